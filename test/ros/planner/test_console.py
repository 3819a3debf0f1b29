"""The planner serves the console for a ROS fleet."""

import re

import pytest

pytest.importorskip("rclpy")

from support.console import Client
from support.nodes.ros import PATIENCE, RosRun

from mapf_flow_ros.msg import ErrorCode


def test_a_ros_fleet_is_watched_sent_and_stopped_over_http(monkeypatch):
    monkeypatch.delenv("MAPF_FLOW_TOKEN", raising=False)
    patient = dict.fromkeys(["input_timeout", "pose_timeout", "stuck_timeout"], PATIENCE)
    with RosRun() as ros:
        ros.start("sim_executor", robots="a", starts=[-2.0, -0.5, 0.0])
        planner = ros.start("planner", robots="a", console=True, console_port=0, **patient)
        address = r"the console is at http://127\.0\.0\.1:(\d+)/"
        client = Client(int(ros.wait_for(lambda: re.search(address, planner.output()), "it")[1]))
        ros.wait_for(lambda: client.expect(200, "GET", "/api/setup")["map"], "the map")
        ros.wait_for(lambda: client.robot("a")["x"] == -2.0, "a pose")
        assert client.state()["simulation"] is None

        assert client.ended(client.submit(goals=[[-1.0, -0.5]]))["error_code"] == ErrorCode.NONE
        assert client.robot("a")["x"] == pytest.approx(-1.0, abs=0.1)
        number = client.submit(goals=[[4.5, 1.0]])
        client.expect(200, "POST", "/api/stop")
        assert client.ended(number)["error_code"] == ErrorCode.CANCELLED
