"""Makes `nav2_msgs.action.FollowPath` importable: the real one, or one that is built once."""

import ctypes
import fcntl
import hashlib
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from mapf_flow_ros.environment import ros_environment

_SOURCE = Path(__file__).with_name("follow_path_interface")
_BUILDS = Path(__file__).parents[3] / "build" / "follow_path_interface"


def provide():
    """Returns the variables with which a node's process finds it too."""
    found = importlib.util.find_spec("nav2_msgs")
    if found and not Path(found.origin).is_relative_to(_BUILDS):
        return {}
    prefix = _built()
    # This process read LD_LIBRARY_PATH when it started. Each library follows those that it needs.
    for kind in ("generator_c", "typesupport_c", "generator_py"):
        ctypes.CDLL(str(prefix / "lib" / f"libnav2_msgs__rosidl_{kind}.so"))
    for library in sorted(prefix.glob("lib/*_c.so")):
        ctypes.CDLL(str(library))
    sys.path.append(str(prefix / "python"))
    paths = {"PYTHONPATH": prefix / "python", "LD_LIBRARY_PATH": prefix / "lib"}
    return {
        name: os.pathsep.join(filter(None, [os.environ.get(name), str(path)]))
        for name, path in paths.items()
    }


def _built():
    environment = ros_environment()
    environment["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), environment["PATH"]])
    environment["CMAKE_PREFIX_PATH"] = environment["AMENT_PREFIX_PATH"]
    if not shutil.which("cmake", path=environment["PATH"]):
        pytest.skip("neither nav2_msgs nor cmake is installed")
    inputs = [file.read_bytes() for file in sorted(_SOURCE.rglob("*.*"))]
    folder = _BUILDS / hashlib.sha256(b"".join([sys.prefix.encode(), *inputs])).hexdigest()[:12]
    folder.mkdir(parents=True, exist_ok=True)
    options = {
        "BUILD_TESTING": "OFF",
        "CMAKE_INSTALL_PREFIX": folder / "install",
        "PYTHON_INSTALL_DIR": "python",
        "Python3_EXECUTABLE": sys.executable,
    }
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "done").exists():
            for arguments in (
                ["-S", _SOURCE, "-B", folder, *(f"-D{key}={v}" for key, v in options.items())],
                ["--build", folder, "--target", "install", "--parallel", "2"],
            ):
                subprocess.run(["cmake", *arguments], env=environment, check=True, timeout=900)
            (folder / "done").touch()
    return folder / "install"
