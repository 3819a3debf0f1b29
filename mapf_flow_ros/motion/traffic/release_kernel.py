# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: disable-error-code="valid-type, attr-defined, index, operator"
"""The release rule's inner loop. release.py states the rule."""

from typing import Any

import cython
from cython.cimports.libc.math import INFINITY, fabs, floor, hypot, sqrt
from cython.cimports.libcpp.algorithm import sort
from cython.cimports.libcpp.pair import pair
from cython.cimports.libcpp.unordered_map import unordered_map
from cython.cimports.libcpp.vector import vector
from cython.cimports.mapf_flow_ros.motion.traffic.segment import Segment
from cython.cimports.mapf_flow_ros.space.segments import closest_approach2

Index = cython.typedef(cython.Py_ssize_t)
Key = cython.typedef(cython.longlong)
# Segments from `first` up to `last`, where the robot stays, are still to be cleared. The release
# rests in `frontier`.
Route = cython.struct(
    segments=cython.pointer(Segment),
    delays=cython.p_double,
    first=cython.Py_ssize_t,
    frontier=cython.Py_ssize_t,
    last=cython.Py_ssize_t,
    cleared=cython.double,
    diverts=cython.bint,
)
# A segment that goes first, the distance to keep from what is left of it, and how far that lets
# the other robot go. `robot` is -1 for none.
Precedence = cython.struct(
    robot=cython.Py_ssize_t, segment=cython.Py_ssize_t, keep=cython.double, free=cython.double
)
Point = cython.struct(x=cython.double, y=cython.double)
# Where two segments come nearest, in metres along each.
Approach = cython.struct(gap=cython.double, own=cython.double, other=cython.double)

# A visit is robot * VISITS + segment, and a cell is column * VISITS + row.
VISITS = cython.declare(cython.longlong, 4294967296)


@cython.final
@cython.cclass
class Releaser:
    """Each cell of a grid lists the segments whose middles lie in it, by the time they begin.

    A segment is dropped once it is cleared, and a search ends at the first that begins too late to
    go first. So a robot looks only at those that are about to pass, however many will follow.
    """

    tables: list  # keeps alive what `routes` points to
    routes: vector[Route]
    cells: unordered_map[Key, vector[pair[cython.double, Key]]]
    sorted_for: unordered_map[Key, Index]  # the `forecast` by which a cell was last sorted
    forecast: Index
    waits: vector[Precedence]
    cell: cython.double
    diameter: cython.double
    roomy_gap: cython.double
    slack: cython.double
    least_share: cython.double
    least_slack: cython.double
    visits_seen = cython.declare(cython.Py_ssize_t, visibility="readonly")

    def __init__(
        self,
        diameter: float,
        roomy_gap: float,
        slack: float,
        least_share: float,
        least_slack: float,
    ):
        """No segment may be longer than `roomy_gap`."""
        self.diameter, self.roomy_gap, self.slack = diameter, roomy_gap, slack
        self.least_share, self.least_slack = least_share, least_slack
        self.cell, self.tables, self.forecast = 2 * roomy_gap, [], 1

    def set_route(self, robot: Index, route: Any, cleared: float, diverts: bool) -> None:
        """A `TimedRoute`, or None."""
        while len(self.tables) <= robot:
            self.tables.append(None)
            self.routes.push_back(Route(cython.NULL, cython.NULL, 0, 0, 0, 0.0, False))
            self.waits.push_back(Precedence(-1, 0, 0.0, 0.0))
        self._clear(robot, INFINITY)
        self.waits[robot].robot = -1
        self.tables[robot] = route
        if route is None:
            self.routes[robot] = Route(cython.NULL, cython.NULL, 0, 0, 0, 0.0, False)
            return
        rows: cython.double[:, ::1] = route.segments
        delays: cython.double[::1] = route.delays
        segments = cython.cast(cython.pointer(Segment), cython.address(rows[0, 0]))
        last: Index = rows.shape[0] - 1
        self.routes[robot] = Route(segments, cython.address(delays[0]), 0, 0, last, 0.0, diverts)
        k: Index
        for k in range(last):
            key: Key = self._cell_of(segments[k])
            self.cells[key].push_back(pair[cython.double, Key](0.0, robot * VISITS + k))
            self.sorted_for[key] = 0
        self._clear(robot, cleared)

    def set_forecast(self, robot: Index, route: Any) -> None:
        """The robot's route, with other delays."""
        delays: cython.double[::1] = route.delays
        self.tables[robot], self.routes[robot].delays = route, cython.address(delays[0])
        self.forecast += 1

    def forget_waits(self) -> None:
        """Call this when a route has changed."""
        robot: Index
        for robot in range(len(self.tables)):
            self.waits[robot].robot = -1

    def extend(
        self,
        cleared: cython.double[::1],
        wanted: cython.double[::1],
        released: cython.double[::1],
        blockers: Index[::1],
    ) -> None:
        """Raise `released` toward `wanted`. `blockers` gets who stops each short of it, or -1."""
        robot: Index
        count: Index = len(self.tables)
        for robot in range(count):
            self._clear(robot, cleared[robot])
        for robot in range(count):
            blockers[robot] = -1
            if wanted[robot] > released[robot] and self.routes[robot].last > 0:
                released[robot] = self._reach(robot, released[robot], wanted[robot])
                blockers[robot] = self.waits[robot].robot

    def keep_off(
        self,
        points: cython.double[:, ::1],
        owners: Index[::1],
        reach: cython.double,
        limits: cython.double[::1],
        causes: Index[::1],
    ) -> None:
        """Lower each robot's limit to where it would close on a point that is not its own."""
        robot: Index
        k: Index
        for robot in range(len(self.tables)):
            route: Route = self.routes[robot]
            if route.first == route.last:
                continue
            here: Segment = route.segments[route.first]
            near: cython.double = limits[robot] - here.start + reach
            for k in range(points.shape[0]):
                point: Point = Point(points[k, 0], points[k, 1])
                if (
                    owners[k] != robot
                    and fabs(point.x - here.x) + fabs(point.y - here.y) < 2 * near
                ):
                    at: cython.double = _closes_on(route, point, reach, 0, -INFINITY, limits[robot])
                    if at < limits[robot]:
                        limits[robot], causes[robot] = at, owners[k]

    def closes_on(
        self,
        robot: Index,
        points: cython.double[:, ::1],
        reach: cython.double,
        leeway: cython.double,
        after: cython.double,
    ) -> float:
        """Where the route first comes within `reach` of a point, on a segment that ends `after`.

        A robot that is already as near may come nearer by `leeway`.
        """
        at: cython.double = INFINITY
        k: Index
        for k in range(points.shape[0]):
            point: Point = Point(points[k, 0], points[k, 1])
            at = min(at, _closes_on(self.routes[robot], point, reach, leeway, after, at))
        return at

    def passing(self, points: cython.double[:, ::1], reach: cython.double) -> set:
        """Every robot whose route may come within `reach` of a point, and some more."""
        keys, robots = set(), set()
        reach += self.roomy_gap / 2
        k: Index
        column: Key
        row: Key
        for k in range(points.shape[0]):
            x, y = points[k, 0], points[k, 1]
            for column in range(self._line(x - reach), self._line(x + reach) + 1):
                for row in range(self._line(y - reach), self._line(y + reach) + 1):
                    keys.add(column * VISITS + row)
        key: Key
        for key in keys:
            if self.cells.count(key):
                for k in range(cython.cast(Index, self.cells[key].size())):
                    robots.add(self.cells[key][k].second // VISITS)
        return robots

    def meeting(self, route: Any, released: cython.double[::1]) -> set:
        """Those that may be within the gap of a `TimedRoute`'s robot, or have that floor released.

        Robots that are at the ends of their routes by then are left out.
        """
        rows: cython.double[:, ::1] = route.segments
        segments = cython.cast(cython.pointer(Segment), cython.address(rows[0, 0]))
        robots: set = set()
        k: Index
        for k in range(rows.shape[0]):
            own: Segment = segments[k]
            own.enters = segments[k - 1].leaves if k else -INFINITY
            own.leaves = own.leaves if k < rows.shape[0] - 1 else INFINITY
            self._note_meetings(own, released, robots)
        return robots

    @cython.cfunc
    def _note_meetings(
        self, own: Segment, released: cython.double[::1], robots: set
    ) -> cython.void:
        middle: Point = _along(own, own.length / 2)
        reach: cython.double = (own.length + 3 * self.roomy_gap) / 2
        column: Key
        row: Key
        for column in range(self._line(middle.x - reach), self._line(middle.x + reach) + 1):
            for row in range(self._line(middle.y - reach), self._line(middle.y + reach) + 1):
                if not self.cells.count(column * VISITS + row):
                    continue
                for visit in self.cells[column * VISITS + row]:
                    robot: Index = visit.second // VISITS
                    k: Index = visit.second % VISITS
                    route: Route = self.routes[robot]
                    other: Segment = _timed(route, k)
                    is_held: cython.bint = k == route.first or other.start <= released[robot]
                    if (
                        other.leaves >= own.enters
                        and (is_held or _timed(route, k - 1).leaves <= own.leaves)
                        and _approach(own, other).gap < self.roomy_gap
                    ):
                        robots.add(robot)

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _line(self, metres: cython.double) -> Key:
        return cython.cast(Key, floor(metres / self.cell))

    @cython.cfunc
    @cython.exceptval(check=False)
    def _cell_of(self, segment: Segment) -> Key:
        middle: Point = _along(segment, segment.length / 2)
        return self._line(middle.x) * VISITS + self._line(middle.y)

    @cython.cfunc
    def _clear(self, robot: Index, distance: cython.double) -> cython.void:
        """Drop the segments that end by this distance."""
        route: cython.pointer(Route) = cython.address(self.routes[robot])
        route.cleared = distance
        while route.first < route.last and route.segments[route.first + 1].start <= distance:
            key: Key = self._cell_of(route.segments[route.first])
            visits = cython.address(self.cells[key])
            k: Index = 0
            while visits[0][k].second != robot * VISITS + route.first:
                k += 1
            visits.erase(visits.begin() + k)
            if visits.empty():
                self.cells.erase(key)
                self.sorted_for.erase(key)
            route.first += 1

    @cython.cfunc
    def _sort(self, key: Key) -> cython.void:
        if self.sorted_for[key] == self.forecast:
            return
        self.sorted_for[key] = self.forecast
        visits = cython.address(self.cells[key])
        k: Index
        for k in range(cython.cast(Index, visits.size())):
            visit: Key = visits[0][k].second
            visits[0][k].first = _timed(self.routes[visit // VISITS], visit % VISITS).enters
        sort(visits.begin(), visits.end())

    @cython.cfunc
    def _reach(self, robot: Index, released: cython.double, wanted: cython.double) -> cython.double:
        """How far the robot may go. `waits[robot]` gets what stops it there."""
        route: cython.pointer(Route) = cython.address(self.routes[robot])
        wait: cython.pointer(Precedence) = cython.address(self.waits[robot])
        if wait.robot >= 0 and self._free(route.segments[route.frontier], released, wait[0]) <= 0:
            return released
        wait.robot = -1
        while released < wanted:
            while route.frontier < route.last - 1 and (
                route.segments[route.frontier + 1].start <= released
            ):
                route.frontier += 1
            end: cython.double = min(route.segments[route.frontier + 1].start, wanted)
            wait[0] = self._first_in_the_way(robot, released, end - released)
            if wait.robot >= 0:
                return released + wait.free
            if end <= released:
                break
            released = end
        return released

    @cython.cfunc
    def _first_in_the_way(
        self, robot: Index, released: cython.double, wanted: cython.double
    ) -> Precedence:
        """What stops the robot soonest on the next `wanted` metres of its frontier."""
        own: Segment = _timed(self.routes[robot], self.routes[robot].frontier)
        middle: Point = _along(own, own.length / 2)
        reach: cython.double = (own.length + 3 * self.roomy_gap) / 2
        nearest: Precedence = Precedence(-1, 0, 0.0, wanted)
        column: Key
        row: Key
        k: Index
        for column in range(self._line(middle.x - reach), self._line(middle.x + reach) + 1):
            for row in range(self._line(middle.y - reach), self._line(middle.y + reach) + 1):
                key: Key = column * VISITS + row
                if not self.cells.count(key):
                    continue
                self._sort(key)
                visits = cython.address(self.cells[key])
                for k in range(cython.cast(Index, visits.size())):
                    if visits[0][k].first >= own.leaves:
                        break
                    self.visits_seen += 1
                    visit: Key = visits[0][k].second
                    if visit // VISITS == robot:
                        continue
                    first: Precedence = self._precedence(own, visit // VISITS, visit % VISITS)
                    if first.robot >= 0:
                        first.free = self._free(own, released, first)
                        if first.free < nearest.free:
                            nearest = first
        return nearest

    @cython.cfunc
    @cython.exceptval(check=False)
    def _precedence(self, own: Segment, robot: Index, segment: Index) -> Precedence:
        """Whether this segment of another robot goes before `own`."""
        other: Segment = _timed(self.routes[robot], segment)
        near: Approach = _approach(own, other)
        if near.gap < self.roomy_gap and _time_at(other, near.other) < _time_at(own, near.own):
            gap: cython.double = _planned_gap(own, self.routes[robot], self.roomy_gap)
            keep: cython.double = self._keep(gap)
            if near.gap < keep:
                return Precedence(robot, segment, keep, 0.0)
        return Precedence(-1, 0, 0.0, 0.0)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _keep(self, gap: cython.double) -> cython.double:
        gap = max(gap, self.diameter - self.least_slack)
        slack: cython.double = min(self.slack, (1 - self.least_share) * (gap - self.diameter))
        return gap - max(slack, self.least_slack)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _free(self, own: Segment, released: cython.double, first: Precedence) -> cython.double:
        """How far past `released` the line of `own` keeps off what is left of `first`."""
        route: Route = self.routes[first.robot]
        if first.segment < route.first:
            return INFINITY
        left: Segment = _rest_of(route.segments[first.segment], route.cleared)
        return _entry(_rest_of(own, released), left, first.keep)


@cython.cfunc
@cython.exceptval(check=False)
def _planned_gap(own: Segment, route: Route, most: cython.double) -> cython.double:
    """The least gap that the schedule keeps to the robot of `route`, while one drives `own`.

    Others were planned through the end of a route that diverts them, which proves nothing.
    """
    low: Index = route.first
    high: Index = route.last
    while low < high:
        middle: Index = (low + high) // 2
        if _timed(route, middle).leaves <= own.enters:
            low = middle + 1
        else:
            high = middle
    time: cython.double = own.enters
    while time < own.leaves and not (low == route.last and route.diverts):
        other: Segment = _timed(route, low)
        until: cython.double = own.leaves
        if low < route.last:
            until = min(until, other.enters if time < other.enters else other.leaves)
        a: Point = _minus(_position(own, time), _position(other, time))
        b: Point = _minus(_position(own, until), _position(other, until))
        most = min(most, sqrt(closest_approach2(a.x, a.y, b.x - a.x, b.y - a.y)))
        time = max(time, until)
        if low < route.last and time >= other.leaves:
            low += 1
    return most


@cython.cfunc
@cython.exceptval(check=False)
def _closes_on(
    route: Route,
    point: Point,
    reach: cython.double,
    leeway: cython.double,
    after: cython.double,
    limit: cython.double,
) -> cython.double:
    k: Index
    for k in range(route.first, route.last):
        own: Segment = _rest_of(_timed(route, k), route.cleared)
        if own.start >= limit:
            break
        if own.leaves <= after:
            continue
        if k == route.first and after == -INFINITY:
            reach = min(reach, hypot(own.x - point.x, own.y - point.y) - leeway - 1e-6)
        at: cython.double = _disc_entry(
            own.x - point.x, own.y - point.y, own.ux, own.uy, max(reach, 1e-3)
        )
        if at < own.length:
            return own.start + at
    return INFINITY


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _timed(route: Route, index: Index) -> Segment:
    """The segment, with the times of the forecast."""
    segment: Segment = route.segments[index]
    segment.enters += route.delays[index]
    segment.leaves += route.delays[index]
    return segment


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _time_at(segment: Segment, along: cython.double) -> cython.double:
    return segment.enters + (segment.leaves - segment.enters) * along / segment.length


@cython.cfunc
@cython.exceptval(check=False)
def _position(segment: Segment, time: cython.double) -> Point:
    if time <= segment.enters:
        return Point(segment.x, segment.y)
    if time >= segment.leaves:
        return _along(segment, segment.length)
    share: cython.double = (time - segment.enters) / (segment.leaves - segment.enters)
    return _along(segment, share * segment.length)


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _along(segment: Segment, metres: cython.double) -> Point:
    return Point(segment.x + metres * segment.ux, segment.y + metres * segment.uy)


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _minus(p: Point, q: Point) -> Point:
    return Point(p.x - q.x, p.y - q.y)


@cython.cfunc
@cython.exceptval(check=False)
def _rest_of(segment: Segment, distance: cython.double) -> Segment:
    """What lies beyond this distance along the route."""
    passed: cython.double = distance - segment.start
    if passed > 0:
        segment.x += passed * segment.ux
        segment.y += passed * segment.uy
        segment.start += passed
        segment.length -= passed
    return segment


@cython.cfunc
@cython.exceptval(check=False)
def _approach(own: Segment, other: Segment) -> Approach:
    dx: cython.double = other.x - own.x
    dy: cython.double = other.y - own.y
    cosine: cython.double = own.ux * other.ux + own.uy * other.uy
    sine: cython.double = own.ux * other.uy - own.uy * other.ux
    # Start where the lines cross, then project onto each segment in turn.
    a: cython.double = (dx * other.uy - dy * other.ux) / sine if fabs(sine) > 1e-9 else 0.0
    a = min(max(a, 0.0), own.length)
    b: cython.double = min(max(a * cosine - dx * other.ux - dy * other.uy, 0.0), other.length)
    a = min(max(b * cosine + dx * own.ux + dy * own.uy, 0.0), own.length)
    dx += b * other.ux - a * own.ux
    dy += b * other.uy - a * own.uy
    return Approach(sqrt(dx * dx + dy * dy), a, b)


@cython.cfunc
@cython.exceptval(check=False)
def _entry(own: Segment, other: Segment, keep: cython.double) -> cython.double:
    """How far along the line of `own` a point gets before it is within `keep` of `other`."""
    # In the frame of `other`, the ground to avoid is a rectangle with a disc at each end.
    x: cython.double = (own.x - other.x) * other.ux + (own.y - other.y) * other.uy
    y: cython.double = (own.y - other.y) * other.ux - (own.x - other.x) * other.uy
    ux: cython.double = own.ux * other.ux + own.uy * other.uy
    uy: cython.double = own.uy * other.ux - own.ux * other.uy
    entry: cython.double = min(
        _disc_entry(x, y, ux, uy, keep), _disc_entry(x - other.length, y, ux, uy, keep)
    )
    side: cython.double = 0
    if fabs(y) >= keep:
        if y * uy >= 0:
            return entry
        side = (fabs(y) - keep) / fabs(uy)
    return min(entry, side) if 0 <= x + side * ux <= other.length else entry


@cython.cfunc
@cython.exceptval(check=False)
def _disc_entry(
    x: cython.double, y: cython.double, ux: cython.double, uy: cython.double, radius: cython.double
) -> cython.double:
    outside: cython.double = x * x + y * y - radius * radius
    toward: cython.double = -(x * ux + y * uy)
    if outside < 0:
        return 0
    if toward <= 0 or toward * toward <= outside:
        return INFINITY
    return toward - sqrt(toward * toward - outside)
