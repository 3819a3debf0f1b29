"""Which parked robots keep a request from being served, and where they could step aside to."""

from collections.abc import Container, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from mapf_flow_ros.arrays import Indices, Points
from mapf_flow_ros.errors import UnreachableError
from mapf_flow_ros.space.geometry import near_segments
from mapf_flow_ros.space.planning.request import Request
from mapf_flow_ros.space.reservations.fork import Fork
from mapf_flow_ros.space.reservations.passage import Passage
from mapf_flow_ros.space.roadmap.build import Roadmap
from mapf_flow_ros.space.roadmap.open_roadmap import OpenRoadmap
from mapf_flow_ros.watch import Watch

# A refuge is this many gaps from the way, if the floor has such a place, and else one.
_ROOMY = 1.4


class Refuges(NamedTuple):
    """A place for each blocker, or none at all. The robots `to_pass` must let them by."""

    points: Points
    to_pass: tuple[int, ...]


class InTheWayError(UnreachableError):
    """Robots of other requests, or of none, stand or will stand on a goal or on the only way.

    `blockers` are their numbers in the schedule. `refuges` are as many places off that way, if
    there are so many.
    """

    def __init__(
        self, message: str, *, blockers: Iterable[int], refuges: Refuges, goals: Iterable[int] = ()
    ):
        super().__init__(message, goals=goals)
        self.blockers = tuple(int(robot) for robot in blockers)
        self.refuges, self.to_pass = refuges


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


def on_the_goals(
    taken: Sequence[int],
    request: Request,
    roadmap: Roadmap,
    fork: Fork,
    passage: Passage,
    watch: Watch,
) -> InTheWayError:
    """The refusal for a request whose goals are `taken` by other robots."""
    ways = [way for way in _ways_past_parked(request, fork, passage, taken) if way is not None]
    # Those who close the way to such a goal also shut in the robot that stands there.
    blockers = robots_on([*ways, *request.goals[taken, None]], fork, request.least_gap, watch)
    refuges = _refuges(blockers, [*ways, *request.goals[:, None]], roadmap, fork, watch)
    return InTheWayError(
        f"another robot stands on {request.goals_text(np.array(taken))}, or is on its way there",
        blockers=blockers,
        refuges=refuges,
        goals=taken,
    )


def on_the_ways(
    request: Request, roadmap: Roadmap, fork: Fork, passage: Passage, watch: Watch
) -> InTheWayError | None:
    """The refusal for a request that has no plan, if other robots are why."""
    found = _ways_past_parked(request, fork, passage, range(len(request.goals)))
    ways = [way for way in found if way is not None]
    blockers = robots_on(ways, fork, 2 * roadmap.reach - 0.002, watch)
    if len(ways) < len(found) or not len(blockers):
        return None
    return InTheWayError(
        f"the only way is closed by {len(blockers)} other robot{'s' * (len(blockers) > 1)}",
        blockers=blockers,
        refuges=_refuges(blockers, ways, roadmap, fork, watch),
    )


def _ways_past_parked(
    request: Request, fork: Fork, passage: Passage, goals: Container[int]
) -> list[Points | None]:
    """To each of these goals, from the robot that is likely to be sent there."""
    passage.leave_out_departures()
    costs = cdist(request.poses, request.goals)
    costs[request.robot_teams[:, None] != request.goal_teams] = 1e3 * (costs.max() + 1)
    return [
        passage.ways.way_past_parked(fork.departures[robot], request.goals[goal])
        for robot, goal in zip(*linear_sum_assignment(costs), strict=True)
        if goal in goals and request.robot_teams[robot] == request.goal_teams[goal]
    ]


def _refuges(
    blockers: Indices, ways: Sequence[Points], roadmap: Roadmap, fork: Fork, watch: Watch
) -> Refuges:
    """The nearest vertices that are off the ways, and that the blockers can reach.

    Best are those from which they can come back once the ways' ends are taken. Worst are those
    that lie beyond the fork's own robots.
    """
    staying = fork.ends[np.setdiff1d(others_of(fork), blockers)]
    parked, places = [staying, *(one.points for one in fork.places)], fork.ends[blockers]
    starts = [departure.point for departure in fork.departures]
    ends = [way[-1] for way in ways if cdist(way[-1:], places).min() > 2 * roadmap.reach]
    for closed in (starts + ends, starts, []):
        floor = OpenRoadmap.among(roadmap, np.vstack(parked + closed), watch)
        points = _nearest_off(places, [*ways, *(start[None] for start in starts)], floor, watch)
        if len(points):
            break
    return Refuges(points, () if closed else fork.robots)


def _nearest_off(
    places: Points, ways: Sequence[Points], floor: OpenRoadmap, watch: Watch
) -> Points:
    roadmap = floor.roadmap
    graph, positions = floor.graph, roadmap.positions
    if not len(floor.vertices):
        return np.empty((0, 2))
    arcs = csr_matrix((np.ones(len(graph.heads)), graph.heads, graph.offsets), (len(graph),) * 2)
    is_free = floor.usable.copy()
    is_free[_near(ways, positions, floor.spacing, watch)] = False
    penalties = np.zeros(len(graph))
    penalties[_near(ways, positions, _ROOMY * floor.spacing, watch)] = 2.5
    refuges = []
    for end in places:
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
