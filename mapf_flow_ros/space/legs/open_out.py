"""Opens out a packed cluster of robots, all at once, until there is a vertex for each.

Scaling a cluster up about a point, or stretching it along a line, never shrinks a gap within it.
So only walls and other robots can be in the way.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from mapf_flow_ros.arrays import Ids, Points
from mapf_flow_ros.space.geometry import as_points
from mapf_flow_ros.space.roadmap.open_roadmap import OpenRoadmap
from mapf_flow_ros.watch import Watch

Places = NDArray[np.complex128]
Way = tuple[float, complex, complex]
"""The move `scale * z + stretch * conj(z) + shift` of each offset z from the cluster's centre."""

_ROOMY_PITCHES = (1.1, 1.0)
"""In cells. At these, nearly every robot has a straight leg."""
_CRAMPED_PITCHES = (0.92, 0.84, 0.76)
_FEWEST_TO_STRETCH = 9
_SCOUTS = 24
_MOVES_AT_ONCE = 500


def spread(open_roadmap: OpenRoadmap, crowd: Any, cluster: Ids, watch: Watch) -> bool:
    """Make the shortest safe move that opens out the cluster, if there is one."""
    points = as_points(crowd.positions()[cluster])
    pitch = float(np.median(cKDTree(points).query(points, 2)[0][:, 1]))
    clearance = open_roadmap.roadmap.clearance.at(points, open_roadmap.roadmap.cell)
    by_wall = np.argsort(clearance, kind="stable")[:_SCOUTS]
    if clearance.min() < open_roadmap.roadmap.reach + open_roadmap.roadmap.occupancy.resolution:
        _lift(open_roadmap, crowd, cluster, points[by_wall], watch)
    places = crowd.positions()[cluster]
    offsets = places - places.mean()
    # Most ways fail, and they fail at a wall or on the rim, so those robots try each first.
    rim = np.unique([(offsets * turn).real.argmax() for turn in _headings(_SCOUTS)])
    scouts = np.union1d(by_wall, rim)
    for scale, stretch, shift in _ways(
        offsets[rim], pitch, open_roadmap.roadmap.cell, len(cluster)
    ):
        watch.check()
        to = places[scouts] + scale * offsets[scouts] + stretch * offsets[scouts].conj() + shift
        if crowd.can_spread(cluster, cluster[scouts], to) and _move_if_safe(
            crowd, cluster, places + scale * offsets + stretch * offsets.conj() + shift, watch
        ):
            return True
    return False


def _lift(
    open_roadmap: OpenRoadmap, crowd: Any, cluster: Ids, by_wall: Points, watch: Watch
) -> None:
    """Step away from the walls first, since sliding along one would graze its pixels' corners."""
    roadmap = open_roadmap.roadmap
    shifts = np.append(0, _headings(16) * (roadmap.margin + 2 * roadmap.occupancy.resolution))
    room = roadmap.clearance.at(by_wall + as_points(shifts)[:, None], roadmap.cell).min(axis=1)
    if room.argmax():
        _move_if_safe(crowd, cluster, crowd.positions()[cluster] + shifts[room.argmax()], watch)


def _move_if_safe(crowd: Any, cluster: Ids, to: Places, watch: Watch) -> bool:
    for first in range(0, len(cluster), _MOVES_AT_ONCE):
        watch.check()
        some = slice(first, first + _MOVES_AT_ONCE)
        if not crowd.can_spread(cluster, cluster[some], to[some]):
            return False
    crowd.move_together(cluster, to)
    return True


def _headings(count: int) -> Places:
    return np.exp(2j * np.pi * np.arange(count) / count)


def _ways(rim: Places, pitch: float, cell: float, size: int) -> Iterator[Way]:
    """The best first. Where there is too little room, opening out in part still helps."""
    for wanted in _ROOMY_PITCHES:
        yield from _scalings(rim, wanted * cell / pitch - 1, cell)
    if size >= _FEWEST_TO_STRETCH:
        yield from _stretches(rim, (_ROOMY_PITCHES[0] * cell / pitch) ** 2 - 1)
    for wanted in _CRAMPED_PITCHES:
        yield from _scalings(rim, wanted * cell / pitch - 1, cell)


def _scalings(rim: Places, grow: float, cell: float) -> Iterator[Way]:
    """Each about another fixed point, the shortest move first."""
    if grow <= 0:
        return
    yield grow, 0j, 0j
    turns = _headings(48)
    extent = _extents(rim, turns)
    # A fixed point beyond the rim also lifts the robots off a wall that they stand against.
    depths = np.stack([extent / 2, extent, extent + cell / 4, extent + cell, extent + 3 * cell])
    shifts = (-grow * depths * turns).ravel()
    longest = np.abs(rim * grow + shifts[:, None]).max(axis=1)
    for shift in shifts[np.argsort(longest, kind="stable")]:
        yield grow, 0j, shift


def _stretches(rim: Places, grow: float) -> Iterator[Way]:
    """In a corridor all the room must come from one direction."""
    turns = _headings(720)
    extent = _extents(rim, turns)
    for share in (0.0, 0.5, 1.0):
        for k in np.argsort(extent, kind="stable"):
            if share or k < len(turns) // 2:
                yield grow / 2, grow / 2 * turns[k] ** 2, -grow * share * extent[k] * turns[k]


def _extents(rim: Places, turns: Places) -> NDArray[np.float64]:
    return np.asarray((rim * turns.conj()[:, None]).real.max(axis=1))
