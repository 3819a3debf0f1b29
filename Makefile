# Each target first sets up .venv, and rebuilds what has changed.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

# .venv brings its own ROS, which must not be mixed with one that the shell has sourced.
unexport AMENT_PREFIX_PATH CMAKE_PREFIX_PATH COLCON_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH
unexport RMW_IMPLEMENTATION ROS_DISTRO _ROS_WHEELS_BOOTSTRAP_COMPLETE

BUILD_INPUTS := CMakeLists.txt package.xml setup.py $(wildcard cmake/* msg/* srv/* action/*) \
	$(shell find mapf_flow_ros -name '*_kernel.py' -o -name '*.pxd')
# Prints the list at these keys of pyproject.toml. pip can install such a list only with a build.
REQUIREMENTS := $(BIN)/python -c 'import functools, sys, tomli; \
	print(*functools.reduce(dict.get, sys.argv[1:], tomli.load(open("pyproject.toml", "rb"))), sep="\n")'
# Setting up prints to standard error only, so that `make -s demo ARGS=--json` can be piped.
INSTALL := PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/python -m pip install --quiet >&2
# The tests mostly wait for robots, so there are more of them at once than cores.
TEST_JOBS ?= $(shell echo $$(($$(getconf _NPROCESSORS_ONLN) * 2)))

.PHONY: setup demo gazebo console test lint benchmark clean
.NOTPARALLEL:

setup: $(VENV)/built

demo: $(VENV)/built
	$(BIN)/mapf-flow demo --drive unicycle --render demo.gif $(ARGS)

gazebo: $(VENV)/built
	$(BIN)/mapf-flow demo --gazebo $(ARGS)

console: $(VENV)/built
	$(BIN)/mapf-flow serve $(ARGS)

test: $(VENV)/built $(VENV)/with-dev
	$(BIN)/python -m pytest --numprocesses $(TEST_JOBS) --maxprocesses 8 --dist worksteal $(ARGS)

lint: $(VENV)/built $(VENV)/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: $(VENV)/built $(VENV)/with-benchmark
	$(BIN)/python -m benchmark.solver $(ARGS)

clean:
	rm -rf $(VENV) build *.egg-info mapf_flow_ros/msg mapf_flow_ros/srv mapf_flow_ros/action
	find mapf_flow_ros -name '*.so' -delete

# With the requirements of the build in .venv, a build can be incremental.
$(VENV)/build-requirements.txt: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 10))' \
		|| { echo "Python 3.10 or later is needed: make PYTHON=python3.12 $(MAKECMDGOALS)" >&2; exit 1; }
	$(PYTHON) -m venv $(VENV) >&2
	$(INSTALL) --upgrade pip tomli
	$(REQUIREMENTS) build-system requires > $@.new
	$(INSTALL) --requirement $@.new
	mv $@.new $@

$(VENV)/built: $(VENV)/build-requirements.txt $(BUILD_INPUTS)
	@echo "Compiling the kernels and the ROS interfaces. The first time takes a few minutes." >&2
	$(INSTALL) --no-build-isolation --editable '.[ros]'
	touch $@

$(VENV)/with-%: $(VENV)/build-requirements.txt
	$(REQUIREMENTS) project optional-dependencies $* > $@.new
	$(INSTALL) --requirement $@.new
	mv $@.new $@
