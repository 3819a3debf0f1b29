"""The kinds of topic that poses arrive on."""

import struct
from collections.abc import Iterator, Sequence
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
    def unread(self, map_frame: str) -> Iterator[Sighting]: ...

    def origin(self, robot: int) -> str:
        """Where this robot's pose should come from, for a message."""


class TopicFeed:
    """A topic for each robot."""

    def __init__(self, node: Node, source: str, topics: Sequence[str]):
        self._type = POSE_TYPES[source]
        profiles = LATCHED_OR_NOT if source == "amcl_pose" else (qos.NEWEST,)
        self._inboxes = [Inbox(node, self._type, topic, profiles, raw=True) for topic in topics]

    def unread(self, map_frame: str) -> Iterator[Sighting]:
        for robot, inbox in enumerate(self._inboxes):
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

    def __init__(self, node: Node, robots: Sequence[str], topic: str):
        profile = QoSProfile(depth=max(len(robots), 10), reliability=ReliabilityPolicy.BEST_EFFORT)
        self._inbox = Inbox(node, FleetState, topic, [profile])
        self._index = {name: robot for robot, name in enumerate(robots)}
        self._logger = node.get_logger()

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

    def __init__(self, trees: Sequence[TransformTree], base_frames: Sequence[str]):
        self._trees = trees
        self._base_frames = base_frames
        self._stamps = [0.0] * len(trees)
        self._map_frame = "map"
        for tree in trees:
            tree.listen()

    def unread(self, map_frame: str) -> Iterator[Sighting]:
        self._map_frame = map_frame
        for robot, tree in enumerate(self._trees):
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
