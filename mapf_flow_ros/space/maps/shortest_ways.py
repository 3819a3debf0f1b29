"""The shortest way across the floor for one disc, at any angle and with no graph.

The lattice has no edge through every gap, and cannot tell which side of a chair is nearer.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from mapf_flow_ros.arrays import Floats, Points
from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.space.geometry import TOUCH, near_segments
from mapf_flow_ros.space.maps.clearance import Clearance
from mapf_flow_ros.watch import Watch

_WORK_FOR_A_CALL = 60_000
_WORK_FOR_A_TRIP = 60
"""Corners to search, at about a microsecond each."""
_SLACK = 5e-4
"""Metres that a disc inside its margin may give up as it leaves."""
_LONGEST_SHORTCUT = 12
"""In cells. A graph's detours are short, so they matter little to a longer trip."""


def worth_leaving_the_graph(lengths: ArrayLike, cell: float, *, slants: bool = False) -> Floats:
    """How short a way must be to show that one of this length on the graph has missed a gap.

    A way that never `slants` across the lattice's cells is longer for that alone.
    """
    lengths = np.asarray(lengths, float)
    fair = 0.85 * lengths if slants else (lengths - 1.5 * cell) / np.sqrt(2)
    return np.asarray(np.minimum(fair, _LONGEST_SHORTCUT * cell))


def shorter_ways(
    clearance: Clearance,
    starts: ArrayLike,
    ends: ArrayLike,
    reach: float,
    longest: ArrayLike,
    *,
    parked: ArrayLike = (),
    watch: Watch | None = None,
) -> list[Points | None]:
    """For each trip a polyline shorter than its `longest`, or None if none was found.

    It keeps `reach` from obstacles, or what its ends have if that is less, and twice `reach` from
    `parked` discs. It finds any way that is two pixels wider than twice `reach`, but the work of a
    call is bounded. The trips that may gain the largest share come first.
    """
    watch = watch or Watch()
    occupancy = clearance.occupancy
    starts, ends = np.reshape(starts, (-1, 2)), np.reshape(ends, (-1, 2))
    limits = np.broadcast_to(np.asarray(longest, float), len(starts))
    straight = np.hypot(*(ends - starts).T)
    hopeful = np.flatnonzero((limits > straight) & occupancy.contains([starts, ends]).all(axis=0))
    hopeful = hopeful[np.argsort(straight[hopeful] / limits[hopeful], kind="stable")]
    owed = clearance.at([starts[hopeful], ends[hopeful]], reach).min(axis=0)
    owed = np.where(owed < reach, np.maximum(owed - _SLACK, TOUCH), reach - TOUCH)
    in_sight = clearance.along(starts[hopeful], ends[hopeful], reach) >= owed
    search = load_kernel("space.maps.shortest_ways_kernel").WaySearch(
        clearance.squared, reach / occupancy.resolution
    )
    budget = _WORK_FOR_A_CALL + _WORK_FOR_A_TRIP * len(starts)
    tree = cKDTree(np.reshape(parked, (-1, 2)))
    ways: list[Points | None] = [None] * len(starts)
    for trip, least, direct in zip(hopeful.tolist(), owed.tolist(), in_sight, strict=True):
        watch.check()
        way = np.array([starts[trip], ends[trip]], float)
        if not direct:
            first, last = map(tuple, occupancy.to_pixels(way))
            # Half of what is left, so that one hopeless trip does not use it all.
            share = (budget - search.work) // min(2, len(hopeful))
            corners = search.find(first, last, limits[trip] / occupancy.resolution, share)
            if not corners:
                continue
            way = _joined(clearance, way, occupancy.to_metres(corners), least)
            if (clearance.along(way[:-1], way[1:], reach) < least).any():
                continue
        if _lengths(way).sum() < limits[trip] and not (
            tree.n and len(near_segments(tree, way[:-1], way[1:], 2 * reach, watch)[0])
        ):
            ways[trip] = way
    return ways


def _joined(clearance: Clearance, ends: Points, corners: Points, owed: float) -> Points:
    """The corners between the ends, less the first and the last where those are needless."""
    way = np.vstack([ends[:1], corners, ends[1:]])
    for end, corner, beyond in ((0, 1, 2), (-1, -2, -3)):
        if len(way) > 2 and clearance.along(way[end], way[beyond], 2 * owed) >= owed:
            way = np.delete(way, corner, axis=0)
    return way[np.append(True, _lengths(way) > 0)]


def _lengths(way: Points) -> Floats:
    return np.asarray(np.hypot(*np.diff(way, axis=0).T))
