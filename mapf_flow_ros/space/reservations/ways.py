"""Finds one robot a timed way with corners, along the roadmap and through the traffic."""

import math
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import cKDTree

from mapf_flow_ros.arrays import Floats, Points
from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.space.drive import DriveLimits
from mapf_flow_ros.space.geometry import as_points, near_segments
from mapf_flow_ros.space.maps.shortest_ways import shorter_ways, worth_leaving_the_graph
from mapf_flow_ros.space.reservations.fork import Departure
from mapf_flow_ros.space.reservations.joints import Joints
from mapf_flow_ros.space.roadmap.build import Roadmap
from mapf_flow_ros.watch import Watch

Traffic = Any
"""The class of traffic_kernel.py."""
Search = Any
"""The class of search_kernel.py."""

_WORK_AT_ONCE = 200
_FIRST_STATES, _HOPEFUL_STATES, _MOST_STATES = 600, 1600, 40_000
# In reaches: what a way keeps from other robots if it can, so that its corners can be rounded.
_ROOM = 0.6
# Metres of detour that are better than having a parked robot step aside.
_PUSH_TOLL = 25.0
# Robots that take one way in both directions hold each other up if they are this many cells late.
_ONCOMING_CELLS = 35
_ONCOMING_TOLL = 1.0
# Above 1 the search is quicker, and its way may be a little slower than the best.
_GREED = 1.3

_moves: "WeakKeyDictionary[Roadmap, dict[bool, Any]]" = WeakKeyDictionary()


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
        joints = Joints(self._roadmap, departure, goal, slants=self._slants)
        search = self._search(departure, joints, departure.time)
        if search is not None and (shortcut := self._shortcut(search.static_way())) is not None:
            joints.add_way(shortcut)
            search = self._search(departure, joints, departure.time)
        if (
            search is not None
            and (way := self._timed(search, departure, joints, _FIRST_STATES)) is not None
        ):
            return way
        # There may be room beside the robots that close the roadmap.
        pushing = self._search(departure, joints, math.inf, _PUSH_TOLL)
        if pushing is None or not len(parked := self._parked_on(pushing.static_way())):
            return None
        if not self._roadmap.from_routes:
            joints.add_rings(parked)
        search = self._search(departure, joints, departure.time)
        return None if search is None else self._timed(search, departure, joints, _HOPEFUL_STATES)

    def way_past_parked(self, departure: Departure, goal: Points) -> Points | None:
        """The corners of a short way that goes through as few parked robots as it can."""
        self._traffic.looking(departure.robot, departure.time, departure.point, goal)
        joints = Joints(self._roadmap, departure, goal, slants=self._slants)
        search = self._search(departure, joints, math.inf, _PUSH_TOLL)
        return None if search is None else np.asarray(search.static_way())

    def oncoming_toll(self, table: Floats) -> float:
        """In seconds: what the search would charge these rows of (t, x, y) for oncoming robots."""
        metres = self._traffic.against_the_flow(table, self._window)
        return float(_ONCOMING_TOLL * metres / self._base.speed)

    def _timed(
        self, search: Search, departure: Departure, joints: Joints, hopeful: int
    ) -> Floats | None:
        """After `hopeful` states it gives up, if some robot will close the way for good."""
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
                if states == hopeful and not self._search(departure, joints, math.inf):
                    return None
            if is_found:
                return np.asarray(search.way())
        return None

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

    def _parked_on(self, way: Points) -> Points:
        """Where robots will stay, too near this line."""
        parked = as_points(np.array(self._traffic.parked_near(way), complex))
        if not len(parked):
            return parked
        gap = 2 * self._roadmap.reach
        near = near_segments(cKDTree(parked), way[:-1], way[1:], gap, self._watch)[1]
        return parked[np.unique(near)]

    def _search(
        self, departure: Departure, joints: Joints, parked_by: float, push_toll: float = math.inf
    ) -> Search | None:
        """One that knows the distance to the goal, past those parked by then, or None if no way."""
        search = self._kernel.Search(
            self._moves,
            self._traffic,
            joints.points,
            joints.moves,
            self._base.speed,
            departure.time,
            parked_by,
            push_toll,
        )
        while (is_found := search.settle_start(10 * _WORK_AT_ONCE)) is None:
            self._watch.check()
        return search if is_found else None
