"""How far points and segments are from obstacles: exactly, with each blocked pixel a square."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.watch import Watch

Lengths = NDArray[np.float64]

_PIXELS_AT_ONCE = 500_000
_SEGMENTS_AT_ONCE = 4096


class Clearance:
    """The distance field of a map. Points are rows of (x, y) in the map frame, in metres.

    `squared[row, column]` is the squared distance, in pixels, from that pixel's lower left corner
    to the nearest obstacle. It has one more row and column than the map.
    """

    def __init__(self, occupancy: OccupancyMap, watch: Watch | None = None):
        watch = watch or Watch()
        self.occupancy = occupancy
        height, width = occupancy.blocked.shape
        self._walls = np.pad(occupancy.blocked, 1, constant_values=True).view(np.uint8)
        self.squared = np.empty((height + 1, width + 1), np.int32)
        self._kernel = kernel = load_kernel("space.maps.clearance_kernel")
        bands = list(row_bands(self.squared.shape))
        for first, last in bands:
            watch.check()
            kernel.measure_down(self._walls, self.squared, first, last)
        vertical = np.zeros(self.squared.shape[1], np.int32)
        for done, (first, last) in enumerate(reversed(bands)):
            watch.report("measuring the map", done, len(bands))
            kernel.measure_across(self.squared, vertical, first, last)

    def at(self, points: ArrayLike, limit: float = math.inf) -> Lengths:
        """Each point's distance to the nearest obstacle, or `limit` if that is less.

        It is 0 in an obstacle, off the map and for NaN. A low limit makes this much faster.
        """
        return self.along(points, points, limit)

    def along(self, starts: ArrayLike, ends: ArrayLike, limit: float = math.inf) -> Lengths:
        """The least of `at` over each straight segment. `starts` and `ends` broadcast."""
        resolution = self.occupancy.resolution
        in_pixels = limit / resolution
        distances, _ = self.measure_pixels(
            self.occupancy.to_pixels(starts), self.occupancy.to_pixels(ends), in_pixels
        )
        return np.where(distances >= in_pixels, limit, distances * resolution)

    def nearest_obstacle(self, points: ArrayLike) -> Points:
        """The obstacle point nearest to each point: the point itself, if it is in an obstacle."""
        pixels = self.occupancy.to_pixels(points)
        distances, nearest = self.measure_pixels(pixels, pixels)
        on_square = np.clip(pixels, nearest, nearest + 1)
        return self.occupancy.to_metres(np.where(distances[..., None] > 0, on_square, pixels))

    def measure_pixels(
        self, starts: Points, ends: Points, limit: float = math.inf
    ) -> tuple[Lengths, NDArray[np.int32]]:
        """`along` in fractional (column, row), with the nearest blocked pixel of each segment."""
        shape = np.broadcast_shapes(np.shape(starts), np.shape(ends))[:-1]
        segments = np.empty((*shape, 4))
        segments[..., :2], segments[..., 2:] = starts, ends
        segments = segments.reshape(-1, 4)
        distances, pixels = np.empty(len(segments)), np.empty((len(segments), 2), np.int32)
        for first in range(0, len(segments), _SEGMENTS_AT_ONCE):
            part = slice(first, first + _SEGMENTS_AT_ONCE)
            self._kernel.measure_segments(
                self._walls, self.squared, segments[part], limit, distances[part], pixels[part]
            )
        return distances.reshape(shape), pixels.reshape((*shape, 2))


def row_bands(shape: tuple[int, ...]) -> Iterator[tuple[int, int]]:
    """Ranges of rows that each take a few milliseconds, so that a watch is heard between them."""
    rows = max(1, _PIXELS_AT_ONCE // shape[1])
    return ((first, min(first + rows, shape[0])) for first in range(0, shape[0], rows))
