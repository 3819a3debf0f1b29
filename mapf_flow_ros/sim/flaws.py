"""How a real base and its localisation fall short. The driver is told none of it."""

import cmath
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from random import Random

from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.space.drive import DriveLimits

Triple = tuple[float, float, float]

_HALF_TRACK = 0.17
# A sound base has a little in hand over its stated limits.
_RESERVE = 1.1
_METRES_BETWEEN_CORRECTIONS = 0.3


@dataclass(frozen=True)
class Flaws:
    """In metres, radians and seconds.

    A command takes `lag` to reach the motors, and one below `dead_speed` or `dead_turn` moves
    nothing. Each wheel is off its size by up to the share `wheel_error`. The base speeds up and
    brakes at the shares `pull` and `brakes` of its stated acceleration. Poses come `pose_rate`
    times a second, `pose_age` old, and off by up to `pose_error` and `yaw_error`.
    """

    lag: float = 0.0
    dead_speed: float = 0.0
    dead_turn: float = 0.0
    wheel_error: float = 0.0
    pull: float = _RESERVE
    brakes: float = _RESERVE
    pose_rate: float = math.inf
    pose_age: float = 0.0
    pose_error: float = 0.0
    yaw_error: float = 0.0


GOOD_BASE = Flaws(lag=0.05, pose_rate=25.0)
CHEAP_BASE = Flaws(
    lag=0.13,
    dead_speed=0.03,
    dead_turn=0.1,
    wheel_error=0.03,
    pose_rate=12.0,
    pose_age=0.08,
    pose_error=0.05,
    yaw_error=0.04,
)
"""It needs a margin of 0.1 m and a reaction time of 0.3 s."""


class Drivetrain:
    """From one robot's commands to the velocities that come of them, in steps of `seconds`."""

    def __init__(self, base: DriveLimits, flaws: Flaws, seconds: float, random: Random):
        steps, self._share = divmod(flaws.lag / seconds, 1)
        self._sent = deque([(0j, 0.0)] * (int(steps) + 2), maxlen=int(steps) + 2)
        self._flaws = flaws
        self._pull, self._brakes = (
            share * base.acceleration * seconds for share in (flaws.pull, flaws.brakes)
        )
        self._turning = _RESERVE * base.turn_acceleration * seconds
        self._velocity, self._turn_rate = 0j, 0.0
        left, right = (1 + flaws.wheel_error * random.uniform(-1, 1) for _ in range(2))
        self._size, self._skew = (left + right) / 2, (right - left) / (2 * _HALF_TRACK)

    def obey(self, command: Sequence[float], *, is_powered: bool) -> Triple:
        """Both are (forward, left, turn rate)."""
        velocity, turn_rate = complex(command[0], command[1]), command[2]
        velocity *= abs(velocity) >= self._flaws.dead_speed
        turn_rate *= abs(turn_rate) >= self._flaws.dead_turn
        self._sent.append((velocity, turn_rate))
        older, newer = self._sent[0], self._sent[1]
        velocity = (newer[0] + self._share * (older[0] - newer[0])) * is_powered
        turn_rate = (newer[1] + self._share * (older[1] - newer[1])) * is_powered
        change = velocity - self._velocity
        most = self._pull if abs(velocity) > abs(self._velocity) else self._brakes
        self._velocity += change / max(abs(change) / most, 1.0)
        self._turn_rate += max(min(turn_rate - self._turn_rate, self._turning), -self._turning)
        velocity = self._size * self._velocity
        turn_rate = self._size * (self._turn_rate + self._skew * self._velocity.real)
        return velocity.real, velocity.imag, turn_rate


class PoseError:
    """How far off one robot's poses are, as a particle filter's would be.

    The error drifts as the robot moves, and hops at each correction, which comes every few
    decimetres. It stands still while the robot does.
    """

    def __init__(self, flaws: Flaws, random: Random):
        self._flaws, self._random = flaws, random
        self._offset, self._twist = self._draw()
        self._target = self._draw()
        self._left = _METRES_BETWEEN_CORRECTIONS

    def after(self, velocity: Sequence[float], seconds: float) -> Triple:
        """The error in (x, y, yaw), once the robot has moved like this."""
        moved = (math.hypot(velocity[0], velocity[1]) + _HALF_TRACK * abs(velocity[2])) * seconds
        self._approach(*self._target, min(moved, 1.0))
        self._left -= moved
        if self._left < 0:
            self._approach(*self._draw(), 0.7)
            self._target = self._draw()
            self._left = _METRES_BETWEEN_CORRECTIONS * self._random.uniform(0.5, 1.5)
        return self._offset.real, self._offset.imag, self._twist

    def _approach(self, offset: complex, twist: float, share: float) -> None:
        self._offset += share * (offset - self._offset)
        self._twist += share * (twist - self._twist)

    def _draw(self) -> tuple[complex, float]:
        flaws, random = self._flaws, self._random
        metres = flaws.pose_error * math.sqrt(random.random())
        offset = cmath.rect(metres, math.tau * random.random())
        return offset, flaws.yaw_error * random.uniform(-1, 1)


class Localisers:
    """From a fleet's true poses to reported ones: off, old, and only so often."""

    def __init__(self, count: int, flaws: Flaws, random: Random):
        self._flaws = flaws
        self._errors = [PoseError(flaws, random) for _ in range(count)]
        self._past: deque[tuple[float, Floats]] = deque()
        self._due = -math.inf

    def record(self, now: float, poses: Floats, velocities: Floats, seconds: float) -> None:
        """The robots have had these `velocities` for the last `seconds`."""
        moves = zip(self._errors, velocities.tolist(), strict=True)
        errors = [error.after(velocity, seconds) for error, velocity in moves]
        self._past.append((now, poses + errors if errors else poses))
        while len(self._past) > 1 and self._past[1][0] <= now - self._flaws.pose_age + 1e-9:
            self._past.popleft()

    def report(self, now: float) -> tuple[float, Floats] | None:
        """The stamp and the poses, if any are due."""
        if now < self._due - 1e-9:
            return None
        period = 1 / self._flaws.pose_rate
        self._due = max(self._due, now - period) + period
        return self._past[0]
