"""Runs `scipy.optimize.milp` in a child process, since it ignores signals and cannot be stopped."""

import contextlib
import ctypes
import math
import os
import pickle
import signal
import subprocess
import sys
from typing import Any

from mapf_flow_ros.flow.effort import off_thread
from mapf_flow_ros.watch import Watch

_PR_SET_PDEATHSIG = 1
_GRACE_SECONDS = 5


class Worker:
    """A context manager. The child starts with the first `milp`, and never outlives the block."""

    def __init__(self, watch: Watch):
        self._watch = watch
        self._child: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> "Worker":
        return self

    def __exit__(self, *_: object) -> None:
        if self._child is not None:
            self._child.kill()
            with contextlib.suppress(OSError), self._child:
                pass  # Closes the pipes and reaps the child.

    def milp(self, seconds: float, **problem: Any) -> dict[str, Any] | None:
        """SciPy's result after about `seconds` at most, or None if the child died."""
        if self._child is None:
            program = f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as w; w.serve()"
            self._child = subprocess.Popen(
                [sys.executable, "-c", program, str(os.getpid()), *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                start_new_session=True,  # Ctrl-C is for the parent to handle.
            )
        self._watch.report("integer program")
        return off_thread(self._watch, _exchange, self._child, (seconds, problem))


def _exchange(child: Any, request: Any) -> dict[str, Any] | None:
    try:
        pickle.dump(request, child.stdin)
        child.stdin.flush()
        return dict(pickle.load(child.stdout))
    except (OSError, ValueError, EOFError, pickle.UnpicklingError):
        return None


def serve() -> None:
    """The child's loop. If the parent is killed, Linux ends the child; elsewhere an alarm does."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != int(sys.argv[1]):
        return
    from scipy.optimize import milp

    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # HiGHS sometimes prints.
    with contextlib.suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        while True:
            seconds, problem = pickle.load(sys.stdin.buffer)
            signal.alarm(math.ceil(min(seconds, 1e8)) + _GRACE_SECONDS)
            problem["options"]["time_limit"] = seconds
            result = milp(**problem)
            signal.alarm(0)
            fields = {name: result.get(name) for name in ("status", "x", "mip_dual_bound")}
            pickle.dump(fields, replies)
            replies.flush()
