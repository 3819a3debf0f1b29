"""Trips timed for a base, and the timetable that keeps them apart.

A trip is a curve cut into short pieces. A robot holds each piece from when it comes within its
braking room until it has left it. Two robots never hold pieces at one time that are closer than
they are owed: twice the radius and margin, or the gap that they start or end with.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.space.drive import DriveLimits

Curve = NDArray[np.complex128]
"""Points x + iy, joined by straight lines."""
Trip = Any
"""The kernel's class. It has `seconds`, `length` and `waypoints()`."""
Timetable = Any
"""The kernel's class. It has `put(robot, trip)`, `fit(robot, trip, ...)` and `trips`."""

_PIECE_IN_REACHES = 0.38
# Just under what the check allows, and more than the legs of a plan in steps use.
_GAP_TOLERANCE = 0.95e-3
_CONTACT_TOLERANCE = 5e-7
# The time in which a base with no limit is taken to reach its top speed or turn rate.
_AT_ONCE = 1e-4


class Pace:
    """Times curves for one base, whose `speed` must be finite."""

    def __init__(self, base: DriveLimits, robot_radius: float, margin: float):
        self.base, self.robot_radius, self.reach = base, robot_radius, robot_radius + margin
        self.piece = _PIECE_IN_REACHES * self.reach
        self.acceleration = min(base.acceleration, base.speed / _AT_ONCE)
        self.turn_acceleration = min(base.turn_acceleration, base.turn_rate / _AT_ONCE)
        self._kernel = load_kernel("space.smooth.timetable.trip_kernel")
        self._limits = self._kernel.Base(
            holonomic=base.holonomic,
            speed=base.speed,
            acceleration=self.acceleration,
            turn_rate=base.turn_rate,
            turn_acceleration=self.turn_acceleration,
            # Pieces are claimed whole and left whole, which already makes up this much of it.
            reaction=max(base.reaction_seconds - 2 * self.piece / base.speed, 0.0),
            piece=self.piece,
        )

    def alone(self, curve: Curve, heading: float = math.nan, yaw: float = math.nan) -> Trip:
        """The quickest trip along a curve, from rest at `heading` to rest at `yaw`."""
        return self._kernel.Trip.along(self._limits, curve, heading, yaw)

    def following(
        self, t: Floats, x: Floats, y: Floats, heading: float = math.nan, yaw: float = math.nan
    ) -> Trip:
        """The trip that keeps to these waypoints, and stays at the last."""
        return self._kernel.Trip.following(self._limits, t, x, y, heading, yaw)

    def timetable(self) -> Timetable:
        contact = 2 * self.robot_radius - _CONTACT_TOLERANCE
        kernel = load_kernel("space.smooth.timetable.timetable_kernel")
        return kernel.Timetable(2 * self.reach, _GAP_TOLERANCE, contact, self.piece)

    def turn_seconds(self, angle: float) -> float:
        """For a turn on the spot."""
        return float(self._kernel.rest_to_rest(angle, self.base.turn_rate, self.turn_acceleration))

    def straight_seconds(self, metres: float) -> float:
        """From rest to rest."""
        return float(self._kernel.rest_to_rest(metres, self.base.speed, self.acceleration))
