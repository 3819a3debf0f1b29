"""Sends robots straight to nearby vertices, all in step, as far as that is safe."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mapf_flow_ros.arrays import Ids, Points
from mapf_flow_ros.space.geometry import as_complex, as_points
from mapf_flow_ros.space.roadmap.open_roadmap import OpenRoadmap
from mapf_flow_ros.watch import Watch

SIGHT_IN_CELLS = 1.6
"""The longest straight step onto a vertex."""

_CHOICES = 7
_BIDDING_ROUNDS = 120
_LEAST_BID = 0.04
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
    for first in range(0, len(points), _ROBOTS_AT_ONCE):
        watch.check()
        some = slice(first, first + _ROBOTS_AT_ONCE)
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


def auction(choices: Ids, costs: NDArray[np.float64], vertex_count: int, watch: Watch) -> Ids:
    """Distinct vertices at nearly the least total cost, with -1 for robots that are priced out.

    Each row of `costs` prices that row of `choices`, from 0 to a few units.
    Bertsekas's auction, cut off after a fixed number of rounds so that its time is linear.
    """
    ceiling = 2 * SIGHT_IN_CELLS**2
    prices = np.zeros(vertex_count)
    owner = np.full(vertex_count, -1, np.int32)
    won = np.full(len(choices), -1, np.int32)
    bidders = np.arange(len(choices))
    for _ in range(_BIDDING_ROUNDS):
        watch.check()
        totals = costs[bidders] + prices[choices[bidders]]
        rows, best = np.arange(len(bidders)), totals.argmin(axis=1)
        least = totals[rows, best]
        totals[rows, best] = ceiling
        bids = totals.min(axis=1) - least + _LEAST_BID
        staying = least < ceiling
        if not staying.any():
            break
        bidders, bids = bidders[staying], bids[staying]
        wanted = choices[bidders, best[staying]]
        order = np.lexsort([-bids, wanted])
        top = order[np.diff(wanted[order], prepend=-1) != 0]
        sold = wanted[top]
        outbid = owner[sold][owner[sold] >= 0]
        won[outbid] = -1
        prices[sold] += bids[top]
        owner[sold], won[bidders[top]] = bidders[top], sold
        bidders = np.concatenate([np.delete(bidders, top), outbid])
    return won
