"""Subscriptions and publishers that cost the executor nothing, so that a node may have thousands.

rclpy rebuilds its wait set for every message, which takes a whole core at 100 robots. These stay
out of it, and the node reads them when it needs them.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile

from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.ros import qos

LATCHED_OR_NOT = (qos.LATCHED, qos.RELIABLE)
"""No one profile both gets a message latched earlier and matches a volatile publisher."""


class _NeverExecuted(CallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        return False

    def beginning_execution(self, entity: Any) -> bool:
        return False

    def ending_execution(self, entity: Any) -> None:
        pass


class Inbox:
    """The unread messages of a topic. With `raw`, they are still serialised."""

    def __init__(
        self,
        node: Node,
        message_type: Any,
        topic: str,
        profiles: Sequence[QoSProfile] = (qos.NEWEST,),
        *,
        raw: bool = False,
    ):
        try:
            self._subscriptions = [
                node.create_subscription(
                    message_type,
                    topic,
                    lambda _message: None,
                    profile,
                    callback_group=_NeverExecuted(),
                    event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
                )
                for profile in profiles
            ]
        except InvalidTopicNameException as error:
            raise _bad_topic(topic, error) from None
        self._node = node
        self.topic: str = self._subscriptions[0].topic_name
        self._message_type = message_type
        self._node, self._raw = node, raw
        self._depth = max(profile.depth for profile in profiles)
        self._last_sent = 0

    def unread(self) -> Iterator[Any]:
        for subscription in self._subscriptions:
            # Bounded, so that a fast publisher cannot hold the node here.
            for _ in range(self._depth):
                taken = subscription.handle.take_message(self._message_type, self._raw)
                if taken is None:
                    break
                message, info = taken
                sent = info["source_timestamp"]
                is_copy = len(self._subscriptions) > 1 and sent and sent == self._last_sent
                self._last_sent = sent
                if not is_copy:
                    yield message

    def newest(self) -> Any:
        """The last unread message, or None."""
        messages = list(self.unread())
        return messages[-1] if messages else None

    def close(self) -> None:
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)


def light_publisher(node: Node, message_type: Any, topic: str, profile: QoSProfile) -> Publisher:
    """A publisher without the default QoS event handlers, which would sit in the wait set."""
    try:
        return node.create_publisher(
            message_type,
            topic,
            profile,
            event_callbacks=PublisherEventCallbacks(use_default_callbacks=False),
        )
    except InvalidTopicNameException as error:
        raise _bad_topic(topic, error) from None


def _bad_topic(topic: str, error: Exception) -> BadInputError:
    cause = str(error).splitlines()[0].rstrip(":")
    return BadInputError(f"{topic!r} cannot be a topic; check the robot's name. {cause}")
