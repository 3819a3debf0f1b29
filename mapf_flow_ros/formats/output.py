"""An output file is replaced whole or not at all."""

import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from mapf_flow_ros.errors import BadFileError
from mapf_flow_ros.formats.text import FilePath, home_expanded

STILL_SUFFIXES = (".png", ".svg", ".pdf")
PICTURE_SUFFIXES = (".gif", *STILL_SUFFIXES)


def require_suffix(path: FilePath, allowed: tuple[str, ...]) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in allowed:
        raise BadFileError(f"cannot write {path}: its name must end in {' or '.join(allowed)}")
    return suffix


def require_writable(path: FilePath) -> None:
    """Refuse now a path that could not be written after a long solve."""
    target = home_expanded(path)
    if os.path.isdir(target):
        raise BadFileError(f"cannot write {path}: it is a folder")
    if os.path.exists(target) and not os.access(target, os.W_OK):
        raise BadFileError(f"cannot write {path}: it is read-only")
    if _is_stream(target):
        return
    folder = os.path.dirname(os.path.realpath(target))
    if not os.path.isdir(folder):
        raise BadFileError(f"cannot write {path}: there is no folder {folder}")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise BadFileError(f"cannot write {path}: the folder {folder} is read-only")


@contextmanager
def replacing(path: FilePath) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only if the block ends without an error."""
    require_writable(path)
    target = home_expanded(path)
    try:
        with open(target, "wb") if _is_stream(target) else _draft_of(target) as file:
            yield file
    except OSError as error:
        raise BadFileError(f"cannot write {path}: {error.strerror or error}") from None


def write_text(path: FilePath, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())


def _is_stream(target: Path) -> bool:
    """A pipe or a device, which must be written to and not renamed over."""
    return os.path.exists(target) and not os.path.isfile(target)


@contextmanager
def _draft_of(link: Path) -> Iterator[BinaryIO]:
    target = Path(os.path.realpath(link))
    draft = target.with_name(f".mapf-flow-{secrets.token_hex(6)}.part")
    try:
        with open(draft, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
