# Each target first sets up .venv, and rebuilds what has changed.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

# .venv brings its own ROS, which must not be mixed with one that the shell has sourced.
unexport AMENT_PREFIX_PATH CMAKE_PREFIX_PATH COLCON_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH
unexport RMW_IMPLEMENTATION ROS_DISTRO _ROS_WHEELS_BOOTSTRAP_COMPLETE

BUILD_INPUTS := CMakeLists.txt package.xml setup.py $(wildcard cmake/* msg/* srv/* action/*) \
	$(shell find mapf_flow_ros -name '*_kernel.py')
# pip cannot install the requirements of a build by themselves. In .venv they let it be incremental.
BUILD_REQUIREMENTS := import tomli; \
	print(*tomli.load(open("pyproject.toml", "rb"))["build-system"]["requires"], sep="\n")

.PHONY: setup demo test lint benchmark clean
.NOTPARALLEL:

setup: $(VENV)/built

demo: $(VENV)/built
	$(BIN)/mapf-flow demo --render demo.gif $(ARGS)

test: $(VENV)/built $(VENV)/with-dev
	$(BIN)/python -m pytest $(ARGS)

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

$(VENV)/build-requirements.txt: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 10))' \
		|| { echo "Python 3.10 or later is needed: make PYTHON=python3.12 $(MAKECMDGOALS)"; exit 1; }
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --upgrade pip tomli
	$(BIN)/python -c '$(BUILD_REQUIREMENTS)' > $@.new
	$(BIN)/python -m pip install --quiet --requirement $@.new
	mv $@.new $@

INSTALL := PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/python -m pip install --quiet --no-build-isolation

$(VENV)/built: $(VENV)/build-requirements.txt $(BUILD_INPUTS)
	@echo "Compiling the kernels and the ROS interfaces. The first time takes a few minutes."
	$(INSTALL) --editable '.[ros]'
	touch $@

$(VENV)/with-%: $(VENV)/build-requirements.txt
	$(INSTALL) --editable '.[$*]'
	touch $@
