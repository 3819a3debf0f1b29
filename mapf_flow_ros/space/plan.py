"""A plan in metres and seconds."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.space.drive import DriveLimits

DEFAULT_ROBOT_RADIUS = 0.22
DEFAULT_MARGIN = 0.05
DEFAULT_SPEED = 1.0
MOTIONS = ("steps", "smooth")


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The robot moves in a straight line between waypoints, and stays at its last.

    `t` starts at 0 and rises strictly. `goal` indexes the plan's goals, or is None for a spare
    robot. `yaw` is the heading to end at, if one was asked for. `start_yaw` is the heading that a
    smooth trajectory was timed from, if one was given.
    """

    name: str
    goal: int | None
    t: NDArray[np.float64]
    x: NDArray[np.float64]
    y: NDArray[np.float64]
    yaw: float | None = None
    start_yaw: float | None = None

    def position_at(self, seconds: float) -> tuple[float, float]:
        return float(np.interp(seconds, self.t, self.x)), float(np.interp(seconds, self.t, self.y))


@dataclass(frozen=True)
class StepCosts:
    """The plan's costs on the graph, in whole steps and moves, with legs left out."""

    makespan: int
    total_distance: int
    total_time: int
    lower_bound: int


@dataclass(frozen=True, eq=False)
class Plan:
    """Checked trajectories, in the robots' input order.

    The costs are measured on the trajectories, in seconds and metres. `goals` are where the robots
    are sent, and `warnings` tells of any that were moved.

    If `motion` is "steps", `optimal` speaks of `steps`, the costs on the graph, and `lower_bound`
    is `steps.lower_bound` at the graph's shortest edge. If it is "smooth", the plan is timed for
    `base`, no motion at all beats `lower_bound`, and `optimal` says that the plan meets it.
    """

    trajectories: tuple[Trajectory, ...]
    goals: Points
    objective: str
    makespan: float
    total_distance: float
    total_time: float
    optimal: bool
    lower_bound: float
    steps: StepCosts
    solve_seconds: float
    robot_radius: float
    margin: float
    speed: float
    warnings: tuple[str, ...] = ()
    stage_seconds: dict[str, float] = field(default_factory=dict)
    motion: str = "steps"
    base: DriveLimits | None = None
