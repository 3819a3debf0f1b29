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
from mapf_flow_ros.ros.poses.tf import HAS_TF, TransformTree, XyYaw, is_map_frame
from mapf_flow_ros.space.geometry import transformed

POSE_SOURCES = (*POSE_TYPES, "tf", "tf_namespaced", "fleet_state")

_LONG_AGO = 1e6


class Poses:
    """Declares `pose_source`, `pose_topic`, `base_frame` and `map_aliases`, and listens.

    After `poll`, `xy_yaw[robot]` is the last good pose (NaN before the first), and
    `received[robot]` the node's time when it came (-inf before). Staleness counts from receipt,
    so that hosts' clocks need not agree. `wrong_frame[robot]` says why a pose was unusable.

    A robot's topics are `<robot>/odom` and so on, or just `odom` with `in_robot_namespace`.
    `expected` is how many robots there will be, if more are to be added.
    """

    def __init__(
        self,
        node: Node,
        robots: Sequence[str],
        *,
        in_robot_namespace: bool = False,
        expected: int = 0,
    ):
        self.robots: list[str] = []
        self.index: dict[str, int] = {}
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
        self.xy_yaw = np.empty((0, 3))
        self.received, self.stamps = np.empty((2, 0))
        self.frames: list[str] = []
        self.wrong_frame: dict[int, str] = {}
        self.shared_tree = TransformTree(node)
        self.reported: dict[int, XyYaw] = {}
        self.just_heard: list[int] = []
        self._unplaced: dict[int, float] = {}
        self._last_poll = -math.inf
        self._map_frame = ""
        self._in_robot_namespace = in_robot_namespace
        self._feed = self._open_feed(node, topic, base_frame, expected or len(robots))
        for name in robots:
            self.add(name)

    def _open_feed(self, node: Node, topic: str, base_frame: str, robots: int) -> Feed:
        def own(name: str, default: str) -> str:
            return ("" if self._in_robot_namespace else f"{name}/") + (topic or default)

        if self.source == "fleet_state":
            return FleetStateFeed(node, topic or self.source, robots)
        if self.source in POSE_TYPES:
            return TopicFeed(node, self.source, lambda name: own(name, self.source))
        if not HAS_TF:
            raise NotBuiltError(
                f"pose_source {self.source} needs tf2_ros, which is not installed. It comes with "
                "ROS from apt, and has no wheel."
            )
        shared = self.shared_tree
        if self.source == "tf":
            return TransformFeed(shared, lambda name: (shared, f"{name}/{base_frame}"))
        return TransformFeed(
            shared, lambda name: (TransformTree(node, own(name, "tf")), base_frame)
        )

    def add(self, name: str) -> None:
        """Listen for one more robot. It takes the row of one that was removed, or a new one."""
        if name in self.index:
            return
        robot = self.robots.index("") if len(self.index) < len(self.robots) else len(self.robots)
        self._feed.add(robot, name)
        if robot == len(self.robots):
            self.robots.append("")
            self.frames.append("")
            self.xy_yaw = np.vstack([self.xy_yaw, np.full(3, np.nan)])
            self.received = np.append(self.received, -np.inf)
            self.stamps = np.append(self.stamps, np.nan)
        self.robots[robot], self.index[name] = name, robot

    def remove(self, name: str) -> None:
        if (robot := self.index.pop(name, None)) is None:
            return
        self._feed.remove(robot)
        self.robots[robot] = self.frames[robot] = ""
        self.xy_yaw[robot], self.received[robot], self.stamps[robot] = np.nan, -np.inf, np.nan
        for table in (self.wrong_frame, self.reported, self._unplaced):
            table.pop(robot, None)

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
        self.shared_tree.poll()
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
