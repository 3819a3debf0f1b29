"""Guards a robot that would drive on blind if its pose hung."""

import math

from mapf_flow_ros.fleet.robots.track import PoseTrack
from mapf_flow_ros.fleet.robots.trip import Trip
from mapf_flow_ros.fleet.settings import FleetSettings

_FROZEN_SECONDS = 0.3
_PULSE_SECONDS = 0.15
_LEAST_PAUSE_SECONDS = 1.0
_LEAST_ROOM = 0.02
_UNDER_WAY = 0.1


class BlindGuard:
    """Holds a robot whose pose stays exactly the same while it is free to drive.

    From outside, a pose that hangs and motors that are dead look alike. So the robot is let go in
    short pulses, ever more seldom: the first pose that differs ends the guard. Until then it may
    truly be up to `reach` metres further along its route, and `reach` is 0 only if all is well.
    """

    def __init__(self, settings: FleetSettings):
        self.reach = 0.0
        self._settings = settings
        self._pose_of = -math.inf
        self._free_since = self._held_since = self._pulse_at = math.inf
        self._is_pulsing = False

    def note_pose(self, track: PoseTrack) -> None:
        if track.changed_at != self._pose_of:
            self._pose_of, self.reach, self._free_since = track.changed_at, 0.0, math.inf

    def holds(self, track: PoseTrack, trip: Trip, now: float) -> bool:
        is_free = trip.released - trip.progress > _LEAST_ROOM and not trip.is_held
        if self.reach:
            return not (is_free and self._pulses(now))
        # A robot that keeps to the plan's clock stands still until it is due.
        if not (is_free and (trip.lateness > 0 or track.speed > _UNDER_WAY)):
            self._free_since = math.inf
            return False
        self._free_since = min(self._free_since, now)
        settings, seconds = self._settings, track.heard_at - self._free_since
        # One that sets off from rest shows nothing until it has reacted.
        if seconds < _FROZEN_SECONDS + settings.reaction_time * (track.speed <= _UNDER_WAY):
            return False
        speed = min(track.speed + settings.max_acceleration * seconds, settings.speed)
        self.reach = speed * seconds + settings.budget.stopping_distance(speed)
        self._held_since, self._pulse_at = now, now + _LEAST_PAUSE_SECONDS
        return True

    def _pulses(self, now: float) -> bool:
        if now < self._pulse_at:
            return False
        if not self._is_pulsing:
            self._is_pulsing, self._pulse_at = True, now
            self.reach += self._settings.max_acceleration * _PULSE_SECONDS**2
        elif now - self._pulse_at >= _PULSE_SECONDS:
            self._is_pulsing = False
            self._pulse_at = now + max(_LEAST_PAUSE_SECONDS, (now - self._held_since) / 4)
        return self._is_pulsing
