"""Runs CMakeLists.txt for pip, and puts what it builds into the wheel."""

import importlib.metadata
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.build_ext import build_ext

NAME = "mapf_flow_ros"
ROOT = Path(__file__).parent.resolve()
BUILD = ROOT / "build" / "pip"
STAGE = BUILD / "stage"
# The wheels' bootstrapper puts <prefix>/lib on LD_LIBRARY_PATH.
DATA = (
    "lib/*.so",
    f"lib/{NAME}/*",
    "share/ament_index/**/*",
    f"share/{NAME}/package.xml",
    *(f"share/{NAME}/{folder}/**/*" for folder in ("action", "config", "launch", "msg", "srv")),
)


def site_of(distribution: str) -> Path:
    return Path(str(importlib.metadata.distribution(distribution).locate_file(""))).resolve()


def ros_prefix() -> Path | None:
    """Where the ROS wheels are. In an isolated build that is not `sys.prefix`."""
    try:
        return site_of("ros-rosidl-adapter").parents[2]
    except importlib.metadata.PackageNotFoundError:
        return None  # No wheels for this platform: build the library and the command line.


def forget_other_builds(ros: Path | None) -> None:
    """Keep the build folder only for the environment and the place that CMake cached."""
    stamp = BUILD / "environment"
    identity = f"{ROOT} {sys.executable} {sys.version} {site_of('cython')} {ros}"
    if not stamp.is_file() or stamp.read_text() != identity:
        shutil.rmtree(BUILD, ignore_errors=True)
        BUILD.mkdir(parents=True)
        stamp.write_text(identity)
    shutil.rmtree(STAGE, ignore_errors=True)


def run_cmake(ros: Path | None) -> None:
    environment = dict(os.environ)
    if ros:
        only_ros_at = runpy.run_path(str(ROOT / NAME / "environment.py"))["only_ros_at"]
        environment = {**only_ros_at(ros, environment), "CMAKE_PREFIX_PATH": str(ros)}
    # Where ccache is in use, this lets it share kernels between pip's temporary folders.
    environment.setdefault("CCACHE_BASEDIR", str(BUILD))
    if os.name != "nt":
        environment["CMAKE_GENERATOR"] = "Ninja"
    options = {
        "BUILD_TESTING": "OFF",
        "CMAKE_BUILD_TYPE": "Release",
        "CMAKE_INSTALL_PREFIX": STAGE,
        "MAPF_FLOW_ROS": "ON" if ros else "OFF",
        "MAPF_FLOW_WHEEL": "ON",
        "PYTHON_INSTALL_DIR": "python",
        "Python3_EXECUTABLE": sys.executable,
    }
    for arguments in (
        ["-S", ROOT, "-B", BUILD, *(f"-D{name}={value}" for name, value in options.items())],
        ["--build", BUILD, "--config", "Release"],
        ["--install", BUILD, "--config", "Release", "--strip"],
    ):
        subprocess.run(["cmake", *map(str, arguments)], env=environment, check=True)


def replace(source: str, destination: str) -> None:
    """Writing into an extension would crash a process that has it loaded."""
    Path(destination).unlink(missing_ok=True)
    shutil.copy(source, destination)


class CMakeBuild(build_ext):
    def run(self) -> None:
        ros = ros_prefix()
        forget_other_builds(ros)
        run_cmake(ros)
        built = STAGE / "python" / NAME
        (built / "__init__.py").unlink(missing_ok=True)  # rosidl's, which is empty
        shutil.copytree(
            built,
            (ROOT if self.inplace else Path(self.build_lib)) / NAME,
            ignore=shutil.ignore_patterns("*.c", "__pycache__"),
            copy_function=replace,
            dirs_exist_ok=True,
        )
        self.distribution.data_files += [
            (str(file.parent.relative_to(STAGE)), [str(file)])
            for pattern in DATA
            for file in sorted(STAGE.glob(pattern))
            if file.is_file()
        ]


class BinaryDistribution(Distribution):
    def has_ext_modules(self) -> bool:
        return True

    def has_data_files(self) -> bool:
        return True

    # An editable install asks by this name, and drops the data files without it.
    has_data = has_data_files


setup(
    distclass=BinaryDistribution,
    data_files=[],
    cmdclass={"build_ext": CMakeBuild},
    # An editable install then puts the checkout on the path. Its other way, an import hook, loses
    # to any folder of the package's name, such as the clone itself, and warns of that.
    package_dir={"": "."},
)
