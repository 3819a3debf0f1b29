"""What passes between the schedule and a planner, which may run on another thread."""

from dataclasses import dataclass

import numpy as np

from mapf_flow_ros.arrays import Floats, Points
from mapf_flow_ros.space.budget import ErrorBudget
from mapf_flow_ros.space.plan import Plan
from mapf_flow_ros.space.reservations.timed_route import TimedRoute

NOTICE_SECONDS = 6.0
"""A robot needs to know this long before that it must go round another, if it is not to stop."""

_SAMPLE_METRES = 0.1


@dataclass(frozen=True, eq=False)
class Departure:
    """Where and when a robot's new route may begin: `distance` along its old one.

    It has `speed` there, and `heading`, which is NaN if unknown. Unless it `continues`, it stands
    there already.
    """

    robot: int
    point: Points
    time: float
    heading: float
    speed: float
    distance: float
    continues: bool


@dataclass(frozen=True, eq=False)
class Places:
    """Points from which robots' centres keep `reach`, all but the `owner`'s."""

    points: Points
    reach: float
    owner: int | None = None


@dataclass(frozen=True, eq=False)
class Fork:
    """The schedule as it was at `now`, and the robots that are to get new routes.

    The other fields have an entry for each robot of the fleet. A route is None for a robot that is
    gone, and ends at the departure for one that departs. `boxes` are rows of the least and greatest
    (x, y) of each route, and `ends` are where they end. Both are NaN where there is none.
    """

    now: float
    budget: ErrorBudget
    departures: tuple[Departure, ...]
    routes: tuple[TimedRoute | None, ...]
    cleared: Floats
    released: Floats
    boxes: Floats
    ends: Points
    places: tuple[Places, ...]

    @property
    def robots(self) -> tuple[int, ...]:
        return tuple(departure.robot for departure in self.departures)

    @property
    def poses(self) -> Floats:
        """Rows of (x, y, heading), at which the new routes begin."""
        return np.reshape([(*one.point, one.heading) for one in self.departures], (-1, 3))

    def is_under_way(self, robot: int) -> bool:
        route = self.routes[robot]
        return route is not None and route.length > 0


@dataclass(frozen=True, eq=False)
class Proposal:
    """New routes for the robots of a fork, in its order.

    `onward` has rows of (t, x, y) from each departure on, on the fleet's clock. `plan` has the same
    with time zero at `start_time`. Robots that are `diverting` others reach their goals ahead of
    routes that pass there, which must then be planned anew.
    """

    plan: Plan
    start_time: float
    onward: tuple[Floats, ...]
    diverting: frozenset[int] = frozenset()


def released_points(route: TimedRoute, cleared: float, released: float) -> Floats:
    """Rows of (t, x, y) along a released stretch. Each is the robot's own until that time."""
    if released <= cleared:
        return np.empty((0, 3))
    distances = np.linspace(cleared, released, int((released - cleared) / _SAMPLE_METRES) + 2)
    return route.sampled(distances)
