"""Progress and Ctrl-C, on a real process with a real terminal."""

import os
import pty
import select
import signal
import subprocess
import sys
import time

import pytest
from support.files import movingai_text, put

# A queue of 2,000 robots at one door, under the slowest objective: far longer than the test.
SIDE, ROBOTS = 120, 2000


@pytest.fixture
def start(folder):
    wall = "." * (SIDE // 2) + "@" + "." * (SIDE // 2)
    put(folder / "door.map", movingai_text(wall.replace("@", "."), *[wall] * SIDE))
    cells = [divmod(robot, SIDE) for robot in range(ROBOTS)]
    put(folder / "cells.csv", "x,y\n" + "".join(f"{x},{y}\n" for x, y in cells))
    put(folder / "ends.csv", "x,y\n" + "".join(f"{SIDE - x},{y}\n" for x, y in cells))
    put(folder / "plan.json", "old")
    line = "plan door.map --starts cells.csv --goals ends.csv --json"
    processes = []

    def start(stderr, options="--objective total-time --time-limit 600"):
        process = subprocess.Popen(
            [
                sys.executable,
                "-m",
                "mapf_flow_ros.cli.main",
                *f"{line} {options} -o plan.json".split(),
            ],
            stdout=subprocess.PIPE,
            stderr=stderr,
            env={**os.environ, "TERM": "xterm"},
        )
        processes.append(process)
        return process

    yield start
    for process in processes:
        process.kill()
        process.communicate(timeout=30)


def read_until(terminal, wanted):
    shown, deadline = b"", time.monotonic() + 60
    while wanted not in shown:
        assert select.select([terminal], [], [], max(0, deadline - time.monotonic()))[0], shown
        shown += os.read(terminal, 4096)
    return shown


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM], ids=["ctrl-c", "terminate"])
def test_a_long_solve_shows_progress_on_a_terminal_until_it_is_interrupted(start, folder, ending):
    terminal, side = pty.openpty()
    process = start(side)
    read_until(terminal, b"/2,000")
    process.send_signal(ending)
    shown = read_until(terminal, b"interrupted")
    out, _ = process.communicate(timeout=30)
    os.close(terminal)
    os.close(side)
    assert process.returncode == 130
    assert b"Traceback" not in shown
    assert b"error:" in shown.rsplit(b"\r\x1b[K", 1)[1]
    assert b'"error_code": 401' in out
    assert (folder / "plan.json").read_text() == "old"


def test_a_pipe_gets_no_progress(start):
    process = start(subprocess.PIPE, "--labelled --time-limit 0.8")
    _, err = process.communicate(timeout=60)
    assert process.returncode in (0, 3)
    assert err == b"" or (err.startswith(b"error: no plan was found") and err.count(b"\n") == 1)
