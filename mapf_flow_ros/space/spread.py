"""Opens out a packed cluster of robots, all at once, until there is a vertex for each.

Scaling a cluster up about a point, or stretching it along a line, never shrinks a gap within it.
So only walls and other robots can be in the way.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from mapf_flow_ros.flow.graph import Indices
from mapf_flow_ros.space.site import Site, as_points
from mapf_flow_ros.watch import Watch

Places = NDArray[np.complex128]

_PITCH_IN_CELLS = 1.1
_FEWEST_TO_STRETCH = 9
_SCOUTS = 24
_MOVES_AT_ONCE = 500


def spread(site: Site, crowd: Any, cluster: Indices, watch: Watch) -> bool:
    """Make the shortest safe move that opens out the cluster, if there is one."""
    places = crowd.positions()[cluster]
    points = as_points(places)
    pitch = float(np.median(cKDTree(points).query(points, 2)[0][:, 1]))
    factor = _PITCH_IN_CELLS * site.roadmap.cell / pitch
    centre = places.mean()
    offsets = places - centre
    # Most ways fail, and they fail at a wall or on the rim, so those robots try each first.
    clearance = site.roadmap.clearance.at(points, site.roadmap.cell)
    rim = np.unique([(offsets * turn).real.argmax() for turn in _headings(_SCOUTS)])
    scouts = np.union1d(np.argsort(clearance, kind="stable")[:_SCOUTS], rim)
    for scale, stretch, shift in _ways(offsets[rim], factor, site, len(cluster)):
        watch.check()
        to = places[scouts] + scale * offsets[scouts] + stretch * offsets[scouts].conj() + shift
        if not crowd.can_spread(cluster, cluster[scouts], to):
            continue
        to = places + scale * offsets + stretch * offsets.conj() + shift
        for first in range(0, len(cluster), _MOVES_AT_ONCE):
            watch.check()
            some = slice(first, first + _MOVES_AT_ONCE)
            if not crowd.can_spread(cluster, cluster[some], to[some]):
                break
        else:
            crowd.move_together(cluster, to)
            return True
    return False


def _headings(count: int) -> Places:
    return np.exp(2j * np.pi * np.arange(count) / count)


def _ways(
    rim: Places, factor: float, site: Site, size: int
) -> Iterator[tuple[float, complex, complex]]:
    """Moves `scale * z + stretch * conj(z) + shift` of each offset z, shortest first."""
    grow = factor - 1
    yield grow, 0j, 0j
    turns = _headings(48)
    extent = (rim * turns.conj()[:, None]).real.max(axis=1)
    # A fixed point beyond the rim also lifts the robots off a wall that they stand against.
    cell = site.roadmap.cell
    depths = np.stack([extent / 2, extent, extent + cell / 2, extent + 2 * cell])
    shifts = (-grow * depths * turns).ravel()
    for shift in shifts[
        np.argsort(np.abs(rim * grow + shifts[:, None]).max(axis=1), kind="stable")
    ]:
        yield grow, 0j, shift
    if size < _FEWEST_TO_STRETCH:
        return
    # In a corridor all the room must come from one direction.
    grow = factor**2 - 1
    turns = _headings(720)
    extent = (rim * turns.conj()[:, None]).real.max(axis=1)
    for share in (0.0, 0.5, 1.0):
        for k in np.argsort(extent, kind="stable"):
            if share or k < len(turns) // 2:
                yield grow / 2, grow / 2 * turns[k] ** 2, -grow * share * extent[k] * turns[k]
