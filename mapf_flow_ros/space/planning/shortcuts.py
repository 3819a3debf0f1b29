"""Takes a robot off the graph where a gap that the graph has no edge through saves it much.

Edges must be safe for robots that follow each other, so a gap that lies awkwardly has none.
"""

from dataclasses import replace

import numpy as np

from mapf_flow_ros.arrays import Floats, Points
from mapf_flow_ros.space.geometry import TOUCH, as_complex, closest_approach
from mapf_flow_ros.space.maps.shortest_ways import shorter_ways, worth_leaving_the_graph
from mapf_flow_ros.space.planning.candidate import Candidate
from mapf_flow_ros.space.planning.request import Request
from mapf_flow_ros.space.roadmap.build import Roadmap
from mapf_flow_ros.watch import Watch

_MOST_TRIPS = 8
_DEPARTURES = 5


def with_shortcuts(
    candidate: Candidate, request: Request, roadmap: Roadmap, watch: Watch
) -> Candidate:
    """No robot arrives later, and none that takes a shortcut enters another's margin."""
    if roadmap.from_routes:
        return candidate
    robots = np.flatnonzero(candidate.goal_of >= 0)
    starts, ends = request.poses[robots], request.goals[candidate.goal_of[robots]]
    longest = worth_leaving_the_graph(candidate.distances[robots], roadmap.cell)
    room = longest - np.hypot(*(ends - starts).T)
    trips = np.argsort(-room, kind="stable")[: min(_MOST_TRIPS, int((room > 0).sum()))]
    if not len(trips):
        return candidate
    ways = shorter_ways(
        roadmap.clearance,
        starts[trips],
        ends[trips],
        roadmap.reach,
        longest[trips],
        parked=request.obstacles,
        watch=watch,
    )
    tables, taken = list(candidate.tables), False
    for robot, way in zip(robots[trips].tolist(), ways, strict=True):
        if way is None:
            continue
        # No robot gets further from its start than it drives.
        away = np.hypot(*(request.poses - request.poses[robot]).T) - candidate.distances
        near = np.flatnonzero(away < longest.max() + 2 * roadmap.reach)
        others = [tables[other] for other in near[np.argsort(away[near])] if other != robot]
        table = _timed(way, candidate.arrivals[robot], others, 2 * roadmap.reach, watch)
        if table is not None:
            tables[robot], taken = table, True
    return replace(candidate, tables=tables) if taken else candidate


def _timed(
    way: Points, latest: float, others: list[Floats], gap: float, watch: Watch
) -> Floats | None:
    """Rows t, x and y at 1 m/s, with a wait at the start if that keeps `gap` from the others."""
    along = np.append(0.0, np.hypot(*np.diff(way, axis=0).T).cumsum())
    for wait in np.linspace(0, latest - along[-1], _DEPARTURES, endpoint=False):
        table = np.vstack([along + wait, way.T])
        if wait:
            table = np.column_stack([(0.0, *way[0]), table])
        if all(_least_gap(table, other, watch) >= gap - TOUCH for other in others):
            return table
    return None


def _least_gap(one: Floats, other: Floats, watch: Watch) -> float:
    watch.check()
    times = np.union1d(one[0], other[0])
    here, there = (np.interp(times, table[0], as_complex(table[1:].T)) for table in (one, other))
    return float(closest_approach((here - there)[:-1], np.diff(here - there)).min())
