"""The routes that a robot could take to a place. Each is shaped when it is first asked for."""

import math
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from mapf_flow_ros.arrays import Floats, Indices
from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.space.geometry import as_complex, as_points
from mapf_flow_ros.space.maps.shortest_ways import shorter_ways
from mapf_flow_ros.space.smooth.problem import Problem
from mapf_flow_ros.space.smooth.routes.shaping import Shaper, field_of
from mapf_flow_ros.space.smooth.timetable.pace import Curve, Trip
from mapf_flow_ros.watch import Watch

# The ways that a route may follow. A number from 0 up is the way through that robot's narrows.
SHORTEST, OVER_THE_FLOOR, OWN_TAUT, OWN_ROUNDED, OWN = range(-1, -6, -1)

_ENTRIES = 8
_LONGEST_DETOUR = 1.5
_FLOOR_GAIN = 0.97
_MOST_FLOOR_WAYS = 24
_ROUTES_FOR_A_FLOOR_WAY = 8
_KEPT_ROUTES = 4000
_WORK_FOR_A_ROUTE = 80


class Style(NamedTuple):
    """`leads` says whether the first and last turns are made on the move.

    It bends round robots that stand at `discs`. At the shares `swerves` of its length it keeps a
    robot's width to the right, to let one by that comes the other way.
    """

    way: int
    leads: bool = False
    discs: frozenset[complex] = frozenset()
    swerves: tuple[float, ...] = ()


class Route(NamedTuple):
    """A trip as if alone, and by how much it cuts into the gap round other starts and ends."""

    trip: Trip
    starts_touched: dict[int, float]
    ends_touched: dict[int, float]


class Routes:
    """Places are numbered: the starts, the goals, the lattice routes' ends, and their narrows.

    A robot's *end* is the place that it is sent to. A spare robot's is its own start, or the place
    where it makes way in the lattice plan. Its *narrows* are the narrowest gap on its lattice
    route, if that passes a door or the like.
    """

    def __init__(self, problem: Problem, watch: Watch):
        self.problem, self._watch = problem, watch
        roadmap, count = problem.roadmap, len(problem.starts)
        self.first_goal, self.first_aside = count, count + len(problem.goals)
        self._first_narrows = self.first_aside + count
        self.shaper = Shaper(roadmap.clearance, problem.pace, watch)
        self._own = [table[1] + 1j * table[2] for table in problem.tables]
        narrows = np.array([self.shaper.band.narrows(way) for way in self._own])
        self._has_narrows: list[bool] = np.isfinite(narrows).tolist()
        self.has_doors = any(self._has_narrows) and not roadmap.from_routes
        starts = as_complex(problem.starts)
        narrows = np.where(self._has_narrows, narrows, starts)
        asides = np.array([way[-1] for way in self._own])
        places = np.concatenate([starts, as_complex(problem.goals), asides, narrows])
        self.places: list[complex] = places.tolist()
        spare_ends = np.where(asides == starts, 0, self.first_aside) + np.arange(count)
        self.own_ends: list[int] = np.where(
            problem.goal_of >= 0, count + problem.goal_of, spare_ends
        ).tolist()
        self._headings: list[float] = problem.headings.tolist()
        self._yaws = [math.nan] * count + problem.yaws.tolist() + [math.nan] * count
        kernel, gap = load_kernel("space.smooth.routes.ways_kernel"), 2 * roadmap.reach
        self._starts = kernel.Posts(np.append(starts, as_complex(problem.parked)), gap)
        self._ends = kernel.Posts(places[count : self._first_narrows], gap)
        entries = np.empty((len(places), 0), np.int32)
        if choices := min(_ENTRIES, len(roadmap.positions)):
            tree = cKDTree(roadmap.positions, balanced_tree=False, compact_nodes=False)
            entries = tree.query(as_points(places), range(1, choices + 1))[1].astype(np.int32)
        self._ways = kernel.Ways(
            *field_of(roadmap.clearance, roadmap.reach, watch),
            roadmap.reach,
            kernel.Posts(as_complex(problem.parked), gap),
            as_complex(roadmap.positions),
            np.array(roadmap.graph.offsets),
            np.array(roadmap.graph.heads),
            places,
            entries,
        )
        self._found_ways: dict[tuple[int, int, int], Curve | None] = {}
        self._routes: dict[tuple[int, int, Style], Route | None] = {}
        self._shaped = 0

    @property
    def work(self) -> int:
        return int(self.shaper.band.work + 2 * self._ways.work + _WORK_FOR_A_ROUTE * self._shaped)

    @cached_property
    def longest_own(self) -> float:
        return max(map(_length, self._own))

    def is_goal(self, end: int) -> bool:
        return self.first_goal <= end < self.first_aside

    def has_narrows(self, robot: int) -> bool:
        return self._has_narrows[robot]

    def has_turns(self, robot: int, end: int) -> bool:
        """Whether there is a heading to start from, or one to end at."""
        return not (math.isnan(self._headings[robot]) and math.isnan(self._yaws[end]))

    def has_floor_way(self, robot: int, end: int) -> bool:
        return self._found_ways.get((robot, end, OVER_THE_FLOOR)) is not None

    def lengths(
        self, robots: Indices, ends: Indices, limit: float, through_narrows: bool
    ) -> tuple[Floats, Floats]:
        """Matrices of the shortest ways' lengths, infinite past `limit`, and their first turns."""
        if not through_narrows:
            lengths, steps = self._ways.lengths(robots, ends, limit)
        else:
            narrows = robots + self._first_narrows
            lengths, steps = self._ways.lengths(narrows, ends, limit)
            for row, robot in enumerate(robots.tolist()):
                if self._has_narrows[robot]:
                    way = self._way(robot, narrows[row], SHORTEST)
                    lengths[row] += math.inf if way is None else _length(way)
                    steps[row] = 0 if way is None else way[1] - way[0]
        turns = np.abs(np.angle(steps * np.exp(-1j * self.problem.headings[robots, None])))
        return lengths, np.where(turns > 0, turns, 0)

    def way_length(self, robot: int, end: int, unknown: float) -> float:
        """Of the shortest way, or `unknown` if none is found."""
        for kind in (OWN,) if self.problem.roadmap.from_routes else (SHORTEST, OWN_TAUT):
            if (way := self._way(robot, end, kind)) is not None:
                return _length(way)
        return unknown

    def look_over_the_floor(self, ends: dict[int, int]) -> None:
        """Seek ways that the graph misses, for the robots with the longest ways round things."""
        roadmap = self.problem.roadmap
        if roadmap.from_routes:
            return
        longest = {
            robot: _FLOOR_GAIN * self.way_length(robot, end, 0.0)
            for robot, end in ends.items()
            if (robot, end, OVER_THE_FLOOR) not in self._found_ways
        }
        robots = [r for r in longest if longest[r] > abs(self.places[ends[r]] - self.places[r])]
        robots = sorted(robots, key=longest.__getitem__)[-_MOST_FLOOR_WAYS:]
        if not robots:
            return
        self._shaped += _ROUTES_FOR_A_FLOOR_WAY * len(robots)
        ways = shorter_ways(
            roadmap.clearance,
            self.problem.starts[robots],
            as_points(np.array([self.places[ends[robot]] for robot in robots])),
            roadmap.reach,
            [longest[robot] for robot in robots],
            parked=self.problem.parked,
            watch=self._watch,
        )
        for robot, way in zip(robots, ways, strict=True):
            key = robot, ends[robot], OVER_THE_FLOOR
            self._found_ways[key] = None if way is None else as_complex(way)

    def route(self, robot: int, end: int, style: Style) -> Route | None:
        key = robot, end, style
        if key not in self._routes:
            if len(self._routes) > _KEPT_ROUTES + 2 * self.first_goal:
                self._routes.clear()
            self._shaped += 1
            self._routes[key] = self._shape(robot, end, style)
        return self._routes[key]

    def _way(self, robot: int, end: int, kind: int) -> Curve | None:
        key = robot, end, kind
        if key not in self._found_ways and kind != OVER_THE_FLOOR:
            self._found_ways[key] = self._find_way(robot, end, kind)
        return self._found_ways.get(key)

    def _find_way(self, robot: int, end: int, kind: int) -> Curve | None:
        if kind >= SHORTEST:
            via = [] if kind == SHORTEST else [self._first_narrows + kind]
            return self._ways.way([robot, *via, end], math.inf)
        if end != self.own_ends[robot]:
            return None
        return self._ways.taut(self._own[robot]) if kind == OWN_TAUT else self._own[robot]

    def _shape(self, robot: int, end: int, style: Style) -> Route | None:
        way = self._way(robot, end, style.way)
        if way is None:
            return None
        if style.way == OWN:
            return self._along(robot, end, way)
        if style.way == OWN_ROUNDED:
            return self._rounded(robot, end, way)
        discs = [*style.discs, *_just_left_of(way, style.swerves)]
        leads = (self._headings[robot], self._yaws[end]) if style.leads else ()
        curve = self.shaper.shape(way, discs, *leads)
        if (
            style.discs
            and not leads
            and (curve is None or style.discs.intersection(self._places_on(robot, end, curve)))
        ):
            # The band keeps each disc on one side, and may be pinched between two. A search is not.
            limit = _LONGEST_DETOUR * _length(way) + 4 * self.problem.roadmap.cell
            way = self._ways.way([robot, end], limit, discs)
            curve = None if way is None else self.shaper.shape(way, discs)
        return self._along(robot, end, curve)

    def _rounded(self, robot: int, end: int, way: Curve) -> Route | None:
        """Its bends keep off the starts and ends that its lines keep off."""
        curve = self.shaper.round_corners(way)
        cut = set(self._places_on(robot, end, curve)).difference(self._places_on(robot, end, way))
        return self._along(robot, end, self.shaper.round_corners(way, list(cut)) if cut else curve)

    def _places_on(self, robot: int, end: int, curve: Curve) -> list[complex]:
        starts = self._starts.near(curve, self.places[robot])
        ends = self._ends.near(curve, self.places[end])
        return [*map(self.start_of, starts), *(self.places[self.first_goal + k] for k in ends)]

    def _along(self, robot: int, end: int, curve: Curve | None) -> Route | None:
        if curve is None:
            return None
        starts = self._starts.near(curve, self.places[robot])
        ends = self._ends.near(curve, self.places[end])
        return Route(
            self.problem.pace.alone(curve, self._headings[robot], self._yaws[end]),
            starts,
            {self.first_goal + post: depth for post, depth in ends.items()},
        )

    def starts_on(self, end: int) -> list[int]:
        """The robots that must leave before another can stay at this end."""
        return list(self._starts.near(np.array([self.places[end]]), math.inf))

    def start_of(self, robot: int) -> complex:
        """Parked robots are numbered after the others."""
        if robot < self.first_goal:
            return self.places[robot]
        return complex(*self.problem.parked[robot - self.first_goal])


def _length(way: Curve) -> float:
    points = way.tolist()
    return float(sum(abs(after - before) for before, after in pairwise(points)))


def _just_left_of(way: Curve, shares: tuple[float, ...]) -> list[complex]:
    """Points beside a way, at these shares of its length."""
    if not shares:
        return []
    along = np.append(0, np.abs(np.diff(way)).cumsum())
    here, ahead = (np.interp(np.add(shares, step) * along[-1], along, way) for step in (0, 1e-3))
    return list((here + 1j * (ahead - here)).tolist())
