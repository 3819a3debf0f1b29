"""What one robot's poses say over time: where it stands, whether it rests, and how it jumps."""

import math
from collections import deque

from mapf_flow_ros.fleet.robots.rest import standing_position
from mapf_flow_ros.fleet.settings import FleetSettings

_READINGS = 20
# A source that is slower than the manager's steps repeats each pose for up to this long.
_REPEAT_SECONDS = 0.3
# Poses do not come evenly, and a base may be a little faster than it is told.
_SPEED_ALLOWANCE = 1.25


class PoseTrack:
    """The last pose, which is NaN before the first. It was `heard_at` that time.

    It has been the same since `changed_at`, and the robot came there at about `speed`.
    """

    def __init__(self, settings: FleetSettings):
        self.x = self.y = self.yaw = math.nan
        self.heard_at = self.changed_at = self.stirred_at = -math.inf
        self._settings, self._leap = settings, settings.budget.leap
        self._velocity = 0j
        self._stamp, self._last_pause = math.nan, 0.0
        self._anchor = (math.nan, math.nan)
        self._readings: deque[tuple[float, float]] = deque(maxlen=_READINGS)

    @property
    def point(self) -> tuple[float, float]:
        return self.x, self.y

    @property
    def is_known(self) -> bool:
        return not math.isnan(self.x)

    @property
    def speed(self) -> float:
        return min(abs(self._velocity), self._settings.speed)

    def see(self, x: float, y: float, yaw: float, now: float, stamp: float) -> bool:
        """Note a pose, and say whether it is further from the last than a robot can have come."""
        pause = max(now - self.heard_at, stamp - self._stamp)
        move = complex(x - self.x, y - self.y)
        step, leaps = abs(move), False
        if step != 0 or not (yaw == self.yaw or math.isnan(yaw)):
            repeated = now - self.changed_at
            seconds = max(pause, repeated) if repeated <= _REPEAT_SECONDS else pause
            leaps = step > self._leap and self._is_leap(move, seconds)
            is_motion = seconds > 0 and not math.isnan(step) and not leaps
            self._velocity = move / seconds if is_motion else 0j
            self.x, self.y, self.yaw, self.changed_at = x, y, yaw, now
            self._note_stirring(now)
        self.heard_at, self._stamp, self._last_pause = now, stamp, pause
        self._readings.append((x, y))
        return leaps

    def standing(self) -> tuple[float, float]:
        """Where the robot stands, with the noise averaged out."""
        readings = self._readings
        return self.point if readings[0] == readings[-1] else standing_position(readings)

    def settle(self) -> None:
        """The robot is known to have come to rest here."""
        self.stirred_at, self._anchor = -math.inf, self.point

    def _is_leap(self, move: complex, seconds: float) -> bool:
        if abs(move - self._velocity * seconds) <= self._leap:
            return False
        # After a hold-up on the way, an old pose and a new one may come close together.
        seconds = max(seconds, self._last_pause)
        return abs(move) > _SPEED_ALLOWANCE * self._settings.speed * seconds + self._leap / 4

    def _note_stirring(self, now: float) -> None:
        drift = math.hypot(self.x - self._anchor[0], self.y - self._anchor[1])
        if not drift <= self._settings.rest_distance:
            self._anchor = self.point
            self._readings.clear()
            if not math.isnan(drift):
                self.stirred_at = now
