import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from mapf_flow_ros import Watch
from mapf_flow_ros.errors import CancelledError, TimeLimitError
from mapf_flow_ros.flow.anytime.program_worker import Worker


def market_split():
    """A kind of small integer program that branch and bound cannot finish."""
    weights = np.random.default_rng(0).integers(0, 100, (7, 60))
    halves = weights.sum(axis=1) // 2
    return {
        "c": np.zeros(60),
        "integrality": np.ones(60),
        "bounds": (0, 1),
        "constraints": (weights, halves, halves),
        "options": {},
    }


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


@pytest.mark.parametrize("error", [CancelledError, TimeLimitError])
def test_the_child_ends_with_the_solve(error):
    cancel = threading.Event()
    if error is CancelledError:
        threading.Timer(0.2, cancel.set).start()
    worker = Worker(Watch(cancel=cancel, time_limit=0.2 if error is TimeLimitError else None))
    with pytest.raises(error), worker:
        worker.milp(100, **market_split())
    assert worker._child.returncode == -signal.SIGKILL


def test_a_child_that_dies_gives_no_result():
    with Worker(Watch(time_limit=60)) as worker:
        assert worker.milp(0.01, **market_split())["x"] is None
        os.kill(worker._child.pid, signal.SIGKILL)
        assert worker.milp(100, **market_split()) is None


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere only the time limit ends the child")
def test_killing_the_parent_leaves_no_orphan():
    program = f"""
import runpy, threading
test = runpy.run_path({__file__!r})
with test["Worker"](test["Watch"]()) as worker:
    worker.milp(0.01, **test["market_split"]())
    threading.Timer(0.3, print, [worker._child.pid]).start()
    worker.milp(60, **test["market_split"]())
"""
    with subprocess.Popen([sys.executable, "-uc", program], stdout=subprocess.PIPE) as parent:
        child = int(parent.stdout.readline())
        assert is_running(child)
        parent.kill()
    deadline = time.monotonic() + 20
    while is_running(child) and time.monotonic() < deadline:
        time.sleep(0.02)
    assert not is_running(child)
