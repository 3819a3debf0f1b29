"""Publishes `cmd_vel`, as the type that the base wants."""

import math
import time
from collections.abc import Sequence

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.impl.implementation_singleton import rclpy_implementation as bindings
from rclpy.node import Node
from rclpy.topic_endpoint_info import TopicEndpointInfo

from mapf_flow_ros.ros import qos
from mapf_flow_ros.ros.conversions import header_at
from mapf_flow_ros.ros.parameters import declare_flag
from mapf_flow_ros.ros.running import now_seconds, wall_timer
from mapf_flow_ros.ros.topics import light_publisher

# Some bases obey their last command for ever, so a stop is repeated. After that the topic is left
# free for teleoperation.
_REPEAT_STOP_SECONDS = 1.0
_LAST_STOPS = 5
_LAST_STOP_INTERVAL = 0.02
_TWISTS = ("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped")


def declare_stamped(node: Node) -> bool:
    return declare_flag(
        node, "enable_stamped_cmd_vel", False, "Whether cmd_vel is TwistStamped, and not Twist."
    )


class VelocityOutput:
    def __init__(self, node: Node, robot: str):
        self._node = node
        self._stamped = declare_stamped(node)
        self._type = TwistStamped if self._stamped else Twist
        self.frame = node.get_parameter("base_frame").value
        if node.get_parameter("pose_source").value == "tf":
            self.frame = f"{robot}/{self.frame}"
        self._publisher = light_publisher(node, self._type, "cmd_vel", qos.RELIABLE)
        # Messages are slow to build, so one is kept and filled in again.
        self._message = self._type()
        self._active_at = -math.inf
        self._subscribers = 0
        wall_timer(node, 0.5, self._check_subscribers)

    def send(self, now: float, command: Sequence[float]) -> None:
        """`command` is (forward, left, turn rate)."""
        subscribers = self._publisher.get_subscription_count()
        # A base that has just connected may still be obeying a follower that crashed.
        if any(command) or subscribers > self._subscribers or now < self._active_at:
            self._active_at = now
        self._subscribers = subscribers
        if now - self._active_at <= _REPEAT_STOP_SECONDS:
            self._publish(now, *command)

    def stop_for_good(self) -> None:
        for _ in range(_LAST_STOPS):
            self._publish(now_seconds(self._node), 0.0, 0.0, 0.0)
            time.sleep(_LAST_STOP_INTERVAL)

    def _publish(self, now: float, forward: float, left: float, turn: float) -> None:
        twist = self._message
        if self._stamped:
            self._message.header, twist = header_at(now, self.frame), self._message.twist
        twist.linear.x, twist.linear.y, twist.angular.z = forward, left, turn
        self._publisher.publish(self._message)

    def _check_subscribers(self) -> None:
        """Follows the commands through the nodes that pass them on, such as a collision monitor."""
        links = [("this follower", self._publisher.topic_name, _TWISTS[self._stamped])]
        for sender, topic, sent in links:
            for reader in self._readers_of(topic):
                if reader.topic_type != sent:
                    self._report_mismatch(sender, topic, sent, reader.node_name, reader.topic_type)
                    continue
                known = {link[1] for link in links}
                links += [link for link in self._outputs_of(reader) if link[1] not in known]

    def _readers_of(self, topic: str) -> list[TopicEndpointInfo]:
        """The node's own query would remap the base's `cmd_vel` back to the monitor's input."""
        with self._node.handle:
            found = bindings.rclpy_get_subscriptions_info_by_topic(self._node.handle, topic, False)
        return [TopicEndpointInfo(**fields) for fields in found]

    def _outputs_of(self, reader: TopicEndpointInfo) -> list[tuple[str, str, str]]:
        name, namespace = reader.node_name, reader.node_namespace
        try:
            topics = self._node.get_publisher_names_and_types_by_node(name, namespace)
        except (RuntimeError, ValueError):
            # The node has gone, or is not yet known by name.
            return []
        return [(name, topic, kind) for topic, kinds in topics for kind in kinds if kind in _TWISTS]

    def _report_mismatch(
        self, sender: str, topic: str, sent: str, reader: str, wanted: str
    ) -> None:
        sent, wanted = sent.rpartition("/")[2], wanted.rpartition("/")[2]
        self._node.get_logger().error(
            f"{reader} wants {wanted} on {topic}, but {sender} sends {sent}. "
            f"Set enable_stamped_cmd_vel to {str(wanted == 'TwistStamped').lower()}.",
            throttle_duration_sec=10.0,
        )
