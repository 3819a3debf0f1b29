"""`mapf-flow doctor` against robots on real DDS."""

import json
import time

import pytest

pytest.importorskip("rclpy")

import numpy as np
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from support.files import put
from support.nodes.ros import PATIENCE, RosRun

from mapf_flow_ros.ros import qos
from mapf_flow_ros.ros.conversions import grid_message, header_at, pose_message

DOCTOR = ("-m", "mapf_flow_ros.cli.main", "doctor")


def test_it_tells_a_sound_robot_from_a_badly_set_up_one_and_moves_neither():
    with RosRun() as ros:
        node = ros.node
        grid = grid_message(np.zeros((80, 120), np.int8), 0.05, (0, 0, 0))
        node.create_publisher(OccupancyGrid, "map", qos.LATCHED).publish(grid)
        commands = ros.collect(Twist, "good/cmd_vel"), ros.collect(TwistStamped, "bad/cmd_vel")
        good, bad = (
            node.create_publisher(Odometry, f"{name}/odom", 10) for name in ("good", "bad")
        )
        rng = np.random.default_rng(0)

        def publish():
            for publisher, frame, x, noise in ((good, "map", 1, 0.01), (bad, "odom", 3, 0.2)):
                message = Odometry(header=header_at(time.time(), frame))
                message.pose.pose = pose_message(x + rng.uniform(-noise, noise), 2)
                publisher.publish(message)

        node.create_timer(0.02, publish)
        options = ["--json", "--seconds", "2", "--wait", str(PATIENCE / 2)]
        doctor = ros.start_python("doctor", *DOCTOR, *options)
        doctor.expected_exit = 1
        ros.wait_for(lambda: doctor.process.poll() is not None, "the doctor")
        assert commands == ([], [])
        output = json.loads(doctor.output()[doctor.output().index("{\n") :])
    levels = {(each["robot"], each["check"]): each["level"] for each in output["findings"]}
    assert not output["ready"]
    # The rate and the age depend on this machine's load.
    for check in ("cmd_vel", "frame", "noise"):
        assert (levels["good", check], levels["bad", check]) == ("ok", "problem")
    assert (levels["", "map"], levels["good", "place"]) == ("ok", "ok")
    assert output["margin_needed"] > 0.2


def test_a_file_that_ros_cannot_read_is_refused(tmp_path):
    file = put(tmp_path / "mine.yaml", "/**:\n  ros__parameters:\n    pose_topic:\n")
    with RosRun() as ros:
        doctor = ros.start_python("doctor", *DOCTOR, "--params-file", str(file))
        assert doctor.wait() == 2
        assert doctor.output().endswith("mine.yaml: No value at line 3\n")
