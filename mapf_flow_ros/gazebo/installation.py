"""Finds a Gazebo that has Python bindings, or installs one from conda-forge."""

import fcntl
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from mapf_flow_ros.errors import NotBuiltError

FOLDER_VARIABLE = "MAPF_FLOW_GAZEBO"
RELAY = Path(__file__).with_name("relay.py")

_INSTALLERS = ("micromamba", "mamba", "conda")
# Gazebo Ionic. The relay runs on the Python that comes with it, whichever ours is.
_PACKAGES = ("gz-sim9", "gz-transport14-python", "gz-msgs11-python", "python=3.11")
_STANDARD_ERROR = 2
_PROBE_SECONDS = 120.0
_INSTALL_SECONDS = 3600.0


@dataclass(frozen=True)
class Gazebo:
    """The `gz` command, and a Python that can import its bindings."""

    gz: Path
    python: Path

    def environment(self) -> dict[str, str]:
        """The present one, in which Gazebo finds its own programs and libraries."""
        prefix = self.gz.parents[1]
        variables = dict(os.environ)
        variables["PATH"] = os.pathsep.join([str(self.gz.parent), *os.get_exec_path()])
        # The ROS wheels put their libraries there, some of which Gazebo has in other versions.
        libraries = variables.pop("LD_LIBRARY_PATH", "").split(os.pathsep)
        if kept := [entry for entry in libraries if entry not in ("", f"{sys.prefix}/lib")]:
            variables["LD_LIBRARY_PATH"] = os.pathsep.join(kept)
        if (prefix / "conda-meta").is_dir():
            variables["CONDA_PREFIX"] = str(prefix)
            variables["OGRE_RESOURCE_PATH"] = str(prefix / "lib" / "OGRE")
            variables["OGRE2_RESOURCE_PATH"] = str(prefix / "lib" / "OGRE-Next")
        return variables


def own_folder() -> Path:
    """Where Gazebo is installed if there is none."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "mapf_flow_ros", "gazebo")
    return Path(os.environ.get(FOLDER_VARIABLE) or cache).expanduser().absolute()


def find_gazebo() -> Gazebo | None:
    """The one in the folder that `MAPF_FLOW_GAZEBO` names, or else on the path or in the cache."""
    return next(filter(_works, _candidates()), None)


def find_or_install_gazebo() -> Gazebo:
    if gazebo := find_gazebo():
        return gazebo
    # A shell that has one of them set up may know it only as a function.
    names = (*_INSTALLERS, os.environ.get("MAMBA_EXE", ""), os.environ.get("CONDA_EXE", ""))
    if not (installer := next(filter(None, map(shutil.which, names)), None)):
        raise NotBuiltError(
            "found no Gazebo with Python bindings: get micromamba, mamba or conda, which will then "
            "install it, or install gz-harmonic and python3-gz-transport13"
        )
    folder = own_folder()
    folder.parent.mkdir(parents=True, exist_ok=True)
    with folder.with_name(f"{folder.name}.lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise NotBuiltError(f"another run is installing Gazebo in {folder}") from None
        _install(installer, folder)
    if not (gazebo := find_gazebo()):
        raise NotBuiltError(f"the Gazebo in {folder} does not run: delete it, and try again")
    return gazebo


def _install(installer: str, folder: Path) -> None:
    # `create` would replace whatever is there.
    is_environment = (folder / "conda-meta").is_dir()
    if not is_environment and folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise NotBuiltError(
            f"{folder} holds no Gazebo and is not empty: name another folder in {FOLDER_VARIABLE}"
        )
    print(f"Installing Gazebo in {folder}, once. It takes about 3 GB.", file=sys.stderr, flush=True)
    command = [installer, "install" if is_environment else "create", "--yes", "--quiet"]
    command += ["--prefix", str(folder), "--override-channels", "--channel", "conda-forge"]
    try:
        subprocess.run(
            [*command, *_PACKAGES],
            stdin=subprocess.DEVNULL,
            stdout=_STANDARD_ERROR,
            check=True,
            timeout=_INSTALL_SECONDS,
        )
    except subprocess.SubprocessError:
        raise NotBuiltError(f"{Path(installer).name} could not install Gazebo") from None


def _candidates() -> Iterator[Gazebo]:
    on_path = None if os.environ.get(FOLDER_VARIABLE) else shutil.which("gz")
    for gz in (on_path, own_folder() / "bin" / "gz"):
        if gz and Path(gz).is_file():
            for python in (Path(gz).with_name("python3"), Path("/usr/bin/python3")):
                yield Gazebo(Path(gz).absolute(), python)


def _works(gazebo: Gazebo) -> bool:
    try:
        probe = subprocess.run(
            [gazebo.python, RELAY],
            env=gazebo.environment(),
            capture_output=True,
            timeout=_PROBE_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired):
        return False
    return probe.returncode == 0
