"""The demo, as a user runs it: a process of its own, which starts the nodes."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from mapf_flow_ros.cli.commands.demo.outcome import Outcome, Stage
from mapf_flow_ros.sim.demo_world import DemoWorld

PATIENCE = 240


@pytest.fixture
def start_demo(tmp_path):
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    environment = {name: value for name, value in os.environ.items() if not name.startswith("ROS_")}
    started = []

    def start(*arguments):
        command = [sys.executable, "-m", "mapf_flow_ros.cli.main", "demo", *arguments]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(
            subprocess.Popen(
                command, cwd=tmp_path, env={**environment, "TMPDIR": str(tmp_path)}, **pipes
            )
        )
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate(timeout=PATIENCE)


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while not (outcome := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return outcome


def nodes_of(demo):
    """The process ids of its planner and its simulator, once both run."""

    def both():
        assert demo.poll() is None, demo.communicate()
        children = Path(f"/proc/{demo.pid}/task/{demo.pid}/children").read_text().split()
        nodes = [int(pid) for pid in children if is_node(pid)]
        return len(nodes) == 2 and nodes

    return eventually(both)


def is_node(pid):
    try:
        return b"mapf_flow_ros.ros." in Path(f"/proc/{pid}/cmdline").read_bytes()
    except OSError:
        return False


def test_two_demos_at_once_each_bring_their_own_fleet_safely_home(start_demo, tmp_path):
    plain = start_demo("--speed", "2", "--json", "--render", "demo.gif")
    late = start_demo(
        "--robots", "2", "--delay", "0.05", "--noise", "0.01", "--speed", "2", "--json"
    )
    nodes = nodes_of(plain) + nodes_of(late)
    for demo, robots in ((plain, 12), (late, 2)):
        output, errors = demo.communicate(timeout=PATIENCE)
        assert demo.returncode == 0, errors
        result = json.loads(output)
        assert result["robots"] == result["arrived"] == robots
        assert result["min_gap"] >= 2 * result["robot_radius"] == 0.44
        assert result["min_clearance"] >= 0.22
        assert result["observed_hz"] >= 20
        # Some robot drives more than 3 m to each formation, at 2 m/s.
        assert min(result["executed_seconds"], result["planned_seconds"]) > 3
    assert not any(map(is_node, nodes))
    assert [path.name for path in tmp_path.iterdir()] == ["demo.gif"]
    with Image.open(tmp_path / "demo.gif") as animation:
        assert animation.n_frames > 20


@pytest.mark.parametrize(("ending", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_no_node_outlives_the_demo(start_demo, ending, code):
    demo = start_demo()
    nodes = nodes_of(demo)
    demo.send_signal(ending)
    assert "Traceback" not in demo.communicate(timeout=PATIENCE)[1]
    assert demo.returncode == code
    eventually(lambda: not any(map(is_node, nodes)))


def test_a_node_that_dies_is_named(start_demo):
    demo = start_demo()
    planner, simulator = nodes_of(demo)
    os.kill(planner, signal.SIGKILL)
    assert "the planner node ended" in demo.communicate(timeout=PATIENCE)[1]
    assert demo.returncode == 1
    assert not is_node(simulator)


@pytest.mark.parametrize("option", [("--delay", "1"), ("--delay", "nan"), ("--robots", "0")])
def test_a_bad_option_is_refused(start_demo, option):
    demo = start_demo(*option)
    assert option[0] in demo.communicate(timeout=PATIENCE)[1]
    assert demo.returncode == 2


def test_the_result_comes_from_what_was_observed_and_not_from_the_plan():
    times = np.arange(0, 10, 0.05)
    track = np.zeros((len(times), 2, 2))
    track[:, 0, 0] = np.minimum(times - 4, 2)
    track[:, 0, 1], track[:, 1] = 0.4, (-1, 0)
    stage = Stage("line", np.array([(2, 0.4), (3, 0)]), 3.0, 0.0, 10.0)
    outcome = Outcome(["a", "b"], DemoWorld(2, 0.27).occupancy, 0.22, [stage], times, track)
    result = outcome.document()
    assert (result["arrived"], result["planned_seconds"]) == (1, 3.0)
    assert result["executed_seconds"] == pytest.approx(6.0)
    assert result["min_gap"] == pytest.approx(0.4)
    assert outcome.faults() == [
        "1 of the robots did not reach the line, by up to 1.08 m",
        "two robots touched",
        "a robot touched an obstacle",
    ]
