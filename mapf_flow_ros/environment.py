"""Finds the package's own files and its own ROS, so that nobody sets a variable by hand.

setup.py runs this file before anything is built: import only the standard library here.
"""

import os
import sys
from collections.abc import Mapping
from pathlib import Path

_PACKAGE = Path(__file__).absolute().parent
_SEARCH_PATHS = ("PYTHONPATH", "LD_LIBRARY_PATH", "CMAKE_PREFIX_PATH")


def share_dir() -> Path:
    """The folder that holds `config/` and `launch/`: in a checkout, a wheel or a workspace."""
    if (_PACKAGE.parent / "package.xml").is_file():
        return _PACKAGE.parent
    for prefix in _PACKAGE.parents:
        if (share := prefix / "share" / _PACKAGE.name).is_dir():
            return share
    return Path(sys.prefix, "share", _PACKAGE.name)


def use_own_dds_profile() -> None:
    """Call before `rclpy.init`. config/fastdds.xml says why. A user's own profiles come first."""
    variables = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
    files = ("DEFAULT_FASTDDS_PROFILES.xml", "DEFAULT_FASTRTPS_PROFILES.xml")
    own = share_dir() / "config" / "fastdds.xml"
    if own.is_file() and not any([*map(os.environ.get, variables), *map(os.path.exists, files)]):
        os.environ[variables[0]] = str(own)


def ros_environment() -> dict[str, str]:
    """The environment in which to start a node.

    Installed by colcon, or without the ROS wheels, that is the present one. With the wheels it
    has no trace of another ROS, whose libraries would be mixed with theirs.
    """
    if not _runs_on_wheels():
        return dict(os.environ)
    environment = only_ros_at(Path(sys.prefix), os.environ)
    if str(Path(sys.prefix, "lib")) not in _entries(environment, "LD_LIBRARY_PATH"):
        # Inherited from another virtual environment. It stops the wheels from setting the path.
        environment.pop("_ROS_WHEELS_BOOTSTRAP_COMPLETE", None)
    return environment


def use_own_ros() -> None:
    """Adopt `ros_environment()`. Call it before rclpy is imported: it may restart the process."""
    environment = ros_environment()
    read_at_start = (*_SEARCH_PATHS[:2], "_ROS_WHEELS_BOOTSTRAP_COMPLETE")
    if any(_entries(environment, name) != _entries(os.environ, name) for name in read_at_start):
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], environment)
    for name in os.environ.keys() - environment.keys():
        del os.environ[name]
    os.environ.update(environment)


def only_ros_at(prefix: Path, environment: Mapping[str, str]) -> dict[str, str]:
    """`environment` as if no ROS but the one under `prefix` had been sourced."""
    foreign = _other_prefixes(prefix, environment)
    cleaned = {**environment, "AMENT_PREFIX_PATH": str(prefix)}
    cleaned.pop("COLCON_PREFIX_PATH", None)
    for name in _SEARCH_PATHS:
        cleaned.pop(name, None)
        if kept := [
            entry
            for entry in _entries(environment, name)
            if Path(entry).is_relative_to(prefix) or not _is_under(Path(entry), foreign)
        ]:
            cleaned[name] = os.pathsep.join(kept)
    if not (prefix / "lib" / f"lib{environment.get('RMW_IMPLEMENTATION')}.so").exists():
        cleaned.pop("RMW_IMPLEMENTATION", None)
    return cleaned


def _runs_on_wheels() -> bool:
    workspaces = _other_prefixes(Path(sys.prefix), os.environ)
    built_by_colcon = any(
        _PACKAGE.is_relative_to(prefix) and (prefix / "share" / _PACKAGE.name).is_dir()
        for prefix in workspaces
    )
    return "ros_wheels_bootstrapper" in sys.modules and not built_by_colcon


def _other_prefixes(own: Path, environment: Mapping[str, str]) -> list[Path]:
    names = ["AMENT_PREFIX_PATH", "COLCON_PREFIX_PATH"]
    if environment.get("ROS_VERSION") == "1":
        names.append("CMAKE_PREFIX_PATH")
    prefixes = (Path(entry) for name in names for entry in _entries(environment, name))
    return [prefix for prefix in prefixes if prefix != own]


def _is_under(path: Path, prefixes: list[Path]) -> bool:
    return any(path.is_relative_to(prefix) for prefix in prefixes)


def _entries(environment: Mapping[str, str], name: str) -> list[str]:
    return [entry for entry in environment.get(name, "").split(os.pathsep) if entry]
