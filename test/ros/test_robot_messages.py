import numpy as np
import pytest

pytest.importorskip("rclpy")

from rclpy.serialization import deserialize_message

from mapf_flow_ros.motion.protocol import Permit
from mapf_flow_ros.msg import RobotRelease
from mapf_flow_ros.ros.conversions import header_at
from mapf_flow_ros.ros.robot_messages import permit_from, serialised_releases


@pytest.mark.parametrize("frame", ["", "map", "odom", "halle/süd", "a_frame_of_19_bytes"])
@pytest.mark.parametrize("mates", [0, 1, 4])
def test_ros_reads_a_serialised_release_as_it_was_meant(frame, mates):
    header, points = header_at(1.8e9 + 0.25, frame), np.arange(2.0 * mates).reshape(-1, 2)
    (data,) = serialised_releases([Permit("r", 2**62 + 1, 3.5, 1.25, True, points)], header)
    message = deserialize_message(data, RobotRelease)
    read = permit_from("r", message)
    assert message.header == header
    assert (read.route_id, read.distance, read.progress, read.hold) == (2**62 + 1, 3.5, 1.25, True)
    assert read.mates.tolist() == points.tolist()
