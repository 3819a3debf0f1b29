"""A map in metres: which pixels are blocked, and where they lie."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Points = NDArray[np.float64]
"""Rows of (x, y)."""


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    """`blocked[row, column]`, with row 0 at the bottom, as in `nav_msgs/OccupancyGrid`.

    A pixel is a square of side `resolution`. `origin` is (x, y, yaw) of the outer corner of pixel
    `[0, 0]` in the map frame. Everything outside the array is an obstacle.
    """

    blocked: NDArray[np.bool_]
    resolution: float
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)

    def to_pixels(self, points: ArrayLike) -> Points:
        """Map-frame points as fractional (column, row). A pixel's centre ends in 0.5."""
        return (np.asarray(points, float) - self.origin[:2]) @ self._rotation() / self.resolution

    def to_metres(self, pixels: ArrayLike) -> Points:
        return np.asarray(pixels, float) * self.resolution @ self._rotation().T + self.origin[:2]

    def _rotation(self) -> Points:
        cos, sin = math.cos(self.origin[2]), math.sin(self.origin[2])
        return np.array([[cos, -sin], [sin, cos]])
