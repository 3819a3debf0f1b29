"""What the demo saw, as figures and as a picture."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from mapf_flow_ros.arrays import Floats, Points
from mapf_flow_ros.cli.commands.demo.box import SIDE, with_box
from mapf_flow_ros.motion.traffic.status import Tolerances
from mapf_flow_ros.pictures.trajectories import Phase, render
from mapf_flow_ros.sim.measures import least_clearance, least_gap
from mapf_flow_ros.space.maps.clearance import Clearance
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.plan import Trajectory

# A robot is under way until it is this near to where it comes to rest.
_AT_REST = 0.01


@dataclass(frozen=True, eq=False)
class Stage:
    """One formation. `began` is its plan's time zero, and `ended` is after the fleet stood."""

    shape: str
    goals: Points
    planned_seconds: float
    began: float
    ended: float
    replans: int = 0


@dataclass(frozen=True, eq=False)
class Outcome:
    """`track[frame, robot]` is the (x, y) observed at `times[frame]`.

    Robots with wheels have `yaws[frame, robot]` too. `box` is where one was dropped.
    """

    names: list[str]
    occupancy: OccupancyMap
    robot_radius: float
    stages: list[Stage]
    times: Floats
    track: Floats
    yaws: Floats | None = None
    box: tuple[float, float] | None = None

    def document(self) -> dict[str, Any]:
        gap, clearance = self._nearest
        formations = [self._measure(stage) for stage in self.stages]
        return {
            "robots": len(self.names),
            "arrived": min(one["arrived"] for one in formations),
            "robot_radius": self.robot_radius,
            "min_gap": gap if math.isfinite(gap) else None,
            "min_clearance": clearance,
            "planned_seconds": sum(one["planned_seconds"] for one in formations),
            "executed_seconds": sum(one["executed_seconds"] for one in formations),
            "observed_hz": (len(self.times) - 1) / float(self.times[-1] - self.times[0]),
            "box": self.box and list(self.box),
            "formations": formations,
        }

    def faults(self) -> list[str]:
        gap, clearance = self._nearest
        checks = {
            f"{np.count_nonzero(misses > Tolerances.arrival)} of the robots did not reach the "
            f"{stage.shape}, by up to {misses.max():.2f} m": misses.max() > Tolerances.arrival
            for stage, misses in zip(self.stages, map(self._misses, self.stages), strict=True)
        }
        checks |= {
            "two robots touched": gap < 2 * self.robot_radius,
            "a robot touched an obstacle": clearance < self.robot_radius,
        }
        return [fault for fault, happened in checks.items() if happened]

    def render(self, path: str) -> None:
        first = max(int(np.searchsorted(self.times, self.stages[0].began)) - 1, 0)
        times = self.times[first:] - self.times[first]
        trajectories = [
            Trajectory(name, None, times, *self.track[first:, robot].T)
            for robot, name in enumerate(self.names)
        ]
        phases = [
            Phase(stage.began - self.times[first] if number else 0.0, stage.goals, stage.shape)
            for number, stage in enumerate(self.stages)
        ]
        title = ", then ".join(stage.shape for stage in self.stages)
        render(
            path,
            self.occupancy,
            trajectories,
            self.robot_radius,
            phases=phases,
            title=title,
            headings=None if self.yaws is None else list(self.yaws[first:].T),
            boxes=[(*self.box, SIDE)] if self.box else [],
        )

    @cached_property
    def _nearest(self) -> tuple[float, float]:
        obstacles = with_box(self.occupancy, self.box) if self.box else self.occupancy
        return least_gap(self.track), least_clearance(self.track, Clearance(obstacles))

    def _misses(self, stage: Stage) -> Floats:
        """How far each goal is from a robot when the stage ends."""
        return np.asarray(cKDTree(self.track[self.times <= stage.ended][-1]).query(stage.goals)[0])

    def _measure(self, stage: Stage) -> dict[str, Any]:
        during = (self.times >= stage.began) & (self.times <= stage.ended)
        times, track = self.times[during], self.track[during]
        under_way = (np.linalg.norm(track - track[-1], axis=-1) > _AT_REST).any(axis=1)
        at_rest_from = np.flatnonzero(under_way).max(initial=-1) + 1
        return {
            "shape": stage.shape,
            "arrived": int(np.count_nonzero(self._misses(stage) <= Tolerances.arrival)),
            "planned_seconds": stage.planned_seconds,
            "executed_seconds": float(times[at_rest_from] - stage.began),
            "replans": stage.replans,
        }
