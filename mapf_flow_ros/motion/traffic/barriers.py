"""Where routes must stop short: at obstacles, and at robots that stand where none was planned."""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from mapf_flow_ros.arrays import Floats, Indices, Points
from mapf_flow_ros.motion.traffic.ledger import Ledger
from mapf_flow_ros.motion.traffic.release import ReleaseRule
from mapf_flow_ros.space.budget import ErrorBudget
from mapf_flow_ros.space.reservations.fork import NOTICE_SECONDS, Places

# The fleet manager gives a robot in the way about this long to move on.
_REACTION_SECONDS = 2.0


class _Cause(NamedTuple):
    """The key of some places, or a robot."""

    key: Hashable
    is_robot: bool


class Barriers:
    """`changes` counts how often any barrier has come or gone."""

    def __init__(self, ledger: Ledger, rule: ReleaseRule, budget: ErrorBudget, speed: float):
        self._notice_metres = speed * (NOTICE_SECONDS + _REACTION_SECONDS)
        self._ledger, self._rule, self._budget = ledger, rule, budget
        self.places: dict[Hashable, Places] = {}
        self.changes = 0
        self._stops: dict[int, dict[_Cause, float]] = {}
        # The robots that are barriers where they are yet to arrive.
        self._coming: set[_Cause] = set()
        self._limits, self._limits_for = self._first_stops(), (0, len(ledger))

    def set_places(self, key: Hashable, places: Places) -> None:
        known = self.places.get(key)
        is_alike = known is not None and (known.reach, known.owner) == (places.reach, places.owner)
        if known is not None and is_alike and np.array_equal(known.points, places.points):
            return
        self.places[key] = places
        self._raise(_Cause(key, False), places)

    def clear_places(self, key: Hashable) -> None:
        if self.places.pop(key, None) is not None:
            self._lift(_Cause(key, False))

    def stands(self, robot: int, point: Points) -> None:
        """The robot is at this pose from now on."""
        self.is_gone(robot)
        self._raise(_Cause(robot, True), Places(point[None], self._budget.contact_reach, robot))

    def will_stand(self, robot: int, point: Points, after: float) -> None:
        """The robot's new route ends here at this time, ahead of others that were to pass."""
        gap = 2 * (self._budget.robot_radius + self._budget.margin)
        self._raise(_Cause(robot, True), Places(point[None], gap - 0.002, robot), after)
        self._coming.add(_Cause(robot, True))

    def has_new_route(self, robot: int) -> None:
        """The route has been planned round all robots. It may begin close to an obstacle."""
        self.is_gone(robot)
        for key, places in self.places.items():
            self._stop(robot, _Cause(key, False), places, leeway=self._budget.slack)

    def is_gone(self, robot: int) -> None:
        self.changes += self._stops.pop(robot, None) is not None
        self._lift(_Cause(robot, True))

    def obstructed(self) -> dict[int, list[Hashable]]:
        """What is in each robot's way, nearest first.

        A robot that is yet to reach its goal may soon leave it again, so it counts only when near.
        """
        ledger, found = self._ledger, {}
        for robot, stops in self._stops.items():
            near = ledger.progress[robot] + self._notice_metres
            if keys := [
                cause.key
                for cause in sorted(stops, key=stops.__getitem__)
                if stops[cause] < near or cause not in self._coming
            ]:
                found[robot] = keys
        return found

    def limits(self) -> tuple[Floats, Indices]:
        """Each robot's first barrier, and the robot that is the cause of it, or -1.

        The arrays are shared between calls, and must not be changed.
        """
        if self._limits_for != (self.changes, len(self._ledger)):
            self._limits, self._limits_for = self._first_stops(), (self.changes, len(self._ledger))
        return self._limits

    def _first_stops(self) -> tuple[Floats, Indices]:
        limits, owners = np.full(len(self._ledger), np.inf), np.full(len(self._ledger), -1)
        for robot, stops in self._stops.items():
            cause = min(stops, key=stops.__getitem__)
            owner = cause.key if cause.is_robot else self.places[cause.key].owner
            limits[robot], owners[robot] = stops[cause], -1 if owner is None else owner
        return limits, owners

    def _raise(self, cause: _Cause, places: Places, after: float = -math.inf) -> None:
        self._lift(cause)
        for robot in sorted(self._rule.passing(places.points, places.reach)):
            self._stop(robot, cause, places, after=after)

    def _stop(
        self,
        robot: int,
        cause: _Cause,
        places: Places,
        leeway: float = 0.0,
        after: float = -math.inf,
    ) -> None:
        if robot == places.owner:
            return
        at = self._rule.closes_on(robot, places.points, places.reach, leeway=leeway, after=after)
        if at < math.inf:
            # The new route was checked against all that is released.
            at = at if after == -math.inf else max(at, self._ledger.released[robot])
            self._stops.setdefault(robot, {})[cause] = at
            self.changes += 1

    def _lift(self, cause: _Cause) -> None:
        self._coming.discard(cause)
        for robot in [robot for robot, stops in self._stops.items() if cause in stops]:
            self._drop(robot, cause)

    def _drop(self, robot: int, cause: _Cause) -> None:
        del self._stops[robot][cause]
        if not self._stops[robot]:
            del self._stops[robot]
        self.changes += 1
