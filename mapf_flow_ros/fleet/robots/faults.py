"""What is wrong with a robot's trip, and when it has been wrong for long enough to act."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from mapf_flow_ros.errors import (
    MapfFlowError,
    OffRouteError,
    RobotRemovedError,
    RobotStuckError,
    RouteBlockedError,
    name_some,
)
from mapf_flow_ros.fleet.robots.robot import Robot
from mapf_flow_ros.fleet.robots.roster import HOW_TO_CONFIRM, Roster, listed, names_of
from mapf_flow_ros.fleet.settings import FleetSettings
from mapf_flow_ros.motion.protocol import Condition

SIGHTINGS = "sightings"
"""The key, among the schedule's places, of the things that robots have seen."""

GLITCH_SECONDS = 1.5
"""A false pose that ends sooner costs a pause, and no new plan."""


class Cause(Enum):
    """The first five are the robot's own. The others are in its way."""

    REMOVED = auto()
    LEAPT = auto()
    BROKEN = auto()
    OFF_ROUTE = auto()
    STUCK = auto()
    WALL = auto()
    THING = auto()
    ROBOT = auto()

    @property
    def is_own(self) -> bool:
        return self.value <= Cause.STUCK.value


@dataclass(frozen=True)
class Fault:
    """It began at `since`, and calls for a new plan from `due`. `blocker` is a robot in the way."""

    cause: Cause
    since: float
    due: float
    blocker: Robot | None = None


class Faults:
    """`current` has the fault of each robot on a route that has one."""

    def __init__(self, settings: FleetSettings, roster: Roster):
        self.current: dict[Robot, Fault] = {}
        self._settings, self._roster = settings, roster
        # A robot in the way may only be braking, or about to get a route.
        in_the_way = max(GLITCH_SECONDS, settings.braking_seconds + settings.rest_time) + 0.5
        self._patience = dict.fromkeys((Cause.LEAPT, Cause.OFF_ROUTE), GLITCH_SECONDS)
        self._patience[Cause.ROBOT] = in_the_way

    def note(
        self, robot: Robot, is_astray: bool, is_stuck: bool, barriers: Sequence[Hashable]
    ) -> None:
        """Take what the schedule says of a robot that is on a route."""
        cause, blocker = self._cause(robot, is_astray, is_stuck, barriers)
        known = self.current.get(robot)
        if cause is None:
            self.current.pop(robot, None)
        elif known is None or known.cause is not cause:
            now = self._roster.now
            self.current[robot] = Fault(cause, now, now + self._wait(robot, cause), blocker)

    def error(self, robots: Sequence[Robot], fault: Fault) -> MapfFlowError:
        """For robots whose faults have this one's cause."""
        kind, message = self._words(robots, fault)
        named = [fault.blocker] if fault.blocker else robots
        place = named[0].track.point if named[0].track.is_known else None
        return kind(message, names=names_of(named), place=place)

    def _cause(
        self, robot: Robot, is_astray: bool, is_stuck: bool, barriers: Sequence[Hashable]
    ) -> tuple[Cause | None, Robot | None]:
        condition, trip = robot.condition, robot.trip
        assert trip is not None
        for cause, applies in (
            (Cause.LEAPT, robot.leap is not None),
            (Cause.BROKEN, condition is Condition.FAULT),
            (Cause.OFF_ROUTE, is_astray or condition is Condition.OFF_ROUTE),
            (Cause.WALL, trip.wall_at < math.inf),
            (Cause.THING, SIGHTINGS in barriers),
            (Cause.STUCK, is_stuck),
        ):
            if applies:
                return cause, None
        for key in barriers:
            blocker = self._roster.by_slot[key] if isinstance(key, int) else key
            # One that was planned together with this robot frees its places when it sets off.
            if isinstance(blocker, Robot) and not (
                blocker.is_under_way and blocker.mission == robot.mission and not blocker.leap
            ):
                return Cause.ROBOT, blocker
        return None, None

    def _wait(self, robot: Robot, cause: Cause) -> float:
        trip, spacing = robot.trip, robot.abilities.node_spacing
        assert trip is not None
        is_at_last_node = spacing and trip.released - trip.progress <= spacing
        if cause is Cause.STUCK and is_at_last_node and trip.released < trip.length:
            return self._settings.recover_timeout
        return self._patience.get(cause, 0.0)

    def _words(self, robots: Sequence[Robot], fault: Fault) -> tuple[type[MapfFlowError], str]:
        who, settings = name_some(robots), self._settings
        said = "".join(f"; {one.name} says: {one.detail}" for one in robots[:3] if one.detail)
        match fault.cause:
            case Cause.REMOVED:
                return RobotRemovedError, f"{listed(robots)} left the fleet"
            case Cause.LEAPT:
                return OffRouteError, (
                    f"the pose of {who} leapt further than a robot can move, so it is held, and "
                    f"both places are avoided; {HOW_TO_CONFIRM}"
                )
            case Cause.BROKEN:
                return RobotStuckError, f"{who} cannot drive{said}"
            case Cause.OFF_ROUTE:
                limit = settings.tolerances.route + robots[0].abilities.tracking_error
                return OffRouteError, f"{who} left the route by more than {limit:.3g} m"
            case Cause.STUCK:
                stood = f"{who} made no progress for {settings.stuck_timeout:g} s"
                return RobotStuckError, stood + self._why_stuck(robots) + said
            case Cause.WALL:
                return RouteBlockedError, f"a new map blocks the route of {listed(robots)}"
            case Cause.THING:
                return (
                    RouteBlockedError,
                    f"something that is not on the map blocks the way of {who}",
                )
        return RouteBlockedError, f"{fault.blocker} stands in the way of {listed(robots)}"

    def _why_stuck(self, robots: Sequence[Robot]) -> str:
        roster = self._roster
        if silent := [robot for robot in robots if robot.is_silent(roster.now)]:
            return f", and {roster.no_pose(silent)}"
        if hung := [robot for robot in robots if robot.seems_hung and not robot.detail]:
            return f": the pose of {listed(hung)} hangs, or the motors are dead"
        return ""
