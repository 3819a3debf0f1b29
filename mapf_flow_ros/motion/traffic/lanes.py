"""Cuts routes into short moves, and groups the moves that cover the same ground into lanes.

Routes are cut where they cross the lines of a fixed grid, so two robots on one line get equal
moves, wherever each joined it. Robots cannot overtake in a lane. The release rule therefore needs
only the last robot ahead in each lane nearby, however long the convoy.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from mapf_flow_ros.arrays import Floats, Indices
from mapf_flow_ros.motion.routes import Routes
from mapf_flow_ros.watch import Watch

# Irrational, so that no lattice line runs along a line of the grid.
_GRID_OFFSET = 0.5**0.5
_SAME_PLACE = 1e-4
_SHORTEST_MOVE = 1e-7


@dataclass(frozen=True, eq=False)
class Lanes:
    """`moves` are rows as in `Routes.segments`, split between the robots by `first_move`.

    Lane k is driven by the moves `visits[first_visit[k]:first_visit[k + 1]]`, in order of time.
    `neighbours[first_neighbour[k]:first_neighbour[k + 1]]` are the lanes near it, and itself.
    """

    moves: Floats
    first_move: Indices
    robot_of: Indices
    lane_of: Indices
    visits: Indices
    first_visit: Indices
    neighbours: Indices
    first_neighbour: Indices


def lanes_of(routes: Routes, reach: float, watch: Watch) -> Lanes:
    """`neighbours` include every lane that comes within `reach`."""
    moves, robot_of = _cut(routes, spacing=1.5 * reach)
    watch.check()
    starts, spans = moves[:, :2], moves[:, 2:4] * moves[:, 5:]
    places = np.round(np.hstack([starts, starts + spans]) / _SAME_PLACE).astype(np.int64)
    halfway = routes.planned_time(moves[:, 4] + moves[:, 5] / 2, robot_of)
    watch.check()
    visits = np.lexsort((halfway, *places.T))
    watch.check()
    opens_lane = np.ones(len(moves), bool)
    opens_lane[1:] = (places[visits[1:]] != places[visits[:-1]]).any(axis=1)
    lane_of = np.empty(len(moves), np.intp)
    lane_of[visits] = np.cumsum(opens_lane) - 1
    watch.check()
    sample = visits[opens_lane]
    neighbours, first_neighbour = _near(starts[sample] + spans[sample] / 2, moves[sample, 5], reach)
    return Lanes(
        moves=moves,
        first_move=np.searchsorted(robot_of, np.arange(routes.count + 1)),
        robot_of=robot_of,
        lane_of=lane_of,
        visits=visits,
        first_visit=np.append(np.flatnonzero(opens_lane), len(moves)),
        neighbours=neighbours,
        first_neighbour=first_neighbour,
    )


def _cut(routes: Routes, spacing: float) -> tuple[Floats, Indices]:
    """The moves in route order, and the robot of each."""
    segments = routes.segments
    every = np.arange(len(segments))
    owners, offsets = [every, every], [np.zeros(len(segments)), segments[:, 5]]
    for axis in (0, 1):
        start = segments[:, axis] / spacing + _GRID_OFFSET
        pace = segments[:, 2 + axis] / spacing
        cells = np.floor([start, start + pace * segments[:, 5]])
        crossings = np.abs(cells[1] - cells[0]).astype(np.intp)
        owner = np.repeat(every, crossings)
        nth = np.arange(len(owner)) - (np.cumsum(crossings) - crossings)[owner]
        owners.append(owner)
        offsets.append((cells.min(axis=0)[owner] + 1 + nth - start[owner]) / pace[owner])
    owner, offset = np.concatenate(owners), np.concatenate(offsets)
    order = np.lexsort((offset, owner))
    owner, offset = owner[order], offset[order]
    cuts = np.flatnonzero((owner[1:] == owner[:-1]) & (np.diff(offset) > _SHORTEST_MOVE))
    moves = segments[owner[cuts]]
    moves[:, :2] += moves[:, 2:4] * offset[cuts, None]
    moves[:, 4] += offset[cuts]
    moves[:, 5] = offset[cuts + 1] - offset[cuts]
    return moves, np.searchsorted(routes.first_segment, owner[cuts], side="right") - 1


def _near(middles: Floats, lengths: Floats, reach: float) -> tuple[Indices, Indices]:
    pairs = cKDTree(middles).query_pairs(reach + lengths.max(initial=0), output_type="ndarray")
    one, other = pairs.T
    apart = np.hypot(*(middles[one] - middles[other]).T)
    one, other = pairs[apart <= reach + (lengths[one] + lengths[other]) / 2].T
    itself = np.arange(len(middles))
    lane, neighbour = np.concatenate([itself, one, other]), np.concatenate([itself, other, one])
    order = np.argsort(lane, kind="stable")
    return neighbour[order], np.searchsorted(lane[order], np.arange(len(middles) + 1))
