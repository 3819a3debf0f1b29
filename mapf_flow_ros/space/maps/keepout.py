"""Lays a mask over a map whose pixels may differ in size, place and angle."""

import math

import numpy as np

from mapf_flow_ros.arrays import Flags, Points

_TOUCH = 1e-3
"""An overlap thinner than this share of a pixel is rounding."""
_PIXELS_AT_ONCE = 1_000_000


def overlapped_pixels(shape: tuple[int, ...], mask: Flags, centres: Points) -> Flags:
    """The pixels of a map of this `shape` that a true pixel of `mask` overlaps.

    `centres` are those of the map's first pixel, the one to its right and the one above it, as
    (column, row) of the mask. Exact if the axes of the two are parallel. Otherwise a pixel counts
    as its bounding box in the mask.
    """
    height, width = shape
    first, right, up = centres[0], centres[1] - centres[0], centres[2] - centres[0]
    if mask.shape == shape and (
        math.dist(first, (0.5, 0.5)) + math.dist(right, (1, 0)) * max(shape) < _TOUCH
    ):
        return mask
    half = (np.abs(right) + np.abs(up)) * (0.5 - _TOUCH)
    below = np.zeros(np.add(mask.shape, 1), np.int32)
    np.cumsum(mask, axis=1, dtype=np.int32, out=below[1:, 1:])
    np.cumsum(below, axis=0, out=below)
    size = mask.shape[::-1]
    overlapped = np.empty((height, width), bool)
    band = max(1, _PIXELS_AT_ONCE // width)
    across = first + np.arange(width)[:, None] * right
    for row in range(0, height, band):
        at = across + np.arange(row, min(row + band, height))[:, None, None] * up
        x0, y0 = np.moveaxis(np.clip(np.floor(at - half), 0, size).astype(np.intp), -1, 0)
        x1, y1 = np.moveaxis(np.clip(np.ceil(at + half), 0, size).astype(np.intp), -1, 0)
        inside = below[y1, x1] - below[y0, x1] - below[y1, x0] + below[y0, x0]
        overlapped[row : row + band] = inside > 0
    return overlapped
