"""The robots of one mission that have had a fault, and whether each may have another route."""

from collections.abc import Iterator
from dataclasses import dataclass

from mapf_flow_ros.errors import MapfFlowError
from mapf_flow_ros.fleet.missions.parts import Parts
from mapf_flow_ros.fleet.robots.robot import Robot

# A robot that has driven this far on a new route is over its fault.
_PROOF_METRES = 0.3
# Once its time is up, a robot's last try ends if it has not set off within this long.
_LAST_TRY_SECONDS = 3.0


@dataclass
class _Ailment:
    """One that is `passed_over` shows no sign of being well, and is tried only as a last resort.

    A try that is cut short by another robot's fault is not one that `has_failed`.
    """

    error: MapfFlowError
    deadline: float
    passed_over: bool
    was_tried: bool = False
    has_failed: bool = False


class Bench:
    def __init__(self, parts: Parts):
        self._parts = parts
        self._ailments: dict[Robot, _Ailment] = {}

    def __iter__(self) -> Iterator[Robot]:
        return iter(list(self._ailments))

    def __contains__(self, robot: Robot) -> bool:
        return robot in self._ailments

    def __len__(self) -> int:
        return len(self._ailments)

    def errors(self) -> list[MapfFlowError]:
        return [ailment.error for ailment in self._ailments.values()]

    def add(self, robot: Robot, error: MapfFlowError, *, pass_over: bool = False) -> None:
        """A robot that fails again has no more time than it had."""
        deadline = self._parts.now + self._parts.settings.recover_timeout
        ailment = self._ailments.setdefault(robot, _Ailment(error, deadline, pass_over))
        ailment.error, ailment.passed_over = error, pass_over
        ailment.has_failed |= ailment.was_tried

    def discard(self, robot: Robot) -> None:
        self._ailments.pop(robot, None)

    def allows(self, robot: Robot) -> bool:
        """Each gets one try, however long the others took, and more while its time lasts."""
        if (ailment := self._ailments.get(robot)) is None:
            return True
        if ailment.passed_over or not self._parts.settings.recover_timeout:
            return False
        return not ailment.has_failed or self._parts.now < ailment.deadline

    def try_last_resort(self) -> None:
        for robot, ailment in self._ailments.items():
            ailment.passed_over &= not robot.is_at_rest(self._parts.now)

    def note_sent(self, robot: Robot) -> None:
        if robot in self._ailments:
            self._ailments[robot].was_tried = True

    def review(self) -> list[Robot]:
        """Let go of those that have recovered. Returns those whose last try has failed."""
        now, failed = self._parts.now, []
        for robot, ailment in list(self._ailments.items()):
            trip = robot.trip
            if trip is None or trip.is_probe or robot.errand:
                continue
            if trip.has_arrived or trip.progress >= _PROOF_METRES:
                del self._ailments[robot]
            elif (
                now > ailment.deadline and trip.lateness > _LAST_TRY_SECONDS and trip.waits_for < 0
            ):
                ailment.has_failed = True
                failed.append(robot)
        return failed
