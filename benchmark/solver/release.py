"""The solver of an earlier release, compiled as today's is."""

import io
import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tarfile
from pathlib import Path

RELEASE = "04602a0"
_ROOT = Path(__file__).parents[2]
_KERNELS = ("makespan_kernel", "steps_kernel")
_FLAGS = ("-std=gnu++20", "-O2", "-DNDEBUG", "-fPIC", "-shared")


class NoReleaseError(Exception):
    pass


def built_release(cache: Path, source: Path | None) -> Path:
    """A folder to import the release from. Its source comes from git, unless it is given."""
    folder = cache / f"release-{RELEASE if source is None else 'given'}"
    if source is not None:
        if not (source / "mapf_flow_ros" / "flow" / f"{_KERNELS[0]}.py").is_file():
            raise NoReleaseError(f"{source} is not a checkout of release {RELEASE}")
        shutil.copytree(source / "mapf_flow_ros", folder / "mapf_flow_ros", dirs_exist_ok=True)
    elif not folder.is_dir():
        archive = _run("git", "-C", _ROOT, "archive", RELEASE, "mapf_flow_ros")
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder)
    for kernel in _KERNELS:
        _compile(folder / "mapf_flow_ros" / "flow" / f"{kernel}.py")
    return folder


def _compile(kernel: Path) -> None:
    extension = kernel.with_name(kernel.stem + sysconfig.get_config_var("EXT_SUFFIX"))
    if extension.is_file() and extension.stat().st_mtime > kernel.stat().st_mtime:
        return
    print(f"Compiling {kernel.name} of release {RELEASE}", file=sys.stderr)
    translated = kernel.with_suffix(".cpp")
    _run(sys.executable, "-m", "cython", "-3", "--cplus", kernel, "-o", translated)
    compiler = shlex.split(os.environ.get("CXX", "c++"))
    _run(*compiler, *_FLAGS, f"-I{sysconfig.get_paths()['include']}", translated, "-o", extension)


def _run(*command: str | Path) -> bytes:
    try:
        return subprocess.run(command, capture_output=True, check=True).stdout
    except FileNotFoundError:
        raise NoReleaseError(f"{command[0]} is not installed") from None
    except subprocess.CalledProcessError as error:
        raise NoReleaseError(error.stderr.decode(errors="replace").strip()) from None
