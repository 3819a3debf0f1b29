# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: disable-error-code="valid-type, attr-defined, index, operator"
"""The release rule's inner loop. release.py states the rule, and lanes.py describes the tables."""

from typing import Any

import cython
from cython.cimports.libc.math import INFINITY, fabs, sqrt
from cython.cimports.libcpp.vector import vector

Index = cython.typedef(cython.Py_ssize_t)
Move = cython.struct(
    x=cython.double,
    y=cython.double,
    ux=cython.double,
    uy=cython.double,
    start=cython.double,
    length=cython.double,
)
Waypoint = cython.struct(t=cython.double, x=cython.double, y=cython.double, distance=cython.double)
Point = cython.struct(x=cython.double, y=cython.double)
# Where two moves come nearest, in metres along each.
Approach = cython.struct(gap=cython.double, own=cython.double, other=cython.double)
# A move that goes first, and the distance to keep from what is left of it.
Precedence = cython.struct(move=cython.Py_ssize_t, keep=cython.double)


@cython.final
@cython.cclass
class Releaser:
    """Each robot's release rests in one move, its frontier, and only ever goes forward.

    So a move's precedences are found once, when the frontier reaches it, and dropped after.
    """

    tables: object
    moves: cython.pointer(Move)
    waypoints: cython.pointer(Waypoint)
    first_waypoint: Index[::1]
    first_move: Index[::1]
    robot_of: Index[::1]
    lane_of: Index[::1]
    visits: Index[::1]
    first_visit: Index[::1]
    neighbours: Index[::1]
    first_neighbour: Index[::1]
    diameter: cython.double
    roomy_gap: cython.double
    kept_share: cython.double
    least_slack: cython.double
    frontier: vector[Index]
    precedences: vector[vector[Precedence]]
    precedences_found = cython.declare(cython.Py_ssize_t, visibility="readonly")

    def __init__(
        self,
        routes: Any,
        lanes: Any,
        diameter: float,
        roomy_gap: float,
        kept_share: float,
        least_slack: float,
    ):
        moves: cython.double[:, ::1] = lanes.moves
        waypoints: cython.double[:, ::1] = routes.waypoints
        self.tables = (moves, waypoints)
        self.moves = cython.cast(cython.pointer(Move), cython.address(moves[0, 0]))
        self.waypoints = cython.cast(cython.pointer(Waypoint), cython.address(waypoints[0, 0]))
        self.first_waypoint, self.first_move = routes.first_waypoint, lanes.first_move
        self.robot_of, self.lane_of = lanes.robot_of, lanes.lane_of
        self.visits, self.first_visit = lanes.visits, lanes.first_visit
        self.neighbours, self.first_neighbour = lanes.neighbours, lanes.first_neighbour
        self.diameter, self.roomy_gap = diameter, roomy_gap
        self.kept_share, self.least_slack = kept_share, least_slack
        self.frontier.assign(cython.cast(Index, routes.count), -1)
        self.precedences.resize(routes.count)

    def extend(
        self,
        progress: cython.double[::1],
        wanted: cython.double[::1],
        released: cython.double[::1],
        blockers: Index[::1],
    ) -> None:
        """Raise `released` toward `wanted`. `blockers` gets who stops each short of it, or -1."""
        robot: Index
        reach: cython.double
        with cython.nogil:
            for robot in range(progress.shape[0]):
                blockers[robot] = -1
                if wanted[robot] > released[robot]:
                    reach = self._reach(
                        robot,
                        wanted[robot],
                        cython.address(progress[0]),
                        cython.address(blockers[robot]),
                    )
                    released[robot] = max(released[robot], reach)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _reach(
        self,
        robot: Index,
        wanted: cython.double,
        progress: cython.p_double,
        blocker: cython.pointer(Index),
    ) -> cython.double:
        if self.first_move[robot] == self.first_move[robot + 1]:
            return wanted
        if self.frontier[robot] < 0:
            self._enter(robot, self.first_move[robot])
        while True:
            own: Move = self.moves[self.frontier[robot]]
            free: cython.double = min(own.length, wanted - own.start)
            k: Index
            for k in range(cython.cast(Index, self.precedences[robot].size())):
                first: Precedence = self.precedences[robot][k]
                other: Move = self.moves[first.move]
                passed: cython.double = progress[self.robot_of[first.move]] - other.start
                if passed < other.length:
                    entry: cython.double = _entry(own, _rest_of(other, passed), first.keep)
                    if entry < free:
                        free, blocker[0] = entry, self.robot_of[first.move]
            if blocker[0] >= 0:
                return own.start + free
            if free < own.length or self.frontier[robot] + 1 == self.first_move[robot + 1]:
                return wanted
            self._enter(robot, self.frontier[robot] + 1)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _enter(self, robot: Index, move: Index) -> cython.void:
        """Make `move` the robot's frontier, and find what goes before it in each lane nearby."""
        self.frontier[robot] = move
        self.precedences[robot].clear()
        own: Move = self.moves[move]
        roomy_keep: cython.double = self._keep(self.roomy_gap)
        k: Index
        for k in range(
            self.first_neighbour[self.lane_of[move]], self.first_neighbour[self.lane_of[move] + 1]
        ):
            lane: Index = self.neighbours[k]
            near: Approach = _approach(own, self.moves[self.visits[self.first_visit[lane]]])
            if near.gap >= roomy_keep:
                continue
            own_time: cython.double = self._time_at(robot, own.start + near.own)
            visit: Index = self._last_visit_before(lane, near.other, own_time)
            # A visit that is kept at the full distance stands in for all the earlier ones.
            keep: cython.double = 0
            while visit >= self.first_visit[lane] and keep < roomy_keep:
                other: Index = self.visits[visit]
                visit -= 1
                if self.robot_of[other] != robot:
                    keep = self._keep(self._planned_gap(move, other))
                    if near.gap < keep:
                        self.precedences[robot].push_back(Precedence(other, keep))
                        self.precedences_found += 1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _keep(self, gap: cython.double) -> cython.double:
        return min(self.diameter + self.kept_share * (gap - self.diameter), gap - self.least_slack)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _last_visit_before(self, lane: Index, along: cython.double, time: cython.double) -> Index:
        low: Index = self.first_visit[lane]
        high: Index = self.first_visit[lane + 1]
        while low < high:
            middle: Index = (low + high) // 2
            move: Index = self.visits[middle]
            if self._time_at(self.robot_of[move], self.moves[move].start + along) < time:
                low = middle + 1
            else:
                high = middle
        return low - 1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _time_at(self, robot: Index, distance: cython.double) -> cython.double:
        """When the plan first brings the robot this far: infinity, if past its end."""
        low: Index = self.first_waypoint[robot]
        high: Index = self.first_waypoint[robot + 1] - 1
        if distance <= 0:
            return 0
        if distance > self.waypoints[high].distance + 1e-3:
            return INFINITY
        distance = min(distance, self.waypoints[high].distance)
        while high - low > 1:
            middle: Index = (low + high) // 2
            if self.waypoints[middle].distance < distance:
                low = middle
            else:
                high = middle
        a: Waypoint = self.waypoints[low]
        b: Waypoint = self.waypoints[high]
        return a.t + (b.t - a.t) * (distance - a.distance) / (b.distance - a.distance)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _planned_gap(self, move: Index, other: Index) -> cython.double:
        """The least gap that the plan keeps while both robots are on or near these moves."""
        one: Index = self.robot_of[move]
        two: Index = self.robot_of[other]
        a: Move = self.moves[move]
        b: Move = self.moves[other]
        near: cython.double = max(self.roomy_gap - self.diameter, 0.01)
        time: cython.double = max(
            self._time_at(one, a.start - near), self._time_at(two, b.start - near)
        )
        end: cython.double = min(
            self._time_at(one, a.start + a.length + near),
            self._time_at(two, b.start + b.length + near),
        )
        gap: cython.double = self.roomy_gap
        while time < end:
            i: Index = self._waypoint_before(one, time)
            j: Index = self._waypoint_before(two, time)
            until: cython.double = min(end, self._next_time(one, i), self._next_time(two, j))
            p: Point = _minus(self._position(one, i, time), self._position(two, j, time))
            q: Point = _minus(self._position(one, i, until), self._position(two, j, until))
            gap = min(gap, _distance_from_origin(p, q))
            time = until
        return gap

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _waypoint_before(self, robot: Index, time: cython.double) -> Index:
        low: Index = self.first_waypoint[robot]
        high: Index = self.first_waypoint[robot + 1]
        while high - low > 1:
            middle: Index = (low + high) // 2
            if self.waypoints[middle].t <= time:
                low = middle
            else:
                high = middle
        return low

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _next_time(self, robot: Index, waypoint: Index) -> cython.double:
        if waypoint + 1 == self.first_waypoint[robot + 1]:
            return INFINITY
        return self.waypoints[waypoint + 1].t

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _position(self, robot: Index, waypoint: Index, time: cython.double) -> Point:
        a: Waypoint = self.waypoints[waypoint]
        if waypoint + 1 == self.first_waypoint[robot + 1]:
            return Point(a.x, a.y)
        b: Waypoint = self.waypoints[waypoint + 1]
        share: cython.double = (time - a.t) / (b.t - a.t)
        return Point(a.x + share * (b.x - a.x), a.y + share * (b.y - a.y))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _minus(p: Point, q: Point) -> Point:
    return Point(p.x - q.x, p.y - q.y)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _distance_from_origin(p: Point, q: Point) -> cython.double:
    """Of the segment from p to q."""
    span: Point = _minus(q, p)
    share: cython.double = -(p.x * span.x + p.y * span.y) / (span.x**2 + span.y**2 + 1e-30)
    share = min(max(share, 0.0), 1.0)
    return sqrt((p.x + share * span.x) ** 2 + (p.y + share * span.y) ** 2)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _rest_of(move: Move, passed: cython.double) -> Move:
    if passed > 0:
        move.x += passed * move.ux
        move.y += passed * move.uy
        move.length -= passed
    return move


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _approach(own: Move, other: Move) -> Approach:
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
@cython.nogil
@cython.exceptval(check=False)
def _entry(own: Move, other: Move, keep: cython.double) -> cython.double:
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
@cython.nogil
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
