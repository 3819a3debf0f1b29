"""When a plan that was refused is worth asking for again."""

import math
from collections.abc import Sequence

from mapf_flow_ros.fleet.missions.parts import Parts
from mapf_flow_ros.fleet.robots.robot import Robot
from mapf_flow_ros.fleet.robots.trip import Trip

RETRY_SECONDS = 1.0
# Some things change with time alone: what was seen long ago is forgotten.
_LONGEST_SECONDS = 5.0
_AWAITING_SECONDS = 15.0
_SAME_PLACE = 0.05


class Retry:
    """A refusal costs a search of the whole floor, and is the same while the floor is."""

    def __init__(self, parts: Parts):
        self._parts = parts
        self._soonest = self._latest = -math.inf
        self._outlook: object = None
        self._awaited: dict[Robot, Trip] = {}

    def put_off(self, seconds: float = RETRY_SECONDS, blockers: Sequence[Robot] = ()) -> None:
        """`blockers` that are on their way will close it until one of them has another route."""
        self._awaited = {one: one.trip for one in blockers if one.trip and one.is_on_route}
        now = self._parts.now
        self._soonest, self._latest = now + seconds, now + _LONGEST_SECONDS
        self._outlook = self._look()

    def is_due(self) -> bool:
        now = self._parts.now
        if self._awaited:
            is_over = any(robot.trip is not trip for robot, trip in self._awaited.items())
            return now >= self._soonest and (is_over or now >= self._soonest + _AWAITING_SECONDS)
        if not self._soonest <= now < self._latest:
            return now >= self._latest
        return self._outlook is None or self._look() != self._outlook

    def _look(self) -> object:
        """All that a plan depends on, or None while that changes all the time."""
        parts = self._parts
        if any(not trip.is_probe for trip in parts.dispatch.travelling.values()):
            return None
        robots = [
            (
                robot.slot,
                robot.mission,
                robot.errand,
                parts.is_ready(robot),
                len(robot.reserved),
                [round(metres / _SAME_PLACE) for metres in robot.stands_at or ()],
            )
            for robot in parts.roster
        ]
        return parts.maps.version, parts.maps.sightings.version, robots
