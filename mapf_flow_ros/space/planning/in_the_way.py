"""Which parked robots keep a request from being served, and where they could step aside to."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from mapf_flow_ros.arrays import Indices, Points
from mapf_flow_ros.errors import UnreachableError
from mapf_flow_ros.space.geometry import near_segments
from mapf_flow_ros.space.reservations.fork import Fork
from mapf_flow_ros.space.roadmap.build import Roadmap
from mapf_flow_ros.space.roadmap.open_roadmap import OpenRoadmap
from mapf_flow_ros.watch import Watch

# A refuge is this many gaps from the way, if the floor has such a place, and else one.
_ROOMY = 1.4


class InTheWayError(UnreachableError):
    """Robots of other requests, or of none, stand or will stand on a goal or on the only way.

    `blockers` are their numbers in the schedule. `refuges` are as many places off that way, if
    there are so many.
    """

    def __init__(
        self, message: str, *, blockers: Iterable[int], refuges: Points, goals: Iterable[int] = ()
    ):
        super().__init__(message, goals=goals)
        self.blockers, self.refuges = tuple(int(robot) for robot in blockers), refuges


def others_of(fork: Fork) -> Indices:
    """The robots on the floor that are not the fork's."""
    is_other = np.isfinite(fork.ends[:, 0])
    is_other[list(fork.robots)] = False
    return np.flatnonzero(is_other)


def robots_on(ways: Sequence[Points], fork: Fork, gap: float, watch: Watch) -> Indices:
    """The other robots whose routes end within `gap` of one of these lines."""
    others = others_of(fork)
    if not len(others) or not len(ways):
        return others[:0]
    return others[np.unique(_near(ways, fork.ends[others], gap, watch))]


def refuges_for(
    blockers: Indices, ways: Sequence[Points], roadmap: Roadmap, fork: Fork, watch: Watch
) -> Points:
    """The nearest vertices that are off the ways, and that the blockers can reach."""
    staying = fork.ends[np.setdiff1d(others_of(fork), blockers)]
    parked = np.vstack(
        [
            staying,
            *(departure.point for departure in fork.departures),
            *(places.points for places in fork.places),
        ]
    )
    floor = OpenRoadmap.among(roadmap, parked, watch)
    graph, positions = floor.graph, roadmap.positions
    if not len(floor.vertices):
        return np.empty((0, 2))
    arcs = csr_matrix((np.ones(len(graph.heads)), graph.heads, graph.offsets), (len(graph),) * 2)
    is_free = floor.usable.copy()
    is_free[_near(ways, positions, floor.spacing, watch)] = False
    penalties = np.zeros(len(graph))
    penalties[_near(ways, positions, _ROOMY * floor.spacing, watch)] = 2.5
    refuges = []
    for end in fork.ends[blockers]:
        watch.check()
        near = floor.vertices[floor.tree.query(end, min(8, len(floor.vertices)))[1]].reshape(-1)
        in_sight = roadmap.clearance.along(end, positions[near], roadmap.reach)
        source = near[np.argmax(in_sight >= roadmap.robot_radius)]
        steps = np.where(is_free, dijkstra(arcs, indices=source) + penalties, np.inf)
        if not np.isfinite(steps.min()):
            return np.empty((0, 2))
        refuges.append(positions[steps.argmin()])
        is_free[steps.argmin()] = False
    return np.array(refuges).reshape(-1, 2)


def _near(ways: Sequence[Points], points: Points, reach: float, watch: Watch) -> Indices:
    starts = np.vstack([way[: max(len(way) - 1, 1)] for way in ways])
    ends = np.vstack([way[min(len(way) - 1, 1) :] for way in ways])
    return near_segments(cKDTree(points), starts, ends, reach, watch)[1]
