"""Keeps reserved, in the schedule, everywhere that a robot may truly be.

A pose is evidence, not truth. A robot may also be on what it was released before it went silent,
hung or was told to stop, and where it was before its pose leapt.
"""

import logging
import math

import numpy as np

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.fleet.robots.robot import NOWHERE, Leap, Robot
from mapf_flow_ros.fleet.robots.trip import Trip
from mapf_flow_ros.fleet.settings import FleetSettings
from mapf_flow_ros.motion.traffic.schedule import Schedule

_log = logging.getLogger(__name__)

# A hold reaches a robot, and a pose its manager, within this time.
_LINK_SECONDS = 0.3
_FROZEN_SECONDS = 0.2
_SAME_PLACE = 0.001
_SIGN_OF_LIFE_RADIANS = 0.15


class Whereabouts:
    def __init__(self, settings: FleetSettings, schedule: Schedule):
        self._settings, self._budget, self._schedule = settings, settings.budget, schedule
        self._spacing = settings.robot_radius / 2
        # A parked robot's pose may wander this far before the others must heed it.
        self._wander = min(self._budget.off_route, max(self._budget.deviation, 0.01))

    def see(
        self, robot: Robot, pose: list[float], now: float, stamp: float, *, heed_leaps: bool
    ) -> None:
        track = robot.track
        before, frozen_since = (track.x, track.y), track.changed_at
        leaps = track.see(pose[0], pose[1], pose[2], now, stamp)
        if robot.guard is not None:
            robot.guard.note_pose(track)
        if robot.leap is not None:
            self._watch_leap(robot, robot.leap, before)
        elif leaps and heed_leaps and not self._has_thawed(robot, before, frozen_since):
            self.doubt(robot, before, now)

    def doubt(self, robot: Robot, before: tuple[float, float], now: float) -> None:
        """The robot's pose has leapt from `before`, and may be false."""
        places = [np.array([before]), robot.leeway]
        if (trip := robot.trip) is not None and not trip.is_probe:
            ahead = trip.released
            if robot.abilities.gives_release_back:
                speed = self._settings.speed
                braked = speed * _LINK_SECONDS + self._budget.stopping_distance(speed)
                ahead = min(ahead, trip.progress + braked)
            places.append(trip.stretch(trip.progress, ahead, self._spacing))
        robot.leap = Leap(now, np.vstack(places))
        _log.warning(f"the pose of {robot} has leapt from ({before[0]:.2f}, {before[1]:.2f})")
        self._reserve(robot)

    def confirm(self, robot: Robot) -> None:
        """A robot with no route is where its pose says, and nowhere else."""
        robot.leap = robot.hung_at = None
        if robot.halted_at == -math.inf:
            robot.leeway = NOWHERE
        self._stand(robot, robot.track.point)
        self._reserve(robot)

    def leaves_route(self, robot: Robot, trip: Trip, now: float) -> None:
        """The robot's route is withdrawn. Until it is seen at rest, it may be on its release."""
        track = robot.track
        if (trip.has_arrived or robot.is_deferred) and not (robot.leap or robot.is_silent(now)):
            track.settle()
        else:
            ahead = trip.released
            if robot.seems_hung:
                robot.hung_at = track.x, track.y, track.yaw
            if robot.report is None and robot.guard is not None and robot.guard.reach:
                ahead = trip.progress + robot.guard.reach
            stretch = trip.stretch(trip.progress, ahead, self._spacing)
            robot.leeway, robot.halted_at = np.vstack([robot.leeway, stretch]), now
        self._stand(robot, tuple(robot.leap.places[0]) if robot.leap else track.point)
        self._reserve(robot)

    def review(self, robot: Robot, now: float) -> None:
        """Called at each step for each robot, so the usual case must cost little."""
        track, at = robot.track, robot.stands_at
        if robot.hung_at is not None:
            self._watch_hang(robot, robot.hung_at)
        elif len(robot.leeway) and robot.trip is None and robot.seems_hung:
            robot.hung_at = track.x, track.y, track.yaw  # It hung as it braked.
        if robot.leap is not None or not track.is_known:
            return
        if robot.is_on_route:
            self._free_leeway(robot)
        elif at is None or math.hypot(track.x - at[0], track.y - at[1]) > self._wander:
            self._stand(robot, track.point)
        elif not robot.is_settled and robot.is_at_rest(now) and not robot.is_silent(now):
            self._stand(robot, track.standing())
            robot.is_settled, robot.halted_at = True, -math.inf
            self._free_leeway(robot)

    def settle(self, robot: Robot) -> None:
        """A robot at rest is about to be planned for, or round: take its place at its best."""
        if robot.stands_at is None or robot.leap is not None:
            return
        if math.dist(point := robot.track.standing(), robot.stands_at) > _SAME_PLACE:
            self._stand(robot, point)

    def _stand(self, robot: Robot, point: tuple[float, float]) -> None:
        robot.stands_at, robot.is_settled = point, False
        self._schedule.stand(robot.slot, point, robot.track.yaw)

    def _free_leeway(self, robot: Robot) -> None:
        if len(robot.leeway) and robot.hung_at is None:
            robot.leeway = NOWHERE
            self._reserve(robot)

    def _watch_hang(self, robot: Robot, hung_at: tuple[float, float, float]) -> None:
        track = robot.track
        has_moved = math.dist(track.point, hung_at[:2]) > self._budget.jump
        has_turned = abs(math.remainder(track.yaw - hung_at[2], math.tau)) > _SIGN_OF_LIFE_RADIANS
        if not robot.seems_hung and (has_moved or has_turned or robot.report is None):
            robot.hung_at, robot.is_settled = None, False

    def _has_thawed(self, robot: Robot, before: tuple[float, float], since: float) -> bool:
        """Whether a pose that hung has caught up with the robot, somewhere that it may be."""
        places, trip, now = robot.leeway, robot.trip, robot.track.heard_at
        since -= robot.abilities.pose_jitter
        if now - since <= _FROZEN_SECONDS:
            return False
        seconds = now - max(since, trip.sent_at) if trip else 0.0
        if trip and math.dist(before, robot.track.point) <= self._settings.speed * seconds:
            places = np.vstack([places, trip.stretch(trip.progress, trip.released, self._spacing)])
        return _gap(robot.track.point, places) <= self._budget.leap / 2

    def _watch_leap(self, robot: Robot, leap: Leap, before: tuple[float, float]) -> None:
        """A pose is back only if it jumps back. One that drifts there is being steered there."""
        point, size = robot.track.point, self._budget.leap
        gap, start = _gap(point, leap.places), leap.places[0]
        is_nearer = (
            gap < _gap(before, leap.places) - size / 2
            or math.dist(point, start) < math.dist(before, start) - size / 2
        )
        if is_nearer and gap <= size * 0.8:
            robot.leap = None
            _log.info(f"the pose of {robot} is back")
            self._reserve(robot)
        elif math.dist(point, robot.reserved[-1]) > self._wander:
            self._reserve(robot)

    def _reserve(self, robot: Robot) -> None:
        robot.reserved = robot.leeway
        if robot.leap is not None:
            robot.reserved = np.vstack([robot.leeway, robot.leap.places, robot.track.point])
        if len(robot.reserved):
            radius = self._settings.robot_radius
            self._schedule.set_places(robot, robot.reserved, radius, owner=robot.slot)
        else:
            self._schedule.clear_places(robot)


def _gap(point: tuple[float, float], places: Points) -> float:
    return float(np.hypot(*(places - point).T).min(initial=np.inf))
