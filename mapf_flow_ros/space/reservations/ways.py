"""Finds one robot a timed way with corners, along the roadmap and through the traffic."""

import math
from itertools import pairwise
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import cKDTree

from mapf_flow_ros.arrays import Floats, Points
from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.space.drive import DriveLimits
from mapf_flow_ros.space.geometry import TOUCH
from mapf_flow_ros.space.maps.shortest_ways import shorter_ways, worth_leaving_the_graph
from mapf_flow_ros.space.reservations.fork import Departure
from mapf_flow_ros.space.roadmap.build import Roadmap
from mapf_flow_ros.watch import Watch

Traffic = Any
"""The class of traffic_kernel.py."""

_WORK_AT_ONCE = 200
_HOPEFUL_STATES, _MOST_STATES = 2400, 40_000
# In cells: how far a start or a goal is joined to the roadmap, with and without slanting moves.
_LINK_CELLS = {True: 2.6, False: 1.5}
_MOST_LINKS = 24
# In reaches: what a way keeps from other robots if it can, so that its corners can be rounded.
_ROOM = 0.3
# Metres of detour that are better than having a parked robot step aside.
_PUSH_TOLL = 25.0
# Robots that take one way in both directions hold each other up if they are this many cells late.
_ONCOMING_CELLS = 10
_ONCOMING_TOLL = 1.0
_GREED = 1.15
_WALL_TOLERANCE = 8e-4

_moves: "WeakKeyDictionary[Roadmap, dict[bool, Any]]" = WeakKeyDictionary()
_trees: "WeakKeyDictionary[Roadmap, Any]" = WeakKeyDictionary()


class WayFinder:
    """`base` has the top speed. Ways for smooth motion slant across the lattice's cells."""

    def __init__(
        self, roadmap: Roadmap, traffic: Traffic, base: DriveLimits, is_smooth: bool, watch: Watch
    ):
        self._roadmap, self._traffic, self._base, self._watch = roadmap, traffic, base, watch
        self._is_smooth, self._slants = is_smooth, is_smooth and not roadmap.from_routes
        self._window = _ONCOMING_CELLS * roadmap.cell / base.speed
        self._kernel = load_kernel("space.reservations.search_kernel")
        known = _moves.setdefault(roadmap, {})
        if self._slants not in known:
            known[self._slants] = self._kernel.Moves(roadmap, self._slants)
        self._moves = known[self._slants]

    def timed_way(self, departure: Departure, goal: Points, stays_until: float) -> Floats | None:
        """Rows of (t, x, y) at the top speed, or None. A wait repeats a place.

        It leaves room and braking time round other robots, unless only a way without them exists.
        It may take the goal ahead of those that pass there after `stays_until`.
        """
        self._traffic.looking(departure.robot, departure.time, departure.point, goal, stays_until)
        search = self._search(departure, goal, departure.time)
        if search is None:
            return None
        if (shortcut := self._shortcut(search.static_way())) is not None:
            search = self._search(departure, goal, departure.time, shortcut=shortcut)
        facing = math.cos(departure.heading), math.sin(departure.heading)
        if math.isnan(departure.heading) or (self._base.holonomic and not departure.speed):
            facing = 0.0, 0.0
        roomy = self._manner(departure)
        for manner in (roomy, {**roomy, "pause": 0, "turning": 0, "room": 0, "headway": 0}):
            search.begin(facing, manner)
            for states in range(0, _MOST_STATES, _WORK_AT_ONCE):
                self._watch.check()
                if (is_found := search.advance(_WORK_AT_ONCE)) is not None:
                    break
                # It is not getting through before some robot closes the way for good.
                if states == _HOPEFUL_STATES and not self._search(
                    departure, goal, math.inf, shortcut=shortcut
                ):
                    return None
            if is_found:
                return np.asarray(search.way())
        return None

    def way_past_parked(self, departure: Departure, goal: Points) -> Points | None:
        """The corners of a short way that goes through as few parked robots as it can."""
        self._traffic.looking(departure.robot, departure.time, departure.point, goal)
        search = self._search(departure, goal, math.inf, push_toll=_PUSH_TOLL)
        return None if search is None else np.asarray(search.static_way())

    def oncoming_toll(self, table: Floats) -> float:
        """In seconds: what the search would charge these rows of (t, x, y) for oncoming robots."""
        metres = self._traffic.against_the_flow(table, self._window)
        return float(_ONCOMING_TOLL * metres / self._base.speed)

    def _manner(self, departure: Departure) -> dict[str, float]:
        """The kernel's `Manner`. A plan in steps takes no time to speed up or to turn."""
        base, cell = self._base, self._roadmap.cell
        ramp = base.speed / base.acceleration / 2
        to_gain = 1 - min(departure.speed / base.speed, 1.0)
        return {
            "pause": ramp * to_gain**2 * self._is_smooth,
            "turning": (self._is_smooth and not departure.speed) / base.turn_rate,
            "stop_toll": max(2 * ramp + base.reaction_seconds, cell / base.speed),
            "room": _ROOM * self._roadmap.reach,
            "headway": ramp + base.reaction_seconds,
            "window": self._window,
            "oncoming_toll": _ONCOMING_TOLL,
            "greed": _GREED,
        }

    def _shortcut(self, way: Points) -> Points | None:
        """A much shorter way between the same ends, through a gap that the roadmap misses."""
        roadmap, length = self._roadmap, np.hypot(*np.diff(way, axis=0).T).sum()
        longest = worth_leaving_the_graph(length, roadmap.cell, slants=self._slants)
        if roadmap.from_routes or longest <= math.dist(way[0], way[-1]):
            return None
        clearance, reach = roadmap.clearance, roadmap.reach
        return shorter_ways(clearance, way[0], way[-1], reach, longest, watch=self._watch)[0]

    def _search(
        self,
        departure: Departure,
        goal: Points,
        parked_by: float,
        *,
        push_toll: float = math.inf,
        shortcut: Points | None = None,
    ) -> Any:
        """One that knows the distance to the goal, past those parked by then, or None if no way."""
        extra, links = self._links(departure, goal)
        if shortcut is not None:
            start = len(self._roadmap.positions)
            corners = range(start + len(extra), start + len(extra) + len(shortcut) - 2)
            links += pairwise([start, *corners, start + 1])
            extra = np.vstack([extra, shortcut[1:-1]])
        search = self._kernel.Search(
            self._moves,
            self._traffic,
            extra,
            links,
            self._base.speed,
            departure.time,
            parked_by,
            push_toll,
        )
        while (is_found := search.settle_start(10 * _WORK_AT_ONCE)) is None:
            self._watch.check()
        return search if is_found else None

    def _links(self, departure: Departure, goal: Points) -> tuple[Points, list[tuple[int, int]]]:
        """The points beside the roadmap's, and the straight moves that join them to it.

        A robot under way may first drive straight on, which leaves room to swing round.
        """
        roadmap, count = self._roadmap, len(self._roadmap.positions)
        ahead = np.array([math.cos(departure.heading), math.sin(departure.heading)])
        extra = np.array([departure.point, goal])
        if departure.speed > 0 and self._slants:
            extra = np.vstack([extra, departure.point + ahead * roadmap.cell])
        start, end, lead = count, count + 1, count + 2
        links = [(vertex, end) for vertex in self._vertices_near(goal)]
        for tail in (start, lead)[: len(extra) - 1]:
            point = extra[tail - count]
            near = self._vertices_near(point, ahead if departure.speed > 0 else None)
            links += [(tail, vertex) for vertex in near]
            if self._slants or math.dist(point, goal) < roadmap.cell / 2:
                links.append((tail, end))
        links += [(start, lead)] * (len(extra) - 2)
        points = np.array(
            [[extra[v - count] if v >= count else roadmap.positions[v] for v in k] for k in links]
        ).reshape(-1, 2, 2)
        rooms = roadmap.clearance.at(extra[:2], roadmap.reach)
        owed = max(rooms.min() - _WALL_TOLERANCE, roadmap.robot_radius - TOUCH)
        is_clear = roadmap.clearance.along(points[:, 0], points[:, 1], roadmap.reach) >= owed
        return extra, [link for link, clear in zip(links, is_clear, strict=True) if clear]

    def _vertices_near(self, point: Points, ahead: Points | None = None) -> list[int]:
        """On a route graph that is only the nearest, and one `ahead` if any is."""
        roadmap = self._roadmap
        if not len(roadmap.positions):
            return []
        if roadmap not in _trees:
            _trees[roadmap] = cKDTree(roadmap.positions)
        within = math.inf if roadmap.from_routes else _LINK_CELLS[self._slants] * roadmap.cell
        distances, near = _trees[roadmap].query(point, _MOST_LINKS, distance_upper_bound=within)
        near = near[np.isfinite(distances)]
        if not roadmap.from_routes:
            return list(near.tolist())
        if ahead is not None:
            offsets = roadmap.positions[near[:4]] - point
            near = np.append(near[:4][offsets @ ahead >= 0.7 * np.hypot(*offsets.T)], near)
        return list(near[:1].tolist())
