"""Brings poses into the map's frame, through TF where `tf2_ros` is installed."""

from collections.abc import Collection

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.time import Time

from mapf_flow_ros.errors import WrongFrameError
from mapf_flow_ros.ros.conversions import seconds_of, yaw_of
from mapf_flow_ros.ros.topics import Inbox

try:
    import tf2_ros
    from tf2_msgs.msg import TFMessage
except ImportError:
    HAS_TF = False
else:
    HAS_TF = True

XyYaw = tuple[float, float, float]

# Every robot's transforms share one topic, and all that come between two polls must fit.
_MOVING = QoSProfile(depth=2000, reliability=ReliabilityPolicy.BEST_EFFORT)
_STATIC = QoSProfile(depth=2000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_JUMP_SECONDS = 1.0


class TransformTree:
    """The transforms on one topic and its `_static` twin.

    It subscribes at the first `listen`, since a fleet's TF is costly to read and often unneeded.
    """

    def __init__(self, node: Node, topic: str = "/tf"):
        self.topic = topic
        self._node = node
        self._inboxes: tuple[Inbox, Inbox] | None = None
        self._buffer = tf2_ros.Buffer() if HAS_TF else None
        self._stamps: dict[str, float] = {}

    def listen(self) -> None:
        if HAS_TF and self._inboxes is None:
            self._inboxes = (
                Inbox(self._node, TFMessage, self.topic, [_MOVING]),
                Inbox(self._node, TFMessage, f"{self.topic}_static", [_STATIC]),
            )
            self.topic = self._inboxes[0].topic

    def close(self) -> None:
        for inbox in self._inboxes or ():
            inbox.close()
        self._inboxes = None

    def poll(self) -> None:
        if self._inboxes is None or self._buffer is None:
            return
        moving, static = self._inboxes
        for message in moving.unread():
            for transform in message.transforms:
                stamp = seconds_of(transform.header.stamp)
                # After a clock jumps back, the buffer would hide new transforms behind old ones.
                if stamp < self._stamps.get(transform.child_frame_id, 0.0) - _JUMP_SECONDS:
                    self._buffer.clear()
                    self._stamps.clear()
                self._stamps[transform.child_frame_id] = stamp
                self._buffer.set_transform(transform, moving.topic)
        for message in static.unread():
            for transform in message.transforms:
                self._buffer.set_transform_static(transform, static.topic)

    def lookup(self, target: str, source: str) -> tuple[XyYaw, float]:
        """The newest pose of `source` in `target`, and its stamp, which is 0 if it is static."""
        if self._buffer is None:
            raise WrongFrameError("tf2_ros is not installed")
        self.listen()
        try:
            found = self._buffer.lookup_transform(target.lstrip("/"), source.lstrip("/"), Time())
        except tf2_ros.TransformException as error:
            raise WrongFrameError(f"{self.topic} has no such transform ({error})") from None
        shift, rotation = found.transform.translation, found.transform.rotation
        return (shift.x, shift.y, yaw_of(rotation)), seconds_of(found.header.stamp)


def is_map_frame(frame: str, map_frame: str, aliases: Collection[str] = ()) -> bool:
    """An empty frame is the map's, and a leading slash, as ROS 1 wrote it, does not count."""
    return frame.lstrip("/") in ("", *(name.lstrip("/") for name in (map_frame, *aliases)))
