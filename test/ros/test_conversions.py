import math

import numpy as np
import pytest

pytest.importorskip("rclpy")

from rclpy.serialization import deserialize_message, serialize_message

from mapf_flow_ros.msg import FleetPlan
from mapf_flow_ros.ros import conversions
from mapf_flow_ros.ros.planner import markers
from mapf_flow_ros.ros.poses.feeds import POSE_TYPES, read_pose
from mapf_flow_ros.space.geometry import transformed
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.plan import Trajectory
from mapf_flow_ros.space.planning.formation import plan_formation


def test_a_plan_survives_the_wire():
    world = OccupancyMap(np.zeros((80, 120), bool), 0.05)
    plan = plan_formation(world, [(1, 1), (1, 3)], [(5, 1)], names=["007", "b"], goal_yaws=[0.0])
    wire = serialize_message(conversions.plan_message(plan, plan_id=2**63))
    message = deserialize_message(wire, FleetPlan)
    assert (message.plan_id, message.makespan) == (2**63, plan.makespan)
    received = [conversions.trajectory_from(route) for route in message.trajectories]
    assert [(r.name, r.goal, r.yaw) for r in received] == [("007", 0, 0.0), ("b", None, None)]
    for route, sent in zip(received, plan.trajectories, strict=True):
        assert np.array_equal([route.t, route.x, route.y], [sent.t, sent.x, sent.y])


@pytest.mark.parametrize("source", POSE_TYPES)
def test_a_pose_is_read_from_its_bytes_at_every_alignment(source):
    for frame_length in range(9):
        for child_length in range(9 if source == "odom" else 1):
            message = POSE_TYPES[source](header=conversions.header_at(12.5, "m" * frame_length))
            holder = message if source == "pose" else message.pose
            holder.pose = conversions.pose_message(1.25, -7.5, 2.0)
            if source == "odom":
                message.child_frame_id = "c" * child_length
            pose, frame, stamp = read_pose(serialize_message(message), type(message))
            assert pose == pytest.approx((1.25, -7.5, 2.0))
            assert (frame, stamp) == ("m" * frame_length, 12.5)


def test_a_quaternion_of_any_length_gives_its_heading():
    assert conversions.yaw_from(0, 0, 3, 3) == pytest.approx(math.pi / 2)
    assert conversions.yaw_from(0, 0, 0, 0) == 0


def test_a_pose_is_turned_and_then_shifted():
    moved = transformed([(1, 0, 0.5)], (10, 20, math.pi / 2))
    assert moved[0] == pytest.approx((10, 21, 0.5 + math.pi / 2))


def test_a_path_is_stamped_and_faces_its_next_move():
    t, x, y = np.array([[0, 1, 2, 3.5], [0, 0, 0, -1], [0, 0, 1, 1]], float)
    path = markers.path_message(Trajectory("a", 0, t, x, y, 0.3), conversions.header_at(100, "map"))
    assert [conversions.seconds_of(pose.header.stamp) for pose in path.poses] == list(100 + t)
    yaws = [conversions.yaw_of(pose.pose.orientation) for pose in path.poses]
    assert yaws == pytest.approx([math.pi / 2, math.pi / 2, math.pi, 0.3])
