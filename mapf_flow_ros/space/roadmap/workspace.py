"""A roadmap while it is being built. All lengths are in pixels."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mapf_flow_ros.arrays import Ids, Points
from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.space.limits import FINEST_RESOLUTION, MAX_SIDE_PIXELS
from mapf_flow_ros.space.maps.clearance import Clearance, row_bands
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.watch import Watch

LATTICE_WORTH = 0.5
"""What it costs to cut a lattice edge, against about 1 to add an edge."""
ROUNDING = 1e-7
"""The share by which lengths are padded, so that rounding never breaks a rule."""
SPARE_PIXELS = 0.25
"""A way with a pixel to spare on each side has a chain of corners with this much to spare."""

_BLOCKS_AT_ONCE = 200_000
_LONGEST_FREE_EDGE = 1.2
_LEAST_REACH = 1.9
_MOST_SPLIT_PIXELS = 16_000_000


class Workspace:
    """The `floor` that is to be served, and the `layout` of vertices and edges on it."""

    def __init__(self, clearance: Clearance, reach: float, watch: Watch):
        self.clearance, self.squared, self.watch = clearance, clearance.squared, watch
        self.reach = reach / clearance.occupancy.resolution * (1 + ROUNDING)
        self.cell = math.sqrt(8) * self.reach * (1 + ROUNDING)
        height, width = self.squared.shape
        self.layout = load_kernel("space.roadmap.layout_kernel").Layout(
            width, height, 2 * self.reach
        )
        self.floor = find_floor(self.squared, self.reach, watch)
        self.search = load_kernel("space.roadmap.lattice.carve_kernel").Search

    def is_clear(self, starts: Points, ends: Points) -> NDArray[np.bool_]:
        return self.clearance.measure_pixels(starts, ends, self.reach)[0] >= self.reach

    def add_free_edges(self, numbers: NDArray[np.int32]) -> None:
        """Give these vertices each edge that harms nothing, the shortest first."""
        pairs = self.layout.open_pairs(numbers, _LONGEST_FREE_EDGE * self.cell)
        if len(pairs):
            starts, ends = np.array([list(map(self.layout.position, end)) for end in pairs.T])
            order = np.argsort(np.hypot(*(ends - starts).T), kind="stable")
            self.layout.add_edges(pairs[order[self.is_clear(starts, ends)[order]]], LATTICE_WORTH)


def fine_enough(clearance: Clearance, reach: float, watch: Watch) -> Clearance:
    """The same map in smaller pixels if the robot spans few, so that a corridor has a middle."""
    coarse = clearance.occupancy
    factor = int(
        min(
            2 * math.ceil(_LEAST_REACH * coarse.resolution / reach / 2),
            math.sqrt(_MOST_SPLIT_PIXELS / coarse.blocked.size),
            MAX_SIDE_PIXELS / max(coarse.blocked.shape),
            coarse.resolution / FINEST_RESOLUTION / 2,
        )
    )
    if factor < 2 or reach >= _LEAST_REACH * coarse.resolution:
        return clearance
    blocked = coarse.blocked.repeat(factor, axis=0).repeat(factor, axis=1)
    return Clearance(OccupancyMap(blocked, coarse.resolution / factor, coarse.origin), watch)


def find_floor(squared: NDArray[np.int32], reach: float, watch: Watch) -> Any:
    least = reach + SPARE_PIXELS
    # Floor in one such block is joined, or parted by a gap at most SPARE_PIXELS narrower.
    size = max(2, int(math.sqrt(min(least, max(squared.shape)))))
    floor = load_kernel("space.roadmap.floor_kernel").Floor(squared, least, size)
    for first, last in row_bands(squared.shape):
        watch.check()
        floor.find_ways(first, last)
    return floor


def flood(floor: Any, points: Points, watch: Watch) -> None:
    """Give each block of the floor to the nearest point."""
    owner, steps = floor.arrays()
    for first in range(0, len(owner), _BLOCKS_AT_ONCE):
        watch.check()
        owner[first : first + _BLOCKS_AT_ONCE] = -1
        steps[first : first + _BLOCKS_AT_ONCE] = 0
    floor.begin_flood(points)
    while not floor.flood(_BLOCKS_AT_ONCE):
        watch.check()


def connected_parts(count: int, edges: Ids) -> tuple[int, Ids]:
    """How many parts there are, and each vertex's. SciPy's checks would outlast a small graph."""
    part = np.arange(count, dtype=np.int32)
    kernel = load_kernel("space.roadmap.layout_kernel")
    return kernel.number_parts(np.ascontiguousarray(edges, np.int32), part), part
