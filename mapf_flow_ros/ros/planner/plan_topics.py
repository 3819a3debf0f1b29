"""Publishes plans and releases: all that moves the fleet or stops it."""

import contextlib
import time
from collections.abc import Sequence

import numpy as np
from rclpy.duration import Duration
from rclpy.node import Node

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.fleet.missions.attempt import Runnable
from mapf_flow_ros.fleet.robots.roster import Fleet
from mapf_flow_ros.motion.traffic.supervisor import Status
from mapf_flow_ros.msg import FleetPlan, Release
from mapf_flow_ros.ros import qos
from mapf_flow_ros.ros.conversions import float_array, header_at
from mapf_flow_ros.ros.topics import light_publisher
from mapf_flow_ros.space.plan import Trajectory


class Dispatch:
    """`current` is the published plan until it is halted, and `status` how its robots stand."""

    def __init__(self, node: Node, fleet: Fleet):
        self.current: Runnable | None = None
        self.status: Status | None = None
        self.started = 0.0
        self._fleet = fleet
        self._logger = node.get_logger()
        self._plans = node.create_publisher(FleetPlan, "fleet_plan", qos.LATCHED)
        self._releases = light_publisher(node, Release, "release", qos.RELIABLE)
        self._release: Release | None = None
        self._farthest = np.zeros(0)
        self._last_id = 0

    @property
    def under_way(self) -> bool:
        return self.status is not None and not self.status.done

    @property
    def arrived(self) -> bool:
        return self.status is not None and self.status.done

    def start(self, solved: Runnable) -> None:
        self.current, self.status, self.started = solved, None, self._fleet.now
        self._farthest = np.zeros(len(solved.robots))
        solved.message.header = header_at(self.started, solved.world.frame)
        solved.message.plan_id = self._next_id()
        self._plans.publish(solved.message)
        self._logger.info(
            f"published a plan of {solved.plan.makespan:.1f} s for {len(solved.robots)} robots"
        )
        for warning in solved.message.warnings:
            self._logger.warning(warning)

    def supervise(self) -> Status:
        """Turn the newest poses into the next release."""
        solved, fleet = self.current, self._fleet
        assert solved is not None
        poses, ages = fleet.poses.xy_yaw[solved.robots], fleet.ages()[solved.robots]
        self.status = status = solved.supervisor.update(fleet.now - self.started, poses, ages)
        np.maximum(self._farthest, status.released, out=self._farthest)
        fleet.note_driven(solved.robots)
        self._release = Release(
            header=solved.message.header,
            plan_id=solved.message.plan_id,
            distance=float_array(status.released),
            progress=float_array(status.progress),
        )
        return status

    def publish_release(self) -> None:
        """Repeated even if unchanged: followers stop when it ceases, and a halt may be lost."""
        if self._release is not None:
            self._release.header = header_at(self._fleet.now, self._release.header.frame_id)
            self._releases.publish(self._release)

    def halt(self) -> None:
        """Stop the fleet, and latch an empty plan so that no latecomer follows the old one."""
        solved, status = self.current, self.status
        if solved is None:
            return
        self.current = self.status = None
        if status is not None and self._release is not None:
            self._release.halt, self._release.distance = True, self._release.progress
            self.publish_release()
            spacing = solved.plan.robot_radius / 2
            for row in np.flatnonzero(self._farthest > status.progress):
                ends = status.progress[row], self._farthest[row]
                stretch = _stretch(solved.plan.trajectories[row], ends, spacing)
                self._fleet.note_leeway(int(solved.robots[row]), stretch)
        header = header_at(self._fleet.now, solved.world.frame)
        self._plans.publish(FleetPlan(header=header, plan_id=self._next_id()))

    def flush(self) -> None:
        """Give the last messages a moment to arrive, before the process ends."""
        for publisher in (self._releases, self._plans):
            with contextlib.suppress(NotImplementedError):
                publisher.wait_for_all_acked(Duration(seconds=0.25))

    def _next_id(self) -> int:
        self._last_id = max(self._last_id + 1, time.time_ns())
        return self._last_id


def _stretch(trajectory: Trajectory, ends: Sequence[float], spacing: float) -> Points:
    """Points on a route between two distances along it."""
    along = np.append(0, np.cumsum(np.hypot(np.diff(trajectory.x), np.diff(trajectory.y))))
    wanted = np.linspace(ends[0], ends[1], 2 + int((ends[1] - ends[0]) / spacing))
    return np.column_stack([np.interp(wanted, along, xy) for xy in (trajectory.x, trajectory.y)])
