"""Simulated robots that stall and misjudge where they are."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.space.drive import DRIVES, DriveLimits

MOST_DELAY = 0.9

_MEAN_STALL_SECONDS = 1.0
_STEPS_OF_NOISE = 64


def simulated_base(
    drive: str, speed: float, acceleration: float | None, step_seconds: float, noise: float = 0.0
) -> DriveLimits:
    """With no `acceleration`, a holonomic base has no limit and a unicycle has 1 m/s²."""
    if drive not in DRIVES:
        raise BadInputError(f"the drive must be one of {', '.join(DRIVES)}, not {drive!r}")
    holonomic = drive == "holonomic"
    acceleration = acceleration or (math.inf if holonomic else DriveLimits.acceleration)
    # A simulated base has no lag, but it takes a few noisy poses to tell that it moves.
    reaction = max(step_seconds, 0.15 if noise else 0.1)
    return DriveLimits(holonomic, speed, acceleration, reaction_seconds=reaction)


def moved(poses: Floats, commands: Floats, seconds: float) -> Floats:
    """Where robots are after obeying these commands for a short time."""
    moves = commands * seconds
    moves[:, :2].view(np.complex128)[:, 0] *= np.exp(1j * (poses[:, 2] + moves[:, 2] / 2))
    return poses + moves


class SimulatedFleet:
    """`poses` are the true rows of (x, y, yaw), and `velocities` are in each robot's frame.

    Each robot spends a share `delay` of its time stalled, in spells of a second on average. A
    stall stops it dead, and it then takes `recovery_seconds` to get back to the commanded speed.
    A reading is off by up to `noise`, in metres and in radians, anew each time.
    """

    def __init__(
        self,
        poses: ArrayLike,
        *,
        delay: float = 0.0,
        noise: float = 0.0,
        recovery_seconds: float = 0.0,
        seed: int = 0,
    ):
        if not 0 <= delay <= MOST_DELAY:
            raise BadInputError(f"the delay must be from 0 to {MOST_DELAY}, not {delay}")
        self.poses = np.array(poses, np.float64)
        self.velocities = np.zeros_like(self.poses)
        self._delay, self._noise, self._recovery_seconds = delay, noise, recovery_seconds
        self._stall_random, self._noise_random = np.random.default_rng(seed).spawn(2)
        self._errors: list[Floats] = []
        self._time = 0.0
        count = len(self.poses)
        self._running = np.ones(count)
        self._traction = np.ones(count)
        self._changes_at = np.full(count, math.inf)
        if delay:
            self._running = (self._stall_random.random(count) >= delay).astype(np.float64)
            self._changes_at = self._spells(self._running)

    def step(self, seconds: float, commands: Floats) -> None:
        """Drive by rows of (forward, left, turn rate)."""
        self._time += seconds
        if self._delay:
            self._stall(seconds)
            commands = commands * self._traction[:, None]
        self.velocities = commands
        self.poses = moved(self.poses, commands, seconds)

    def readings(self) -> Floats:
        """The poses as the robots report them."""
        if not self._noise:
            return self.poses.copy()
        if not self._errors:
            area, angle, yaw = self._noise_random.random((3, _STEPS_OF_NOISE, len(self.poses)))
            offset = np.sqrt(area) * np.exp(2j * math.pi * angle)
            self._errors = list(self._noise * np.stack([offset.real, offset.imag, 2 * yaw - 1], -1))
        return self.poses + self._errors.pop()

    def _stall(self, seconds: float) -> None:
        (due,) = (self._changes_at <= self._time).nonzero()
        if len(due):
            self._running[due] = running = 1 - self._running[due]
            self._changes_at[due] += self._spells(running)
        regained = seconds / max(self._recovery_seconds, seconds)
        self._traction = np.minimum(self._traction + regained, self._running)

    def _spells(self, running: Floats) -> Floats:
        run_per_stall = (1 - self._delay) / self._delay
        means = _MEAN_STALL_SECONDS * (1 + running * (run_per_stall - 1))
        return means * self._stall_random.standard_exponential(len(running))
