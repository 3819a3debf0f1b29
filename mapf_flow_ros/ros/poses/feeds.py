"""The kinds of topic that poses arrive on."""

import struct
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from mapf_flow_ros.errors import WrongFrameError
from mapf_flow_ros.msg import FleetState
from mapf_flow_ros.ros import qos
from mapf_flow_ros.ros.conversions import seconds_of, yaw_from
from mapf_flow_ros.ros.poses.tf import TransformTree, XyYaw
from mapf_flow_ros.ros.topics import LATCHED_OR_NOT, Inbox

POSE_TYPES = {"odom": Odometry, "pose": PoseStamped, "amcl_pose": PoseWithCovarianceStamped}


class Sighting(NamedTuple):
    robot: int
    pose: XyYaw
    frame: str
    stamp: float


class Feed(Protocol):
    """A robot is known by the number that it was added under."""

    def add(self, robot: int, name: str) -> None: ...

    def remove(self, robot: int) -> None: ...

    def unread(self, map_frame: str) -> Iterator[Sighting]: ...

    def origin(self, robot: int) -> str:
        """Where this robot's pose should come from, for a message."""


class TopicFeed:
    """A topic for each robot."""

    def __init__(self, node: Node, source: str, topic_of: Callable[[str], str]):
        self._node, self._type, self._topic_of = node, POSE_TYPES[source], topic_of
        self._profiles = LATCHED_OR_NOT if source == "amcl_pose" else (qos.NEWEST,)
        self._inboxes: dict[int, Inbox] = {}

    def add(self, robot: int, name: str) -> None:
        topic = self._topic_of(name)
        self._inboxes[robot] = Inbox(self._node, self._type, topic, self._profiles, raw=True)

    def remove(self, robot: int) -> None:
        self._inboxes.pop(robot).close()

    def unread(self, map_frame: str) -> Iterator[Sighting]:
        for robot, inbox in self._inboxes.items():
            for data in inbox.unread():
                yield Sighting(robot, *read_pose(data, self._type))

    def origin(self, robot: int) -> str:
        return self._inboxes[robot].topic


def read_pose(data: bytes, message_type: Any) -> tuple[XyYaw, str, float]:
    """The pose, frame and stamp at the start of a serialised message of one of `POSE_TYPES`.

    Building a whole Odometry in Python costs many times as much. The layout is plain CDR: four
    bytes that give the byte order, then each field aligned to its size, counted from there.
    """
    order = "<" if data[1] & 1 else ">"
    sec, nanosec, length = struct.unpack_from(order + "iII", data, 4)
    frame = data[16 : 15 + length].decode(errors="replace")
    end = 16 + length
    if message_type is Odometry:
        end += -end % 4
        end += 4 + struct.unpack_from(order + "I", data, end)[0]
    x, y, _z, *rotation = struct.unpack_from(order + "7d", data, end + (4 - end) % 8)
    return (x, y, yaw_from(*rotation)), frame, sec + nanosec * 1e-9


class FleetStateFeed:
    """One topic for all. Several publishers may each report a part of the fleet."""

    def __init__(self, node: Node, topic: str, publishers: int):
        profile = QoSProfile(depth=max(publishers, 10), reliability=ReliabilityPolicy.BEST_EFFORT)
        self._inbox = Inbox(node, FleetState, topic, [profile])
        self._index: dict[str, int] = {}
        self._logger = node.get_logger()

    def add(self, robot: int, name: str) -> None:
        self._index[name] = robot

    def remove(self, robot: int) -> None:
        self._index = {name: other for name, other in self._index.items() if other != robot}

    def unread(self, map_frame: str) -> Iterator[Sighting]:
        for state in self._inbox.unread():
            yaws = state.yaw or [0.0] * len(state.robots)
            if not len(state.robots) == len(state.x) == len(state.y) == len(yaws):
                self._logger.warning(
                    f"ignoring a message on {self._inbox.topic}: robots, x, y and yaw differ in "
                    "length",
                    throttle_duration_sec=10.0,
                )
                continue
            frame, stamp = state.header.frame_id, seconds_of(state.header.stamp)
            for name, x, y, yaw in zip(state.robots, state.x, state.y, yaws, strict=True):
                if name in self._index:
                    yield Sighting(self._index[name], (x, y, yaw), frame, stamp)

    def origin(self, robot: int) -> str:
        return self._inbox.topic


class TransformFeed:
    """Each robot's base frame, in its own tree or in a shared one."""

    def __init__(self, shared: TransformTree, place_of: Callable[[str], tuple[TransformTree, str]]):
        self._shared, self._place_of = shared, place_of
        self._trees: dict[int, TransformTree] = {}
        self._base_frames: dict[int, str] = {}
        self._stamps: dict[int, float] = {}
        self._map_frame = "map"

    def add(self, robot: int, name: str) -> None:
        tree, base_frame = self._place_of(name)
        tree.listen()
        self._trees[robot], self._base_frames[robot], self._stamps[robot] = tree, base_frame, 0.0

    def remove(self, robot: int) -> None:
        if (tree := self._trees.pop(robot)) is not self._shared:
            tree.close()

    def unread(self, map_frame: str) -> Iterator[Sighting]:
        self._map_frame = map_frame
        for robot, tree in self._trees.items():
            if tree is not self._shared:
                tree.poll()
            try:
                pose, stamp = tree.lookup(map_frame, self._base_frames[robot])
            except WrongFrameError:
                continue
            # A buffer answers long after its robot has gone silent, so only a new stamp counts.
            if stamp == 0 or stamp != self._stamps[robot]:
                self._stamps[robot] = stamp
                yield Sighting(robot, pose, map_frame, stamp)

    def origin(self, robot: int) -> str:
        return f"{self._trees[robot].topic} ({self._map_frame} to {self._base_frames[robot]})"
