"""Where the robots are, in the map's frame, from whichever source the parameters name."""

import math
from collections.abc import Sequence

import numpy as np
from rclpy.node import Node

from mapf_flow_ros.errors import NotBuiltError, WrongFrameError
from mapf_flow_ros.ros.parameters import declare_names, declare_text
from mapf_flow_ros.ros.poses.feeds import (
    POSE_TYPES,
    Feed,
    FleetStateFeed,
    TopicFeed,
    TransformFeed,
)
from mapf_flow_ros.ros.poses.tf import HAS_TF, TransformTree, XyYaw, is_map_frame, transformed

POSE_SOURCES = (*POSE_TYPES, "tf", "tf_namespaced", "fleet_state")

_LONG_AGO = 1e6


class Poses:
    """Declares `pose_source`, `pose_topic`, `base_frame` and `map_aliases`, and listens.

    After `poll`, `xy_yaw[robot]` is the last good pose (NaN before the first), and
    `received[robot]` the node's time when it came (-inf before). Staleness counts from receipt,
    so that hosts' clocks need not agree. `wrong_frame[robot]` says why a pose was unusable.

    A robot's topics are `<robot>/odom` and so on, or just `odom` with `in_robot_namespace`.
    """

    def __init__(self, node: Node, robots: Sequence[str], *, in_robot_namespace: bool = False):
        self.robots = list(robots)
        self.source = declare_text(
            node, "pose_source", "odom", "Where poses come from.", choices=POSE_SOURCES
        )
        topic = declare_text(
            node, "pose_topic", "", "The poses' topic, if it is not named as pose_source is."
        )
        base_frame = declare_text(
            node, "base_frame", "base_link", "A robot's frame in TF, without the robot's name."
        )
        self.map_aliases = declare_names(
            node, "map_aliases", "Frames that coincide with the map's, and need no transform."
        )
        self.xy_yaw = np.full((len(robots), 3), np.nan)
        self.received = np.full(len(robots), -np.inf)
        self.stamps = np.full(len(robots), np.nan)
        self.frames = [""] * len(robots)
        self.wrong_frame: dict[int, str] = {}
        self.shared_tree = TransformTree(node)
        self._trees = [self.shared_tree]
        self.reported: dict[int, XyYaw] = {}
        self.just_heard: list[int] = []
        self._unplaced: dict[int, float] = {}
        self._last_poll = -math.inf
        self._map_frame = ""
        prefixes = ["" if in_robot_namespace else f"{name}/" for name in robots]
        self._feed = self._open_feed(node, prefixes, topic, base_frame)

    def _open_feed(self, node: Node, prefixes: list[str], topic: str, base_frame: str) -> Feed:
        if self.source == "fleet_state":
            return FleetStateFeed(node, self.robots, topic or self.source)
        if self.source in POSE_TYPES:
            topics = [prefix + (topic or self.source) for prefix in prefixes]
            return TopicFeed(node, self.source, topics)
        if not HAS_TF:
            raise NotBuiltError(
                f"pose_source {self.source} needs tf2_ros, which is not installed. It comes with "
                "ROS from apt, and has no wheel."
            )
        if self.source == "tf":
            frames = [f"{name}/{base_frame}" for name in self.robots]
            return TransformFeed([self.shared_tree] * len(frames), frames)
        trees = [TransformTree(node, prefix + (topic or "tf")) for prefix in prefixes]
        self._trees += trees
        return TransformFeed(trees, [base_frame] * len(trees))

    def poll(self, now: float, map_frame: str = "map") -> None:
        """Read what has arrived. Call it before each use, and several times a second."""
        if now < self._last_poll:
            self._follow_clock_back(now)
        elif self._last_poll == 0:
            # Poses that came before the first /clock are not as old as that clock says.
            self.received[self.received == 0] = now
        self._last_poll = now
        if map_frame != self._map_frame:
            self._change_map_frame(map_frame)
        for tree in self._trees:
            tree.poll()
        for robot, pose, frame, stamp in self._feed.unread(map_frame):
            if math.isfinite(sum(pose)):
                self.frames[robot], self.stamps[robot] = frame, stamp
                self.reported[robot] = pose
                self._unplaced[robot] = now
        self._place()

    def _place(self) -> None:
        """Bring new poses into the map's frame. One whose transform is missing waits for it."""
        self.just_heard = []
        for robot, received in list(self._unplaced.items()):
            pose, frame = self.reported[robot], self.frames[robot]
            if is_map_frame(frame, self._map_frame, self.map_aliases):
                self.xy_yaw[robot] = pose
            else:
                try:
                    frame_pose, _ = self.shared_tree.lookup(self._map_frame, frame)
                except WrongFrameError as error:
                    self.wrong_frame[robot] = str(error)
                    continue
                self.xy_yaw[robot] = transformed(pose, frame_pose)
            self.received[robot] = received
            self.just_heard.append(robot)
            self.wrong_frame.pop(robot, None)
            del self._unplaced[robot]

    def _change_map_frame(self, map_frame: str) -> None:
        self._map_frame = map_frame
        for robot in self.reported:
            self._unplaced.setdefault(robot, self.received[robot])
        self.xy_yaw[:] = np.nan
        self.received[:] = -np.inf

    def _follow_clock_back(self, now: float) -> None:
        """The robots may have been reset too, so their poses count as old until the next."""
        self.received[np.isfinite(self.received)] = now - _LONG_AGO
        self._unplaced = dict.fromkeys(self._unplaced, now - _LONG_AGO)

    @property
    def only_when_moving(self) -> bool:
        """Whether the source is silent while a robot stands still, so that age means nothing."""
        return self.source == "amcl_pose"

    def origin(self, robot: int) -> str:
        """The topic that this robot's pose should come on, for a message."""
        return self._feed.origin(robot)
