"""How a real base and its localisation fall short. The driver is told none of it."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.space.drive import DriveLimits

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


class Drivetrains:
    """From commands to the velocities that come of them, in steps of `seconds`."""

    def __init__(
        self,
        count: int,
        base: DriveLimits,
        flaws: Flaws,
        seconds: float,
        random: np.random.Generator,
    ):
        steps, self._share = divmod(flaws.lag / seconds, 1)
        self._sent = deque([np.zeros((count, 3))] * (int(steps) + 2), maxlen=int(steps) + 2)
        self._flaws = flaws
        self._pull, self._brakes = (
            share * base.acceleration * seconds for share in (flaws.pull, flaws.brakes)
        )
        self._turning = _RESERVE * base.turn_acceleration * seconds
        self._velocities, self._turn_rates = np.zeros(count, complex), np.zeros(count)
        left, right = 1 + flaws.wheel_error * random.uniform(-1, 1, (2, count))
        self._size, self._skew = (left + right) / 2, (right - left) / (2 * _HALF_TRACK)

    def obey(self, commands: Floats, is_powered: Floats) -> Floats:
        heeded = commands.copy()
        heeded[np.hypot(commands[:, 0], commands[:, 1]) < self._flaws.dead_speed, :2] = 0.0
        heeded[np.abs(commands[:, 2]) < self._flaws.dead_turn, 2] = 0.0
        self._sent.append(heeded)
        wanted = (self._sent[1] + self._share * (self._sent[0] - self._sent[1])) * is_powered[
            :, None
        ]
        velocities = wanted[:, 0] + 1j * wanted[:, 1]
        change = velocities - self._velocities
        most = np.where(np.abs(velocities) > np.abs(self._velocities), self._pull, self._brakes)
        self._velocities += change / np.maximum(np.abs(change) / most, 1.0)
        turning = np.minimum(wanted[:, 2] - self._turn_rates, self._turning)
        self._turn_rates += np.maximum(turning, -self._turning)
        wanted[:, 0], wanted[:, 1] = self._velocities.real, self._velocities.imag
        wanted[:, 2] = self._turn_rates + self._skew * wanted[:, 0]
        return np.asarray(wanted * self._size[:, None])


class Localisers:
    """From true poses to reported ones, as a particle filter would give them.

    The error drifts as a robot moves, and hops at each correction, which comes every few
    decimetres. It stands still while the robot does.
    """

    def __init__(self, count: int, flaws: Flaws, random: np.random.Generator):
        self._flaws, self._random = flaws, random
        self._scale = np.array([flaws.pose_error, flaws.pose_error, flaws.yaw_error])
        # Each error moves in a straight line between two points of the unit disc.
        self._errors, self._targets = self._draw(count), self._draw(count)
        self._left = np.full(count, _METRES_BETWEEN_CORRECTIONS)
        self._past: deque[tuple[float, Floats]] = deque()
        self._due = -math.inf

    def record(self, now: float, poses: Floats, moves: Floats) -> None:
        """`moves` are the rows of (forward, left, turn) since the last call."""
        if self._scale.any():
            moved = np.abs(moves) @ (1.0, 1.0, _HALF_TRACK)
            self._errors += (self._targets - self._errors) * np.minimum(moved, 1.0)[:, None]
            self._left -= moved
            (due,) = (self._left < 0).nonzero()
            if len(due):
                self._errors[due] += 0.7 * (self._draw(len(due)) - self._errors[due])
                self._targets[due] = self._draw(len(due))
                self._left[due] = _METRES_BETWEEN_CORRECTIONS * self._random.uniform(
                    0.5, 1.5, len(due)
                )
            poses = poses + self._errors * self._scale
        self._past.append((now, poses))
        while len(self._past) > 1 and self._past[1][0] <= now - self._flaws.pose_age + 1e-9:
            self._past.popleft()

    def report(self, now: float) -> tuple[float, Floats] | None:
        """The stamp and the poses, if any are due."""
        if now < self._due - 1e-9:
            return None
        period = 1 / self._flaws.pose_rate
        self._due = max(self._due, now - period) + period
        return self._past[0]

    def _draw(self, count: int) -> Floats:
        area, angle, yaw = self._random.random((3, count))
        offsets = np.sqrt(area) * np.exp(1j * math.tau * angle)
        return np.column_stack([offsets.real, offsets.imag, 2 * yaw - 1])
