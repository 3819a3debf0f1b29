"""Feeds the manager from ROS, and says why when the clock, the map or a pose is of no use."""

from collections.abc import Sequence

import numpy as np
from rclpy.node import Node

from mapf_flow_ros.errors import NoClockError, WrongFrameError, name_some
from mapf_flow_ros.fleet import FleetManager, Inputs
from mapf_flow_ros.ros.planner.map_topics import MapInput
from mapf_flow_ros.ros.poses.sources import Poses
from mapf_flow_ros.ros.poses.tf import XyYaw, is_map_frame
from mapf_flow_ros.ros.running import now_seconds

_ROOM_FOR_JOINERS = 100
_HOW_TO_MEND = (
    "Publish poses in the map's frame, or set pose_source to amcl_pose or tf, which follow each "
    "robot's localisation."
)


class RosInputs(Inputs):
    def __init__(self, node: Node, robots: int):
        self.poses = Poses(node, [], expected=robots + _ROOM_FOR_JOINERS)
        self.maps = MapInput(node, self.frame_pose)
        self.pose_advice = f"; the parameter pose_source is {self.poses.source}"
        self._node, self._now = node, 0.0

    def feed(self, manager: FleetManager) -> None:
        maps, poses = self.maps, self.poses
        before, self._now = self._now, now_seconds(self._node)
        if maps.poll():
            manager.set_map(maps.occupancy, maps.frame, maps.routes)
        poses.poll(self._now, maps.frame)
        heard = poses.just_heard
        if poses.only_when_moving and self._now < before:
            # The manager forgets all poses when the clock jumps back, and these will not repeat.
            heard = list(poses.index.values())
        if heard:
            manager.see(
                [poses.robots[row] for row in heard], poses.xy_yaw[heard], poses.stamps[heard]
            )

    def require_world(self) -> None:
        if self._now == 0:
            raise NoClockError("use_sim_time is on, but nothing has arrived on /clock")
        self.maps.require()

    def require_poses(self, robots: Sequence[str]) -> None:
        """Refuse poses that cannot be placed, and poses that only claim to be in the map."""
        poses = self.poses
        rows = [poses.index[name] for name in robots if name in poses.index]
        if wrong := [row for row in rows if row in poses.wrong_frame]:
            names, frame = [poses.robots[row] for row in wrong], poses.frames[wrong[0]]
            raise WrongFrameError(
                f"the poses of {name_some(names)} are not in the map frame {self.maps.frame!r}: "
                f"{poses.origin(wrong[0])} is in {frame!r}, and {poses.wrong_frame[wrong[0]]}. "
                f"{_HOW_TO_MEND} If {frame!r} does coincide with the map's frame, list it in "
                "map_aliases.",
                names=names,
            )
        reported = ((row, poses.reported[row]) for row in rows if row in poses.reported)
        at_zero = [row for row, (x, y, _) in reported if max(abs(x), abs(y)) < 0.01]
        if len(np.unique(poses.xy_yaw[at_zero, :2].round(1), axis=0)) < len(at_zero):
            names = [poses.robots[row] for row in at_zero]
            raise WrongFrameError(
                f"{name_some(names)} all report (0, 0), so the poses are not in the map frame: "
                f"wheel odometry starts at zero wherever a robot stands. {_HOW_TO_MEND}",
                names=names,
            )

    def pose_origin(self, robot: str) -> str:
        return self.poses.origin(self.poses.index[robot]) if robot in self.poses.index else ""

    def frame_pose(self, frame: str, map_frame: str) -> XyYaw:
        if is_map_frame(frame, map_frame, self.poses.map_aliases):
            return 0.0, 0.0, 0.0
        return self.poses.shared_tree.lookup(map_frame, frame)[0]
