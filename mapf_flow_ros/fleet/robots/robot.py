"""One robot, as the manager knows it."""

import math
from dataclasses import dataclass

import numpy as np

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.fleet.ports import RobotLink
from mapf_flow_ros.fleet.robots.blindness import BlindGuard
from mapf_flow_ros.fleet.robots.track import PoseTrack
from mapf_flow_ros.fleet.robots.trip import Trip
from mapf_flow_ros.fleet.settings import FleetSettings
from mapf_flow_ros.motion.protocol import Condition, RobotReport

NOWHERE: Points = np.empty((0, 2))
NOWHERE.flags.writeable = False

_HANG_REPORT_SECONDS = 0.8
_CREEPING_SPEED = 0.15


@dataclass(frozen=True, eq=False)
class Leap:
    """A pose leapt at the time `since`. If it lied, the robot is on one of the `places`."""

    since: float
    places: Points


class Robot:
    """`slot` is its number in the schedule.

    `mission` is the id of the request that has it, and `errand` that of the manager's own mission
    that is moving it out of the way or back `home`. Both are 0 for none. While its errand
    `is_deferred`, it has a route and no release.

    With no trip, the schedule has it at `stands_at`. It may also be on its `leeway`: what it had
    been released when its route was withdrawn. `hung_at` is a pose that did not follow the robot's
    commands, and has not been seen to since.
    """

    def __init__(self, name: str, slot: int, link: RobotLink, settings: FleetSettings):
        self.name, self.slot, self.link, self.abilities = name, slot, link, link.abilities
        self.pose_timeout = self.abilities.pose_timeout or settings.pose_timeout
        self.mission = self.errand = 0
        self.home: tuple[float, float, float] | None = None
        self.is_removed = self.is_deferred = False
        self.added_at = 0.0
        self.report: RobotReport | None = None
        self.trip: Trip | None = None
        self.route_id = 0
        self._settings = settings
        self.forget_place()

    def forget_place(self) -> None:
        self.track = PoseTrack(self._settings)
        self.guard = BlindGuard(self._settings) if self.abilities.may_drive_blind else None
        self.stands_at: tuple[float, float] | None = None
        self.leeway = self.reserved = NOWHERE
        self.leap: Leap | None = None
        self.hung_at: tuple[float, float, float] | None = None
        self.halted_at = -math.inf
        self.is_settled = False

    @property
    def is_on_route(self) -> bool:
        return self.trip is not None and not self.trip.is_probe

    @property
    def is_under_way(self) -> bool:
        return self.trip is not None and self.is_on_route and not self.trip.has_arrived

    @property
    def condition(self) -> Condition:
        """What it says of itself. What it said of an earlier route no longer counts."""
        if self.report is None:
            return Condition.FINE
        condition = self.report.condition
        is_old = condition in _OF_ONE_ROUTE and self.report.route_id != self.route_id
        return Condition.FINE if is_old else condition

    @property
    def detail(self) -> str:
        return self.report.detail if self.report and self.condition is not Condition.FINE else ""

    @property
    def seems_hung(self) -> bool:
        if self.report is None:
            return self.guard is not None and self.guard.reach > 0
        return self.report.condition is Condition.POSE_HANGS

    @property
    def needs_probe(self) -> bool:
        """Whether it must be seen to turn before it is sent on. Others are guarded as they go."""
        return self.hung_at is not None and self.report is not None

    def pose_age(self, now: float) -> float:
        """Infinite before the first pose. A source that has no time-out is always fresh."""
        age = now - self.track.heard_at
        return 0.0 if self.pose_timeout == math.inf and age < math.inf else age

    def is_silent(self, now: float) -> bool:
        age = self.pose_age(now)
        return age > self.pose_timeout or age == math.inf

    def is_at_rest(self, now: float) -> bool:
        """A robot that was driven needs fresh poses to show it. For others, no news will do."""
        rest_time, abilities = self._settings.rest_time, self.abilities
        if self.is_on_route or now - self.track.stirred_at < rest_time:
            return False
        if self.halted_at > -math.inf and self._may_have_hung():
            return False
        if abilities.gives_release_back and abilities.stops_unheard:
            return now - self.pose_age(now) >= self.halted_at + rest_time
        if self.halted_at == -math.inf:
            return True
        has_heard = self.report is not None and self.report.route_id >= self.route_id
        return has_heard and self.track.heard_at > self.halted_at <= now - rest_time

    def is_fit(self, now: float) -> bool:
        """Whether a route could be given to it, once it is at rest."""
        is_out = self.is_removed or self.leap or self.needs_probe or self.is_silent(now)
        return not is_out and self.condition not in _CANNOT_DRIVE

    def can_swing(self) -> bool:
        """Whether it could change over to a new route without stopping."""
        is_driving = self.trip is not None and self.is_on_route and not self.trip.is_held
        return is_driving and self.abilities.changes_route_moving and not self.seems_hung

    def places(self) -> Points:
        """Every centre at which it may be, if it gets no route."""
        if not self.track.is_known:
            return NOWHERE
        return np.vstack([self.track.standing(), self.reserved])

    def _may_have_hung(self) -> bool:
        """Whether its pose has stopped dead, so lately that it may yet report a hang."""
        track, patience = self.track, self._settings.reaction_time + _HANG_REPORT_SECONDS
        is_fresh = 0 < track.heard_at - track.changed_at < patience
        return is_fresh and track.speed > _CREEPING_SPEED and self.report is not None

    def __str__(self) -> str:
        x, y = self.track.point
        return f"{self.name} at ({x:.2f}, {y:.2f})" if self.track.is_known else self.name


_OF_ONE_ROUTE = frozenset({Condition.OFF_ROUTE, Condition.POSE_LEAPT, Condition.BLOCKED})
_CANNOT_DRIVE = frozenset({Condition.FAULT, Condition.NO_SCAN})
