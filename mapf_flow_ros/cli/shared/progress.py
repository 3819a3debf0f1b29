"""Shows what a long command is doing, on a terminal and nowhere else."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from mapf_flow_ros.watch import Progress

_QUIET_SECONDS = 0.4
_REDRAW_SECONDS = 0.1
_BAR_CELLS = 24
_CLEAR_LINE = "\r\x1b[K"


@contextmanager
def progress_line() -> Iterator[Progress]:
    """A callback for a `Watch`. The line appears once the work is slow, and is erased after it."""
    latest = ("working", 0, 0)

    def report(stage: str, done: int = 0, total: int = 0) -> None:
        nonlocal latest
        latest = stage, done, total

    def redraw() -> None:
        began = time.monotonic()
        pause = _QUIET_SECONDS
        # A thread of its own keeps the clock running while a solver has nothing to report.
        while not ended.wait(pause):
            pause = _REDRAW_SECONDS
            _draw(_line(*latest, time.monotonic() - began))
        if pause != _QUIET_SECONDS:
            _draw("")

    if not _on_terminal():
        yield report
        return
    ended = threading.Event()
    drawer = threading.Thread(target=redraw, daemon=True)
    drawer.start()
    try:
        yield report
    finally:
        ended.set()
        drawer.join(1.0)


def line_start() -> str:
    """What a message to standard error begins with, so that it does not run on from the line."""
    return _CLEAR_LINE if _on_terminal() else ""


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"


def _line(stage: str, done: int, total: int, seconds: float) -> str:
    if total <= 0:
        return f"{seconds:5.1f} s  {stage}" + (f" {done:,}" if done else "")
    filled = min(_BAR_CELLS, max(0, round(_BAR_CELLS * done / total)))
    return f"{seconds:5.1f} s  [{'#' * filled:-<{_BAR_CELLS}}] {stage} {done:,}/{total:,}"


def _draw(line: str) -> None:
    with suppress(OSError):  # The terminal was closed.
        width = os.get_terminal_size(sys.stderr.fileno()).columns or 80
        sys.stderr.write(_CLEAR_LINE + line[: width - 1])
        sys.stderr.flush()
