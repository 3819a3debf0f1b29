"""Drives robots along their routes, never faster than lets them brake before their release.

A robot stops at each sharp corner and slows for a shallow one, so that it stays on the route that
was checked. A differential base turns on the spot there, and never reverses.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.motion.routes import Routes
from mapf_flow_ros.space.drive import DriveLimits

BRAKE = -1.0
"""As a release: stop now, and do not turn."""

LOST_METRES = 0.5
"""Further than this from its route, a robot stops: nobody has checked the way back."""

_SHARP_TURN = 0.35
# How far a robot may swing wide of a shallow corner, in metres.
_SWING = 0.008


class Controller:
    """`progress` says where on their routes the robots are, if not at the start."""

    def __init__(self, routes: Routes, base: DriveLimits, progress: ArrayLike = 0.0):
        self.routes = routes
        self.is_lost = np.zeros(routes.count, bool)
        robot_of = np.repeat(np.arange(routes.count), np.diff(routes.first_segment))
        is_begun = routes.segments[:, 4] <= np.broadcast_to(progress, routes.count)[robot_of]
        begun = np.bincount(robot_of[is_begun], minlength=routes.count)
        self._steering = load_kernel("motion.control.controller_kernel").Steering(
            routes,
            base,
            _corner_speeds(routes.turns, base),
            routes.first_segment[:-1] + np.maximum(begun - 1, 0),
            self.is_lost.view(np.uint8),
            LOST_METRES,
        )

    def step(self, seconds: float, poses: Floats, released: Floats) -> Floats:
        """Rows of (forward, left, turn rate), each in its robot's frame.

        `seconds` is the time since the last step, and `poses` are rows of (x, y, yaw).
        """
        count = self.routes.count
        if poses.shape != (count, 3) or released.shape != (count,):
            raise BadInputError(f"the controller needs {count} poses and {count} releases")
        if not (seconds > 0 and math.isfinite(poses.sum() + released.sum())):
            raise BadInputError("the controller needs finite poses and releases, and a time step")
        commands = np.empty((count, 3))
        self._steering.step(seconds, poses, released, commands)
        return commands


def moved(poses: Floats, commands: Floats, seconds: float) -> Floats:
    """Where robots are after obeying these commands for a short time."""
    moves = commands * seconds
    moves[:, :2].view(np.complex128)[:, 0] *= np.exp(1j * (poses[:, 2] + moves[:, 2] / 2))
    return poses + moves


def _corner_speeds(turns: Floats, base: DriveLimits) -> Floats:
    """A robot drifts sideways at its speed times the angle, for as long as the turn takes it."""
    turns = np.maximum(turns, 1e-9)
    if base.holonomic:
        turning = turns * base.speed / base.acceleration
    else:
        turning = np.maximum(np.sqrt(turns / base.turn_acceleration), turns / base.turn_rate)
    speeds = np.minimum(_SWING / (turns * (base.reaction_seconds + turning)), base.speed)
    return np.where(turns > _SHARP_TURN, 0.0, speeds)
