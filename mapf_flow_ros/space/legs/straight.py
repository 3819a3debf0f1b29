"""Sends robots straight to nearby vertices, all in step, as far as that is safe."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mapf_flow_ros.arrays import Ids, Points
from mapf_flow_ros.space.geometry import as_complex, as_points, strip_order
from mapf_flow_ros.space.legs.auction import auction
from mapf_flow_ros.space.roadmap.open_roadmap import OpenRoadmap
from mapf_flow_ros.watch import Watch

SIGHT_IN_CELLS = 1.6
"""The longest straight step onto a vertex."""

_CHOICES = 7
_STRIP_IN_CELLS = 8
_ROBOTS_AT_ONCE = 2000


def snap(open_roadmap: OpenRoadmap, crowd: Any, count: int, watch: Watch) -> None:
    """Enter those of the crowd's first `count` discs whose straight legs clash with nothing.

    Legs of least total squared length seldom clash (Turpin, Michael and Kumar, CAPT).
    """
    to = crowd.positions().copy()
    vertex = auction(
        *_choices(open_roadmap, as_points(to[:count]), watch), len(open_roadmap.graph), watch
    )
    bound = np.flatnonzero(vertex >= 0).astype(np.int32)
    spots = as_complex(open_roadmap.roadmap.positions[vertex[bound]])
    longest = np.abs(spots - to[bound]).max(initial=0)
    to[bound] = spots
    doubtful = bound
    while len(doubtful):
        again = []
        for first in range(0, len(doubtful), _ROBOTS_AT_ONCE):
            watch.check()
            again.append(crowd.hold_back(to, doubtful[first : first + _ROBOTS_AT_ONCE], longest))
        doubtful = np.unique(np.concatenate(again))
    going = bound[to[bound] == spots]
    crowd.move_together(going, to[going])
    crowd.vertices()[going] = vertex[going]


def _choices(
    open_roadmap: OpenRoadmap, points: Points, watch: Watch
) -> tuple[Ids, NDArray[np.float64]]:
    """Each point's nearest vertices, and their squared distances in cells; infinite if hidden."""
    roadmap = open_roadmap.roadmap
    vertices = np.empty((len(points), _CHOICES), np.int32)
    costs = np.empty(vertices.shape)
    order = strip_order(as_complex(points), _STRIP_IN_CELLS * roadmap.cell)
    for first in range(0, len(points), _ROBOTS_AT_ONCE):
        watch.check()
        some = order[first : first + _ROBOTS_AT_ONCE]
        distances, nearest = open_roadmap.tree.query(
            points[some], _CHOICES, distance_upper_bound=SIGHT_IN_CELLS * roadmap.cell
        )
        vertices[some] = open_roadmap.vertices[nearest % len(open_roadmap.vertices)]
        row, column = np.nonzero(np.isfinite(distances))
        clearance = roadmap.clearance.along(
            points[some][row], roadmap.positions[vertices[some][row, column]], roadmap.reach
        )
        hidden = clearance < open_roadmap.wall_owed(points[some])[row]
        distances[row[hidden], column[hidden]] = np.inf
        costs[some] = (distances / roadmap.cell) ** 2
    return vertices, costs
