"""Publishes the simulated fleet's poses."""

import math
from collections.abc import Sequence

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile

from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.msg import FleetState
from mapf_flow_ros.ros import qos
from mapf_flow_ros.ros.conversions import fleet_state_message, header_at
from mapf_flow_ros.ros.parameters import declare_flag, declare_text
from mapf_flow_ros.ros.topics import light_publisher

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

TRUTH_TOPIC = "true_state"
TRUTH_DEPTH = 500
_FRAME = "map"
_TF_SECONDS = 0.05


class PoseOutput:
    """`true_state` has every step, with no noise. `<robot>/odom`, `fleet_state` and TF carry it."""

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
        has_tf = declare_flag(
            node, "publish_tf", True, "Whether to publish /tf, where tf2_msgs is installed."
        )
        self._tf, self._tf_at = None, -math.inf
        if has_tf and TFMessage is not None:
            self._tf = light_publisher(node, TFMessage, "/tf", QoSProfile(depth=100))
            self._transforms = [
                TransformStamped(child_frame_id=f"{name}/base_link") for name in robots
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
        if (
            self._tf
            and not 0 <= now - self._tf_at < _TF_SECONDS
            and self._tf.get_subscription_count()
        ):
            self._tf_at = now
            for message, (x, y, yaw) in zip(self._transforms, poses.tolist(), strict=True):
                message.header, shift, turn = (
                    header,
                    message.transform.translation,
                    message.transform.rotation,
                )
                shift.x, shift.y, turn.z, turn.w = x, y, math.sin(yaw / 2), math.cos(yaw / 2)
            self._tf.publish(TFMessage(transforms=self._transforms))
