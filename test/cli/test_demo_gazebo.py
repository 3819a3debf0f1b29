"""The demo in a real Gazebo, with the real planner, followers and bridge."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support.command import run
from support.nodes import hosts

from mapf_flow_ros.gazebo.installation import find_gazebo

PATIENCE = 600


@pytest.fixture(scope="module")
def gazebo():
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    if not find_gazebo():
        pytest.skip("there is no Gazebo with Python bindings: `make gazebo` installs one")


@pytest.fixture
def start_demo(gazebo, tmp_path):
    environment = {**os.environ, "TMPDIR": str(tmp_path), "DISPLAY": "", "WAYLAND_DISPLAY": ""}
    started = []

    def start(*arguments):
        command = [sys.executable, "-m", "mapf_flow_ros.cli.main", "demo", "--gazebo", *arguments]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(
            subprocess.Popen(
                [*hosts.only_loopback(), *command], cwd=tmp_path, env=environment, **pipes
            )
        )
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate(timeout=PATIENCE)


def processes_in(folder):
    """The command lines of the demo and all that it started, which inherit its TMPDIR."""
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        try:
            if f"TMPDIR={folder}".encode() in (process / "environ").read_bytes().split(b"\0"):
                found.append((process / "cmdline").read_text())
        except OSError:
            continue
    return found


def eventually(condition):
    deadline = time.monotonic() + PATIENCE / 10
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.2)


def test_a_fleet_drives_through_the_door_and_round_a_box_with_no_contact(start_demo, tmp_path):
    demo = start_demo("--robots", "3", "--box", "--json")
    output, errors = demo.communicate(timeout=PATIENCE)
    assert demo.returncode == 0, errors
    result = json.loads(output)
    assert [formation["arrived"] for formation in result["formations"]] == [3, 3]
    assert result["formations"][0]["replans"] >= 1
    # Gazebo's bodies cannot overlap, so a contact would show as a gap of just about nothing.
    assert result["min_gap"] > 2 * result["robot_radius"] + 0.005
    assert result["min_clearance"] > result["robot_radius"] + 0.005
    assert result["observed_hz"] == pytest.approx(20, rel=0.1)
    eventually(lambda: not processes_in(tmp_path))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("ending", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_no_server_outlives_the_demo(start_demo, tmp_path, ending, code):
    def is_bridged():
        assert demo.poll() is None, demo.communicate()
        commands = " ".join(processes_in(tmp_path))
        return "world.sdf" in commands and "ground_truth" in commands

    demo = start_demo("--robots", "1")
    eventually(is_bridged)
    demo.send_signal(ending)
    assert "Traceback" not in demo.communicate(timeout=PATIENCE)[1]
    assert demo.returncode == code
    eventually(lambda: not processes_in(tmp_path))


def test_too_many_robots_are_refused():
    assert "--robots can be at most" in run("demo --gazebo --robots 100", expect=2).err
