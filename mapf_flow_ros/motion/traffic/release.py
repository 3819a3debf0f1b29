"""The release rule: how far each robot may go, given how far the others have come.

Take a straight segment of each of two routes. The pairs of places on them that are closer than a
distance D form a convex set, and the timed routes pass on one side of it: one robot goes first. The
other may advance until it would come within D of any point that the first has still to pass.

D lies between a robot's diameter and the gap that the timed routes keep. Being above the diameter
makes every timing safe, with the difference left for pose and tracking error. Being below the
planned gap means that the robot furthest behind the clock can always advance, so there is no
deadlock, even where robots wait for one another in a cycle.
"""

import math

import numpy as np

from mapf_flow_ros.arrays import Floats, Indices, Points
from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.space.budget import ErrorBudget
from mapf_flow_ros.space.reservations.timed_route import TimedRoute

LEAST_KEPT_SHARE = 0.55
"""Where two discs are planned closer than two margins, this share of the space stays free."""

# Discs planned to touch would otherwise never get past each other.
_LEAST_SLACK = 0.001


class ReleaseRule:
    """Robots are numbered by the caller. Distances are metres along each one's route."""

    def __init__(self, budget: ErrorBudget):
        self._releaser = load_kernel("motion.traffic.release_kernel").Releaser(
            2 * budget.robot_radius,
            2 * (budget.robot_radius + budget.margin),
            2 * budget.slack,
            LEAST_KEPT_SHARE,
            _LEAST_SLACK,
        )
        self._routes_changed = False

    def set_route(
        self, robot: int, route: TimedRoute | None, cleared: float = 0.0, *, diverts: bool = False
    ) -> None:
        """A route `diverts` others if it ends where they were planned to pass later."""
        self._releaser.set_route(robot, route, cleared, diverts)
        self._routes_changed = True

    def set_forecast(self, robot: int, route: TimedRoute) -> None:
        """The robot's route with new delays, which must keep the order."""
        self._releaser.set_forecast(robot, route)

    def extend(self, cleared: Floats, wanted: Floats, released: Floats, blockers: Indices) -> None:
        """Raise `released` safely toward `wanted`. `blockers` gets who limits each robot, or -1.

        Each robot has left its route behind up to `cleared`, which must not fall from call to call.
        """
        if self._routes_changed:
            self._releaser.forget_waits()
            self._routes_changed = False
        self._releaser.extend(cleared, wanted, released, blockers)

    def keep_off(self, points: Points, owners: Indices, reach: float, limits: Floats) -> Indices:
        """Lower `limits` to where each robot would close to within `reach` of another's point.

        Returns the owner of the point that limits each robot, or -1.
        """
        causes = np.full(len(limits), -1, np.intp)
        self._releaser.keep_off(np.ascontiguousarray(points), owners, reach, limits, causes)
        return causes

    def passing(self, points: Points, reach: float) -> set[int]:
        """Every robot whose way may come within `reach` of a point, and perhaps some more."""
        return set(self._releaser.passing(points, reach))

    def meeting(self, route: TimedRoute, released: Floats) -> set[int]:
        """Every robot under way that a new route may come too near, and perhaps some more."""
        return set(self._releaser.meeting(route, released))

    def closes_on(
        self,
        robot: int,
        points: Points,
        reach: float,
        *,
        leeway: float = 0.0,
        after: float = -math.inf,
    ) -> float:
        """Where the robot's way first comes within `reach` of a point, or infinity.

        One that is that near already may drive on, unless it comes nearer by more than `leeway`.
        With `after`, only what it drives after that time counts.
        """
        return float(self._releaser.closes_on(robot, points, reach, leeway, after))

    @property
    def visits_seen(self) -> int:
        """How many segments of other routes have been looked at: the measure of the rule's work."""
        return int(self._releaser.visits_seen)
