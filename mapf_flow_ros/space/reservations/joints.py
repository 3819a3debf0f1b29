"""The points beside a roadmap's that one robot's search may use, and the moves that join them."""

import math
from collections.abc import Sequence
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import cKDTree

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.space.geometry import TOUCH, as_points
from mapf_flow_ros.space.reservations.fork import Departure
from mapf_flow_ros.space.roadmap.build import Roadmap

# In cells: how far a point is joined to the roadmap, with and without slanting moves.
_JOIN_CELLS = {True: 2.6, False: 1.5}
_MOST_JOINS = 24
_WALL_TOLERANCE = 8e-4
_RING_POINTS = 12

_trees: "WeakKeyDictionary[Roadmap, cKDTree]" = WeakKeyDictionary()


class Joints:
    """`points` are numbered on from the roadmap's vertices: the start, the goal, and any others.

    `moves` are pairs of such numbers, and keep clear of walls. A robot under way may first drive
    straight on, which leaves it room to swing round.
    """

    def __init__(self, roadmap: Roadmap, departure: Departure, goal: Points, *, slants: bool):
        self._roadmap, self._slants = roadmap, slants
        self._start, self._goal = start, end = len(roadmap.positions), len(roadmap.positions) + 1
        self.points = np.array([departure.point, goal])
        self.moves: list[tuple[int, int]] = []
        room = roadmap.clearance.at(self.points, roadmap.reach).min()
        self._owed = max(room - _WALL_TOLERANCE, roadmap.robot_radius - TOUCH)
        ahead, tails = None, [start]
        if departure.speed > 0:
            ahead = np.array([math.cos(departure.heading), math.sin(departure.heading)])
            if slants:
                tails += self._add_points(departure.point[None] + ahead * roadmap.cell)
        moves = [(vertex, end) for vertex in self._vertices_near(goal)]
        for tail in tails:
            point = self.points[tail - start]
            moves += [(tail, vertex) for vertex in self._vertices_near(point, ahead)]
            if slants or math.dist(point, goal) < roadmap.cell / 2:
                moves.append((tail, end))
        self._add_clear([*moves, *pairwise(tails)])

    def add_way(self, way: Points) -> None:
        """A way from the start to the goal, which is known to be clear of walls."""
        self.moves += pairwise([self._start, *self._add_points(way[1:-1]), self._goal])

    def add_rings(self, centres: Points) -> None:
        """Ways close round robots that stand here, where the roadmap may have none."""
        radius = 2.02 * self._roadmap.reach / math.cos(math.pi / _RING_POINTS)
        ring = radius * as_points(np.exp(2j * np.pi * np.arange(_RING_POINTS) / _RING_POINTS))
        added = self._add_points((centres[:, None] + ring).reshape(-1, 2))
        within = _JOIN_CELLS[self._slants] * self._roadmap.cell
        pairs = cKDTree(self.points).query_pairs(within, output_type="ndarray") + self._start
        moves = [(one, other) for one, other in pairs.tolist() if other in added]
        for number in added:
            near = self._vertices_near(self.points[number - self._start])
            moves += [(vertex, number) for vertex in near]
        self._add_clear([*moves, *((head, tail) for tail, head in moves)])

    def _add_points(self, points: Points) -> range:
        first = self._start + len(self.points)
        self.points = np.vstack([self.points, points])
        return range(first, first + len(points))

    def _add_clear(self, moves: Sequence[tuple[int, int]]) -> None:
        roadmap, numbers = self._roadmap, np.array(moves, np.intp).reshape(-1, 2)
        is_vertex = numbers < self._start
        ends = self.points[np.maximum(numbers - self._start, 0)]
        ends[is_vertex] = roadmap.positions[numbers[is_vertex]]
        is_clear = roadmap.clearance.along(ends[:, 0], ends[:, 1], roadmap.reach) >= self._owed
        self.moves += [move for move, clear in zip(moves, is_clear, strict=True) if clear]

    def _vertices_near(self, point: Points, ahead: Points | None = None) -> list[int]:
        """On a route graph that is only the nearest, and one `ahead` if any is."""
        roadmap = self._roadmap
        if not len(roadmap.positions):
            return []
        if roadmap not in _trees:
            _trees[roadmap] = cKDTree(roadmap.positions)
        within = math.inf if roadmap.from_routes else _JOIN_CELLS[self._slants] * roadmap.cell
        distances, near = _trees[roadmap].query(point, _MOST_JOINS, distance_upper_bound=within)
        near = near[np.isfinite(distances)]
        if not roadmap.from_routes:
            return list(near.tolist())
        if ahead is not None:
            offsets = roadmap.positions[near[:4]] - point
            near = np.append(near[:4][offsets @ ahead >= 0.7 * np.hypot(*offsets.T)], near)
        return list(near[:1].tolist())
