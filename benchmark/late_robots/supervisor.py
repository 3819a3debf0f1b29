"""Watches a fleet run one plan, in the terms of the `release` topic."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.motion.traffic.schedule import Schedule
from mapf_flow_ros.motion.traffic.status import Status, Tolerances, Tracking
from mapf_flow_ros.space.budget import ErrorBudget
from mapf_flow_ros.space.drive import DriveLimits
from mapf_flow_ros.space.plan import Trajectory
from mapf_flow_ros.watch import Watch

# Leaves room for gentle brakes.
_UNKNOWN_BASE = Tracking(lead_seconds=2.0)


class Supervisor:
    """That topic has no hold for one robot, so one that must brake is released to its progress."""

    def __init__(
        self,
        trajectories: Sequence[Trajectory],
        *,
        robot_radius: float,
        margin: float,
        speed: float,
        base: DriveLimits | None = None,
        tolerances: Tolerances | None = None,
        watch: Watch | None = None,
    ):
        budget = ErrorBudget(robot_radius, margin, base or DriveLimits())
        self._schedule, self._robots = Schedule(budget, speed, tolerances), range(len(trajectories))
        self.tolerances = self._schedule.tolerances
        if base is None:
            for robot in reversed(self._robots):
                self._schedule.set_tracking(robot, _UNKNOWN_BASE)
        self._schedule.start(self._robots, trajectories, 0.0, watch)

    def update(self, elapsed: float, poses: ArrayLike, ages: ArrayLike | None = None) -> Status:
        """As `Schedule.update`. `elapsed` counts from the plan's time zero."""
        status = self._schedule.update(elapsed, poses, ages)
        return replace(status, released=np.where(status.hold, status.progress, status.released))

    def remaining_routes(self) -> list[Points]:
        """The corners of what is left of each route, from the robot's progress on."""
        return [self._schedule.remaining(robot) for robot in self._robots]
