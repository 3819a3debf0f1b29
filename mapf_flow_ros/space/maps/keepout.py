"""Lays a mask over a map whose pixels may differ in size, place and angle."""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from mapf_flow_ros.space.maps.occupancy import OccupancyMap

_TOUCH = 1e-3
"""An overlap thinner than this share of a pixel is rounding."""
_PIXELS_AT_ONCE = 1_000_000


def overlapped_pixels(occupancy: "OccupancyMap", mask: "OccupancyMap") -> NDArray[np.bool_]:
    """The pixels of `occupancy` that a blocked pixel of `mask` overlaps.

    Exact if their axes are parallel. Otherwise a pixel counts as its bounding box in the mask.
    """
    height, width = occupancy.blocked.shape
    first, right, up = mask.to_pixels(occupancy.to_metres([(0.5, 0.5), (1.5, 0.5), (0.5, 1.5)]))
    right, up = right - first, up - first
    if mask.blocked.shape == (height, width) and (
        math.dist(first, (0.5, 0.5)) + math.dist(right, (1, 0)) * max(height, width) < _TOUCH
    ):
        return mask.blocked
    half = (np.abs(right) + np.abs(up)) * (0.5 - _TOUCH)
    below = np.zeros(np.add(mask.blocked.shape, 1), np.int32)
    np.cumsum(mask.blocked, axis=1, dtype=np.int32, out=below[1:, 1:])
    np.cumsum(below, axis=0, out=below)
    size = mask.blocked.shape[::-1]
    overlapped = np.empty((height, width), bool)
    band = max(1, _PIXELS_AT_ONCE // width)
    across = first + np.arange(width)[:, None] * right
    for row in range(0, height, band):
        centres = across + np.arange(row, min(row + band, height))[:, None, None] * up
        x0, y0 = np.moveaxis(np.clip(np.floor(centres - half), 0, size).astype(np.intp), -1, 0)
        x1, y1 = np.moveaxis(np.clip(np.ceil(centres + half), 0, size).astype(np.intp), -1, 0)
        inside = below[y1, x1] - below[y0, x1] - below[y1, x0] + below[y0, x0]
        overlapped[row : row + band] = inside > 0
    return overlapped
