"""Publishes `cmd_vel`, as the type that the base wants."""

import math
import time

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.node import Node

from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.ros import qos
from mapf_flow_ros.ros.conversions import header_at
from mapf_flow_ros.ros.parameters import declare_flag
from mapf_flow_ros.ros.running import now_seconds, wall_timer

# Some bases obey their last command for ever, so a stop is repeated. After that the topic is left
# free for teleoperation.
_REPEAT_STOP_SECONDS = 1.0
_LAST_STOPS = 5
_LAST_STOP_INTERVAL = 0.02


def declare_stamped(node: Node) -> bool:
    return declare_flag(
        node, "enable_stamped_cmd_vel", False, "Whether cmd_vel is TwistStamped, and not Twist."
    )


class VelocityOutput:
    def __init__(self, node: Node, robot: str):
        self._node = node
        self._stamped = declare_stamped(node)
        self._type = TwistStamped if self._stamped else Twist
        self._frame = node.get_parameter("base_frame").value
        if node.get_parameter("pose_source").value == "tf":
            self._frame = f"{robot}/{self._frame}"
        self._publisher = node.create_publisher(self._type, "cmd_vel", qos.RELIABLE)
        self._active_at = -math.inf
        self._subscribers = 0
        wall_timer(node, 1.0, self._check_subscribers)

    def send(self, now: float, command: Floats) -> None:
        """`command` is (forward, left, turn rate)."""
        subscribers = self._publisher.get_subscription_count()
        # A base that has just connected may still be obeying a follower that crashed.
        if command.any() or subscribers > self._subscribers or now < self._active_at:
            self._active_at = now
        self._subscribers = subscribers
        if now - self._active_at <= _REPEAT_STOP_SECONDS:
            self._publish(now, *map(float, command))

    def stop_for_good(self) -> None:
        for _ in range(_LAST_STOPS):
            self._publish(now_seconds(self._node), 0.0, 0.0, 0.0)
            time.sleep(_LAST_STOP_INTERVAL)

    def _publish(self, now: float, forward: float, left: float, turn: float) -> None:
        twist = Twist()
        twist.linear.x, twist.linear.y, twist.angular.z = forward, left, turn
        if self._stamped:
            self._publisher.publish(TwistStamped(header=header_at(now, self._frame), twist=twist))
        else:
            self._publisher.publish(twist)

    def _check_subscribers(self) -> None:
        topic = self._publisher.topic_name
        ours = self._type.__name__
        for subscriber in self._node.get_subscriptions_info_by_topic(topic):
            theirs = subscriber.topic_type.rpartition("/")[2]
            if theirs != ours:
                self._node.get_logger().error(
                    f"{subscriber.node_name} wants {theirs} on {topic}, but this follower sends "
                    f"{ours}. Set enable_stamped_cmd_vel to {str(not self._stamped).lower()}.",
                    throttle_duration_sec=10.0,
                )
