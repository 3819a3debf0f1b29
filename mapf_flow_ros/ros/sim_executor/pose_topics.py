"""Publishes the simulated fleet's poses."""

import math
from collections.abc import Sequence

from nav_msgs.msg import Odometry
from rclpy.node import Node

from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.msg import FleetState
from mapf_flow_ros.ros import qos
from mapf_flow_ros.ros.conversions import fleet_state_message, header_at
from mapf_flow_ros.ros.parameters import declare_text
from mapf_flow_ros.ros.topics import light_publisher

TRUTH_TOPIC = "true_state"
TRUTH_DEPTH = 500
_FRAME = "map"


class PoseOutput:
    """`<robot>/odom` and `fleet_state` carry the noise. `true_state` has none, and every step."""

    def __init__(self, node: Node, robots: Sequence[str]):
        self._robots = robots
        output = declare_text(
            node,
            "pose_output",
            "odom",
            "Publish poses on <robot>/odom, on fleet_state, or on both.",
            choices=("odom", "fleet_state", "both"),
        )
        self._truth = node.create_publisher(FleetState, TRUTH_TOPIC, TRUTH_DEPTH)
        self._state = None
        if output != "odom":
            self._state = node.create_publisher(FleetState, "fleet_state", qos.RELIABLE)
        # Messages are slow to build, so each robot's is kept and filled in again.
        self._odometry = [
            (
                light_publisher(node, Odometry, f"{name}/odom", qos.RELIABLE),
                Odometry(child_frame_id=f"{name}/base_link"),
            )
            for name in (robots if output != "fleet_state" else ())
        ]

    def publish_truth(self, now: float, poses: Floats) -> None:
        if self._truth.get_subscription_count():
            self._truth.publish(fleet_state_message(self._robots, poses, header_at(now, _FRAME)))

    def publish(self, now: float, poses: Floats, velocities: Floats) -> None:
        header = header_at(now, _FRAME)
        if self._state is not None:
            self._state.publish(fleet_state_message(self._robots, poses, header))
        rows = zip(self._odometry, poses.tolist(), velocities.tolist(), strict=False)
        for (publisher, message), (x, y, yaw), velocity in rows:
            message.header = header
            pose, twist = message.pose.pose, message.twist.twist
            pose.position.x, pose.position.y = x, y
            pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
            twist.linear.x, twist.linear.y, twist.angular.z = velocity
            publisher.publish(message)
