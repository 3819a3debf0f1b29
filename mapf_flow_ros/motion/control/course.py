"""A route as the controller drives it. course_kernel.py says how its corners are taken."""

import math
from dataclasses import dataclass

import numpy as np

from mapf_flow_ros.arrays import Floats, Points
from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.errors import InvalidPlanError
from mapf_flow_ros.motion.protocol import RouteUpdate
from mapf_flow_ros.space.budget import ErrorBudget
from mapf_flow_ros.space.drive import DriveLimits
from mapf_flow_ros.space.plan import DEFAULT_ROBOT_RADIUS, DEFAULT_SPEED

# With next to no margin, a robot still needs some room to steer in.
_LEAST_TRACKING = 0.01
_SWING_SHARE = 0.4
_SAME_PLACE = 0.001


@dataclass(frozen=True, eq=False)
class Course:
    """`rows` begin with (x, y, distance), and the first lies `start` metres along the route."""

    update: RouteUpdate
    budget: ErrorBudget
    rows: Floats
    start: float

    @property
    def tracking(self) -> float:
        return _tracking(self.budget)

    def points(self, distances: Floats) -> Points:
        along = self.rows[:, 2] + self.start
        return np.column_stack([np.interp(distances, along, self.rows[:, axis]) for axis in (0, 1)])

    def between(self, first: float, last: float) -> Points:
        """The point at `first`, and the corners after it that come before `last`."""
        along = self.rows[:, 2] + self.start
        is_within = (along > first + _SAME_PLACE) & (along < last - _SAME_PLACE)
        return np.vstack([self.points(np.array([first])), self.rows[is_within, :2]])


def course_of(update: RouteUpdate, base: DriveLimits, lead_in: Points | None = None) -> Course:
    """`lead_in` are the corners of the way to the route's first point."""
    route = update.trajectory
    assert route is not None
    if not 0 < len(route.t) == len(route.x) == len(route.y):
        raise InvalidPlanError(f"{update.robot} needs t, x and y of one length, and not empty")
    sizes = update.robot_radius, update.margin, update.speed, update.offset
    if not math.isfinite(route.x.sum() + route.y.sum() + (route.yaw or 0.0) + sum(sizes)):
        raise InvalidPlanError(f"the route of {update.robot} has a number that is not finite")
    if min(sizes[:3]) < 0:
        raise InvalidPlanError(f"the route of {update.robot} has a negative size or speed")
    base = base.no_faster_than(update.speed or DEFAULT_SPEED)
    budget = ErrorBudget(update.robot_radius or DEFAULT_ROBOT_RADIUS, update.margin, base)
    x, y, start = np.array(route.x, float), np.array(route.y, float), 0.0
    if lead_in is not None:
        x, y = np.append(lead_in[:, 0], x), np.append(lead_in[:, 1], y)
        start = -float(np.hypot(np.diff(x), np.diff(y))[: len(lead_in)].sum())
    kernel = load_kernel("motion.control.course_kernel")
    return Course(
        update, budget, kernel.course_of(x, y, base, _SWING_SHARE * _tracking(budget)), start
    )


def _tracking(budget: ErrorBudget) -> float:
    return max(budget.tracking_error, _LEAST_TRACKING)
