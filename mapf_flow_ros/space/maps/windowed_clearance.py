"""How far a few points are from obstacles, with no distance field."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mapf_flow_ros.arrays import Floats, Points
from mapf_flow_ros.space.maps.occupancy import OccupancyMap

_PIXELS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class WindowedClearance:
    """`Clearance.at`, from the pixels round each point alone: quick for few points on a big map."""

    occupancy: OccupancyMap

    def window_pixels(self, limit: float) -> int:
        return len(self._offsets(limit)) ** 2

    def at(self, points: ArrayLike, limit: float) -> Floats:
        pixels = self.occupancy.to_pixels(points)
        rows = pixels.reshape(-1, 2)
        parts = 1 + len(rows) * self.window_pixels(limit) // _PIXELS_AT_ONCE
        found = np.concatenate([self._nearest(some, limit) for some in np.array_split(rows, parts)])
        return np.minimum(found * self.occupancy.resolution, limit).reshape(pixels.shape[:-1])

    def _offsets(self, limit: float) -> range:
        half = math.ceil(limit / self.occupancy.resolution)
        return range(-half, half + 1)

    def _nearest(self, pixels: Points, limit: float) -> Floats:
        blocked = self.occupancy.blocked
        size = np.array(blocked.shape[::-1])[:, None]
        # Indexed by point, axis and offset.
        window = np.floor(pixels)[..., None] + np.array(self._offsets(limit))
        gaps = (np.abs(window + 0.5 - pixels[..., None]) - 0.5).clip(min=0)
        outside = (window < 0) | (window >= size)
        inside = window.clip(0, size - 1).astype(np.intp)
        walls = blocked[inside[:, 1, :, None], inside[:, 0, None, :]]
        walls |= outside[:, 1, :, None] | outside[:, 0, None, :]
        distances = np.hypot(gaps[:, 1, :, None], gaps[:, 0, None, :])
        return np.asarray(distances.min(axis=(1, 2), where=walls, initial=np.inf))
