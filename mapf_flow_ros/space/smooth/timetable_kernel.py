# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: ignore-errors
"""Speeds along curves, and who has which piece of floor when. timetable.py states the rules.

Piece `k` of a trip runs from node `k` to node `k + 1`. The first and the last piece have no length:
they are the robot as it stands at its start and at its end. A piece is held from its `claim`
until the robot departs from its far node.
"""

import cython
import numpy as np
from cython import bint, double
from cython.cimports.libc.math import INFINITY, M_PI, atan2, ceil, fabs, floor, remainder, sqrt
from cython.cimports.libcpp.algorithm import sort
from cython.cimports.libcpp.queue import priority_queue
from cython.cimports.libcpp.unordered_map import unordered_map
from cython.cimports.libcpp.utility import pair
from cython.cimports.libcpp.vector import vector
from cython.cimports.mapf_flow_ros.space.segments import closest_approach2

# Pieces are looked up in stretches of this many.
STRETCH = cython.declare(cython.int, 8)
# A sharper vertex is a corner, taken at rest. So is one that bends this much in a piece's length.
CORNER = cython.declare(double, 0.35)
TIGHTEST_BEND = cython.declare(double, 0.6)
# The rest of the turn rate is the follower's, to steer back with.
TURN_RATE_SHARE = cython.declare(double, 0.85)
# A holonomic base has one acceleration for bends and for speed together.
SIDEWAYS_SHARE = cython.declare(double, 0.75)
# A heading this near the route's is mended on the move.
FACING = cython.declare(double, 0.1)
RAMP_SECONDS = cython.declare(double, 0.125)
INSTANT = cython.declare(double, 4e-6)

Limits = cython.struct(
    holonomic=bint,
    speed=double,
    acceleration=double,
    turn_rate=double,
    turn_acceleration=double,
    reaction=double,
    piece=double,
)
# `length`, `acceleration`, `top`, `peak` and `claim` are of the piece that begins here. `energy`
# sums 2 * acceleration * length up to here: braking between two nodes takes their difference off
# the squared speed. `limit` is the most speed here, and `pause` the seconds of a turn on the spot.
Node = cython.struct(
    x=double,
    y=double,
    length=double,
    acceleration=double,
    top=double,
    energy=double,
    limit=double,
    pause=double,
    speed=double,
    peak=double,
    claim=double,
    arrive=double,
    depart=double,
)
Track = cython.struct(nodes=cython.pointer(Node), pieces=cython.int)
# The pieces from `first` up to `last` lie in this circle, and are held within these times.
Stretch = cython.struct(
    robot=cython.int,
    first=cython.int,
    last=cython.int,
    x=double,
    y=double,
    radius=double,
    since=double,
    until=double,
)
Approach = cython.struct(gap2=double, own=double, other=double)
Block = cython.struct(since=double, until=double, robot=cython.int)
# How far a fit has come with one piece: see `Timetable.fit`.
Gate = cython.struct(
    opens=double, next_block=cython.int, claimed_at=cython.int, frontier=cython.int
)
# `piece` may be claimed once `robot` has arrived at `node`.
Need = cython.struct(piece=cython.int, robot=cython.int, node=cython.int)


@cython.ccall
@cython.exceptval(check=False)
def rest_to_rest(way: double, top: double, acceleration: double) -> double:
    """The least seconds for a distance or an angle."""
    if way * acceleration >= top * top:
        return way / top + top / acceleration
    return 2 * sqrt(way / acceleration)


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _norm(x: double, y: double) -> double:
    return sqrt(x * x + y * y)


@cython.final
@cython.cclass
class Base:
    """`Limits`, converted once. The accelerations must be finite."""

    limits: Limits

    def __init__(self, **limits):
        self.limits = limits


@cython.final
@cython.cclass
class Trip:
    """A curve with the speeds that it allows and, once it is timed, those that it is driven at."""

    nodes: vector[Node]
    limits: Limits
    length = cython.declare(double, visibility="readonly")
    seconds_alone = cython.declare(double, visibility="readonly")
    # The parts that it drives in step with others, as rows of the first node, the last node, the
    # waypoints, and rows of when a steady clock would have it arrive at and depart from each node.
    in_step = cython.declare(tuple, visibility="readonly")

    @staticmethod
    def along(base: Base, points: cython.doublecomplex[::1], heading: double, yaw: double):
        """Timed as if it were alone. `heading` and `yaw`, to start and end with, may be NaN."""
        trip: Trip = _begun(base.limits, points[0].real, points[0].imag, 0.0)
        k: cython.int
        for k in range(1, points.shape[0]):
            trip._extend(points[k].real, points[k].imag, 0.0)
        trip._close(heading, yaw)
        trip._begin(0.0, 0.0)
        for k in range(trip.pieces()):
            trip._drive(k, trip.nodes[k].arrive + trip.nodes[k].pause, trip.pieces())
        trip.seconds_alone = trip.seconds
        return trip

    @staticmethod
    def following(
        base: Base, t: double[:], x: double[:], y: double[:], heading: double, yaw: double
    ):
        """With the times of these waypoints, whether or not the base can keep them."""
        trip: Trip = _begun(base.limits, x[0], y[0], t[0])
        k: cython.int
        for k in range(1, t.shape[0]):
            trip._extend(x[k], y[k], t[k])
        trip._close(heading, yaw)
        trip._claim_braking_room()
        return trip

    @property
    def seconds(self) -> double:
        """When it has arrived, and faces its goal's yaw."""
        return self.nodes[self.pieces() - 1].depart

    def slowed(self, factor: double):
        """With all times multiplied, and steady between nodes. The result gives an order only."""
        trip: Trip = self._copy()
        node: cython.pointer(Node) = trip.nodes.data()
        k: cython.int
        for first, last, _, times in self.in_step:
            for k in range(first, last):
                node[k].depart, node[k + 1].arrive = times[k - first, 1], times[k + 1 - first, 0]
        for k in range(trip.pieces() + 1):
            node[k].claim *= factor
            node[k].arrive *= factor
            node[k].depart *= factor
        return trip

    def rows(self, first: cython.int, last: cython.int):
        """Rows (x, y, arrive, depart, top speed, acceleration) of these nodes, ends included."""
        k: cython.int
        rows = []
        for k in range(first, last + 1):
            node: Node = self.nodes[k]
            rows.append((node.x, node.y, node.arrive, node.depart, node.top, node.acceleration))
        return np.array(rows)

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def pieces(self) -> cython.int:
        return self.nodes.size() - 1

    @cython.cfunc
    def _copy(self):
        trip: Trip = Trip.__new__(Trip)
        trip.nodes, trip.limits = self.nodes, self.limits
        trip.length, trip.seconds_alone, trip.in_step = self.length, self.seconds_alone, ()
        return trip

    @cython.cfunc
    def _extend(self, x: double, y: double, time: double) -> cython.void:
        """Go on to a waypoint, in equal pieces. One that repeats the last is a wait."""
        last: Node = self.nodes.back()
        length: double = _norm(x - last.x, y - last.y)
        if length < 1e-9:
            self.nodes[self.pieces()].depart = time
            return
        count: cython.int = cython.cast(cython.int, ceil(length / self.limits.piece))
        node: Node = last
        k: cython.int
        for k in range(count - 1, -1, -1):
            self.nodes[self.pieces()].length = length / count
            node.x, node.y = x - (x - last.x) * k / count, y - (y - last.y) * k / count
            node.arrive = node.depart = time - (time - last.depart) * k / count
            self.nodes.push_back(node)
        self.length += length

    @cython.cfunc
    def _close(self, heading: double, yaw: double) -> cython.void:
        """Add the last piece, and find what speeds the curve allows."""
        self.nodes.push_back(self.nodes.back())
        end: cython.int = self.pieces()
        node: cython.pointer(Node) = self.nodes.data()
        node[end].arrive, node[end].depart = node[end - 1].depart, INFINITY
        node[0].limit = node[1].limit = self.limits.speed
        node[end].limit = node[end - 1].limit = 0
        self._slow_for_bends()
        if end > 2 and not self.limits.holonomic:
            node[1].pause = self._turn_seconds(heading - self._bearing(1), 1)
            node[end - 1].pause = self._turn_seconds(yaw - self._bearing(end - 2), end - 2)
        else:
            node[end - 1].pause = self._turn_seconds(yaw - heading, 0)
        k: cython.int
        for k in range(end):
            node[k + 1].energy = node[k].energy + 2 * node[k].acceleration * node[k].length
        for k in range(end - 1, -1, -1):
            braking: double = node[k + 1].limit ** 2 + 2 * node[k].acceleration * node[k].length
            node[k].limit = min(node[k].limit, node[k].top, sqrt(braking))
            node[k + 1].limit = min(node[k + 1].limit, node[k].top)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _bearing(self, k: cython.int) -> double:
        return atan2(self.nodes[k + 1].y - self.nodes[k].y, self.nodes[k + 1].x - self.nodes[k].x)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _turn_seconds(self, angle: double, piece: cython.int) -> double:
        """On the spot, unless it is so slight that half of this piece is enough for it."""
        base: Limits = self.limits
        angle = fabs(remainder(angle, 2 * M_PI))
        length: double = self.nodes[piece].length
        half: double = max(sqrt(length / base.acceleration), length / base.speed / 2)
        if not angle > min(FACING, base.turn_rate * half / 2, base.turn_acceleration * half**2 / 4):
            return 0.0
        return rest_to_rest(angle, base.turn_rate, base.turn_acceleration)

    @cython.cfunc
    def _slow_for_bends(self) -> cython.void:
        """Set each piece's top speed and acceleration from the curvature at its two nodes."""
        base: Limits = self.limits
        node: cython.pointer(Node) = self.nodes.data()
        behind: double = 0
        k: cython.int
        for k in range(1, self.pieces() - 1):
            ahead: double = self._curvature(k + 1) if k + 2 < self.pieces() else 0.0
            bend: double = max(fabs(behind), fabs(ahead))
            if bend > 0 and base.holonomic:
                node[k].top = min(base.speed, sqrt(SIDEWAYS_SHARE * base.acceleration / bend))
                sideways: double = node[k].top ** 2 * bend
                node[k].acceleration = sqrt(base.acceleration**2 - sideways**2)
            elif bend > 0:
                # The turn rate changes with the speed, which gets up to half, and with the bend.
                node[k].acceleration = min(base.acceleration, base.turn_acceleration / 2 / bend)
                left: double = base.turn_acceleration - node[k].acceleration * bend
                node[k].top = min(
                    base.speed,
                    TURN_RATE_SHARE * base.turn_rate / bend,
                    sqrt(left * node[k].length / (fabs(ahead - behind) + 1e-300)),
                )
            behind = ahead

    @cython.cfunc
    @cython.exceptval(check=False)
    def _curvature(self, k: cython.int) -> double:
        """At node `k`. A corner has none, and is made a stop."""
        node: cython.pointer(Node) = self.nodes.data() + k
        before: cython.pointer(Node) = node - 1
        ux: double = node.x - before.x
        uy: double = node.y - before.y
        vx: double = node[1].x - node[0].x
        vy: double = node[1].y - node[0].y
        cross: double = ux * vy - uy * vx
        dot: double = ux * vx + uy * vy
        if fabs(cross) < 1e-7 * dot:
            return 0.0
        turn: double = atan2(cross, dot)
        curvature: double = 2 * turn / (before.length + node.length)
        if fabs(turn) <= CORNER and fabs(curvature) * self.limits.piece <= TIGHTEST_BEND:
            return curvature
        node.limit = 0
        if not self.limits.holonomic:
            node.pause = rest_to_rest(
                fabs(turn), self.limits.turn_rate, self.limits.turn_acceleration
            )
        return 0.0

    @cython.cfunc
    def _claim_braking_room(self) -> cython.void:
        """For a trip whose times are given: claim each piece when it comes within braking room."""
        node: cython.pointer(Node) = self.nodes.data()
        frontier: cython.int = 1
        k: cython.int
        for k in range(1, self.pieces()):
            speed: double = node[k].length / (node[k + 1].arrive - node[k].depart + 1e-300)
            wanted: double = node[k + 1].energy + self._energy_to_stop(k, speed)
            while frontier < self.pieces() and (frontier <= k or node[frontier].energy <= wanted):
                node[frontier].claim = min(node[k].depart, node[frontier + 1].arrive)
                frontier += 1
        node[self.pieces() - 1].claim = min(
            node[self.pieces() - 1].claim, node[self.pieces() - 1].arrive
        )

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _energy_to_stop(self, k: cython.int, speed: double) -> double:
        return speed * (speed + 2 * self.nodes[k].acceleration * self.limits.reaction)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _begin(self, time: double, speed: double) -> cython.void:
        self.nodes[0].arrive = time
        self.nodes[0].speed = min(speed, self.nodes[0].limit)

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _free_speed(self, k: cython.int) -> double:
        """At the far end of piece `k`, if nobody is in the way."""
        node: cython.pointer(Node) = self.nodes.data() + k
        return min(node[1].limit, sqrt(node.speed**2 + 2 * node.acceleration * node.length))

    @cython.cfunc
    @cython.exceptval(check=False)
    def _wants(self, k: cython.int, frontier: cython.int) -> bint:
        """Whether claiming the piece `frontier` would let it drive piece `k` faster."""
        if frontier <= k or frontier == self.pieces():
            return frontier <= k
        room: double = self.nodes[frontier].energy - self.nodes[k + 1].energy
        return room < self._energy_to_stop(k, self._free_speed(k))

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _due(self, k: cython.int, piece: cython.int, time: double) -> double:
        """When a piece must be free, if it sets off on piece `k` at `time`: those ahead, later."""
        return time + (piece > k) * self.nodes[k].length / self.nodes[k].top

    @cython.cfunc
    @cython.exceptval(check=False)
    def _drive(self, k: cython.int, time: double, frontier: cython.int) -> cython.void:
        """Drive piece `k` from `time`, as fast as lets it stop before the piece `frontier`."""
        node: cython.pointer(Node) = self.nodes.data() + k
        rate: double = node.acceleration
        speed: double = self._free_speed(k)
        peak: double = node.top
        if self._wants(k, frontier):
            lag: double = rate * self.limits.reaction
            room: double = max(self.nodes[frontier].energy - node[1].energy, 0.0)
            slowest: double = sqrt(max(node.speed**2 - 2 * rate * node.length, 0.0))
            speed = min(speed, max(sqrt(lag * lag + room) - lag, slowest)) if room > 0 else 0.0
            peak = min(peak, sqrt(rate * node.length))
        peak = min(peak, sqrt((node.speed**2 + speed**2) / 2 + rate * node.length))
        node.peak = peak = max(peak, node.speed, speed)
        node.depart = time
        node[1].speed, node[1].arrive = speed, time
        if node.length > 0:
            lost: double = ((peak - node.speed) ** 2 + (peak - speed) ** 2) / (2 * rate)
            node[1].arrive += (node.length + lost) / peak

    def waypoints(self):
        """Rows t, x and y, with ramps finely sampled, and steady straights as one segment."""
        numbers = cython.declare(vector[double])
        rows: cython.pointer(vector[double]) = cython.address(numbers)
        node: cython.pointer(Node) = self.nodes.data()
        k: cython.int = 1
        _append(rows, node[0].arrive, node[0].x, node[0].y)
        for first, last, table, _ in (*self.in_step, (self.pieces() - 1, 0, None, None)):
            until: cython.int = first
            while k < until:
                self._append_piece(rows, k)
                k += 1
            if table is not None:
                for t, x, y in table.T.tolist():
                    _append(rows, t, x, y)
                k = last
        _append(rows, node[k].depart, node[k].x, node[k].y)
        table = np.empty((3, rows.size() // 3))
        into: double[:, ::1] = table
        for k in range(cython.cast(cython.int, rows.size())):
            into[k % 3, k // 3] = numbers[k]
        return table

    @cython.cfunc
    def _append_piece(self, rows: cython.pointer(vector[double]), k: cython.int) -> cython.void:
        node: cython.pointer(Node) = self.nodes.data() + k
        dx: double = node[1].x - node.x
        dy: double = node[1].y - node.y
        seconds: double = node[1].arrive - node.depart
        _append(rows, node.depart, node.x, node.y)
        if node.peak > min(node.speed, node[1].speed) * (1 + 1e-9):
            count: cython.int = cython.cast(cython.int, ceil(seconds / RAMP_SECONDS))
            sample: cython.int
            for sample in range(1, count):
                time: double = seconds * sample / count
                share: double = _covered(node, time) / node.length
                _append(rows, node.depart + time, node.x + share * dx, node.y + share * dy)
        _append(rows, node[1].arrive, node[1].x, node[1].y)


@cython.cfunc
def _begun(limits: Limits, x: double, y: double, time: double) -> Trip:
    trip: Trip = Trip.__new__(Trip)
    trip.limits, trip.in_step = limits, ()
    top: double = limits.speed
    node: Node = Node(x, y, 0, limits.acceleration, top, 0, top, 0, 0, 0, -INFINITY, time, time)
    trip.nodes.assign(2, node)
    return trip


@cython.cfunc
@cython.exceptval(check=False)
def _covered(node: cython.pointer(Node), time: double) -> double:
    """Metres into a piece, on which the robot speeds up to its peak, keeps that, and slows."""
    rate: double = node.acceleration
    rising: double = (node.peak - node.speed) / rate
    falling: double = time - (node[1].arrive - node.depart) + (node.peak - node[1].speed) / rate
    lost: double = rising**2 - max(rising - time, 0.0) ** 2 + max(falling, 0.0) ** 2
    return min(max(node.peak * time - rate * lost / 2, 0.0), node.length)


@cython.cfunc
def _append(rows: cython.pointer(vector[double]), t: double, x: double, y: double) -> cython.void:
    """Add a waypoint, in place of the last one if that would then say nothing."""
    size: cython.Py_ssize_t = rows.size()
    if size >= 3 and t - rows[0][size - 3] < INSTANT:
        if x == rows[0][size - 2] and y == rows[0][size - 1]:
            return
        t = rows[0][size - 3] + INSTANT
    if size >= 6:
        row: cython.p_double = rows.data() + size - 6
        share: double = (row[3] - row[0]) / (t - row[0])
        miss_x: double = row[1] + share * (x - row[1]) - row[4]
        miss_y: double = row[2] + share * (y - row[2]) - row[5]
        if fabs(miss_x) + fabs(miss_y) < 1e-10:
            rows.resize(size - 3)
    rows.push_back(t)
    rows.push_back(x)
    rows.push_back(y)


@cython.cfunc
@cython.exceptval(check=False)
def _approach(own: cython.pointer(Node), other: cython.pointer(Node)) -> Approach:
    """Where two pieces come nearest, as shares of each."""
    ux: double = own[1].x - own.x
    uy: double = own[1].y - own.y
    vx: double = other[1].x - other.x
    vy: double = other[1].y - other.y
    dx: double = other.x - own.x
    dy: double = other.y - own.y
    cross: double = ux * vy - uy * vx
    # Start where the lines cross, then project onto each piece in turn.
    a: double = min(max((dx * vy - dy * vx) / cross, 0.0), 1.0) if cross != 0 else 0.0
    b: double = ((a * ux - dx) * vx + (a * uy - dy) * vy) / (other.length**2 + 1e-300)
    b = min(max(b, 0.0), 1.0)
    a = ((dx + b * vx) * ux + (dy + b * vy) * uy) / (own.length**2 + 1e-300)
    a = min(max(a, 0.0), 1.0)
    return Approach((dx + b * vx - a * ux) ** 2 + (dy + b * vy - a * uy) ** 2, a, b)


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _clash(own: cython.pointer(Node), other: cython.pointer(Node), keep: double) -> bint:
    middles2: double = (
        (own.x + own[1].x - other.x - other[1].x) ** 2
        + (own.y + own[1].y - other.y - other[1].y) ** 2
    ) / 4
    if middles2 >= (keep + (own.length + other.length) / 2) ** 2:
        return False
    return middles2 < keep * keep or _approach(own, other).gap2 < keep * keep


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _may_clash(own: cython.pointer(Node), other: cython.pointer(Stretch), keep: double) -> bint:
    gap2: double = closest_approach2(
        own.x - other.x, own.y - other.y, own[1].x - own.x, own[1].y - own.y
    )
    return gap2 < (keep + other.radius) ** 2


@cython.cfunc
@cython.exceptval(check=False)
def _stretch(robot: cython.int, track: Track, first: cython.int) -> Stretch:
    last: cython.int = min(first + STRETCH, track.pieces)
    node: cython.pointer(Node) = track.nodes
    x: double = (node[first].x + node[last].x) / 2
    y: double = (node[first].y + node[last].y) / 2
    radius2: double = 0
    k: cython.int
    for k in range(first, last):
        radius2 = max(radius2, (node[k].x - x) ** 2 + (node[k].y - y) ** 2)
    return Stretch(robot, first, last, x, y, sqrt(radius2), node[first].claim, node[last].depart)


@cython.cfunc
@cython.exceptval(check=False)
def _begins_sooner(one: Block, two: Block) -> bint:
    return one.since < two.since or (one.since == two.since and one.robot < two.robot)


@cython.final
@cython.cclass
class Timetable:
    """One trip for each robot, filed by place. Robots are numbered from 0."""

    trips = cython.declare(list, visibility="readonly")
    tracks: vector[Track]
    cells: unordered_map[cython.longlong, vector[Stretch]]
    side: double
    gap: double
    tolerance: double
    contact: double
    near: vector[Stretch]
    blocks: vector[vector[Block]]
    gates: vector[Gate]
    delayers: vector[cython.int]
    # Who stopped the last fit, or -1 if it succeeded or ran past its deadline.
    blocker = cython.declare(cython.int, visibility="readonly")
    # Pieces driven and stretches compared so far: a measure of effort that every machine shares.
    work = cython.declare(cython.longlong, visibility="readonly")

    def __init__(self, gap, tolerance, contact, piece):
        self.trips = []
        self.gap, self.tolerance, self.contact = gap, tolerance, contact
        self.side = gap + STRETCH * piece * 1.001

    def put(self, robot: cython.int, trip: Trip):
        """Make `trip` the robot's, or with None leave it without one."""
        while len(self.trips) <= robot:
            self.trips.append(None)
            self.tracks.push_back(Track(cython.NULL, 0))
        first: cython.int = 0
        k: cython.size_t
        while first < self.tracks[robot].pieces:
            cell: cython.pointer(vector[Stretch]) = self._cell(
                _stretch(robot, self.tracks[robot], first)
            )
            for k in range(cell.size()):
                if cell[0][k].robot == robot and cell[0][k].first == first:
                    cell[0][k] = cell.back()
                    cell.pop_back()
                    break
            first += STRETCH
        self.trips[robot] = trip
        self.tracks[robot] = Track(cython.NULL, 0)
        if trip is not None:
            self.tracks[robot] = Track(trip.nodes.data(), trip.pieces())
        first = 0
        while first < self.tracks[robot].pieces:
            stretch: Stretch = _stretch(robot, self.tracks[robot], first)
            self._cell(stretch).push_back(stretch)
            first += STRETCH

    def delayed_by(self):
        """The robots to which the last fit gave way."""
        return list(dict.fromkeys(self.delayers))

    @cython.cfunc
    @cython.exceptval(check=False)
    def _key(self, x: double, y: double) -> cython.longlong:
        column: cython.longlong = cython.cast(cython.longlong, floor(x / self.side))
        return column * 1000003 + cython.cast(cython.longlong, floor(y / self.side))

    @cython.cfunc
    def _cell(self, stretch: Stretch) -> cython.pointer(vector[Stretch]):
        return cython.address(self.cells[self._key(stretch.x, stretch.y)])

    @cython.cfunc
    def _find_near(self, own: Stretch, since: double, until: double) -> cython.void:
        """Set `near` to the other robots' stretches that may clash with `own` in these times."""
        middle: cython.longlong = self._key(own.x, own.y)
        around: cython.int
        k: cython.size_t
        self.near.clear()
        for around in range(9):
            found = self.cells.find(middle + (around // 3 - 1) * 1000003 + around % 3 - 1)
            if found == self.cells.end():
                continue
            cell: cython.pointer(vector[Stretch]) = cython.address(
                cython.operator.dereference(found).second
            )
            self.work += cell.size() // 16
            for k in range(cell.size()):
                other: cython.pointer(Stretch) = cell.data() + k
                if other.until > since and other.since <= until and other.robot != own.robot:
                    reach: double = own.radius + other.radius + self.gap
                    if (own.x - other.x) ** 2 + (own.y - other.y) ** 2 < reach * reach:
                        self.near.push_back(other[0])
        self.work += 4 * self.near.size()

    @cython.cfunc
    @cython.exceptval(check=False)
    def _keep(self, one: Track, two: Track) -> double:
        """The gap that two robots are owed: no more than they have at the start or at the end."""
        a: cython.pointer(Node) = one.nodes + one.pieces
        b: cython.pointer(Node) = two.nodes + two.pieces
        gap2: double = (one.nodes.x - two.nodes.x) ** 2 + (one.nodes.y - two.nodes.y) ** 2
        gap2 = min(gap2, (a.x - b.x) ** 2 + (a.y - b.y) ** 2)
        return max(min(self.gap, sqrt(gap2)) - self.tolerance, self.contact)

    def fit(
        self,
        robot: cython.int,
        alone: Trip,
        deadline: double = INFINITY,
        start: double = 0,
        speed: double = 0,
        committed: double = 0,
    ):
        """The soonest timing of a trip among the others' trips, or None.

        The robot drives on while the pieces within its braking room are free. If it then holds a
        piece too long for the next robot that has it, that piece's gate opens only after that
        robot, and the drive is taken back to where the piece was claimed. Gates only ever open
        later, so this ends.
        """
        trip: Trip = alone._copy()
        node: cython.pointer(Node) = trip.nodes.data()
        pieces: cython.int = trip.pieces()
        self._clear_gates(pieces)
        trip._begin(start, speed)
        if speed > 0:
            node[1].pause = 0
        track: Track = Track(node, pieces)
        given: cython.int = 0
        while given < pieces and committed > node[given].length / 2:
            committed -= node[given].length
            given += 1
        k: cython.int = 0
        frontier: cython.int = 0
        surveyed: cython.int = 0
        while k < pieces:
            self.work += 1
            time: double = node[k].arrive + node[k].pause
            self.gates[k].frontier = frontier
            while trip._wants(k, frontier):
                due: double = trip._due(k, frontier, time)
                if frontier == surveyed:
                    surveyed = self._survey(robot, track, frontier, given, time, deadline)
                opens: double = self._opens(frontier, due, frontier == pieces - 1)
                if opens > due and frontier > k:
                    break
                if opens > due and (k == 0 or opens == INFINITY or node[k].speed > 1e-3):
                    return self._refuse()
                node[frontier].claim = opens
                if frontier == k:
                    time = opens
                self.gates[frontier].claimed_at = k
                frontier += 1
            if k > 0 and self._overstays(k - 1, time):
                if k == 1:
                    return self._refuse()
                k = self.gates[k - 1].claimed_at
                frontier = self.gates[k].frontier
                continue
            if time + alone.nodes[pieces - 1].depart - alone.nodes[k].depart > deadline + 1e-9:
                return None
            if (
                frontier < pieces
                and node[k].speed ** 2 > node[frontier].energy - node[k].energy + 1e-6
            ):
                return self._refuse()
            trip._drive(k, time, frontier)
            k += 1
        node[0].claim = -INFINITY
        return trip

    @cython.cfunc
    def _refuse(self):
        self.blocker = -1 if self.delayers.empty() else self.delayers.back()
        return None

    @cython.cfunc
    def _clear_gates(self, pieces: cython.int) -> cython.void:
        self.blocker = -1
        self.delayers.clear()
        self.gates.assign(pieces, Gate(-INFINITY, 0, 0, 0))
        if cython.cast(cython.int, self.blocks.size()) < pieces:
            self.blocks.resize(pieces)

    @cython.cfunc
    def _survey(
        self,
        robot: cython.int,
        track: Track,
        first: cython.int,
        given: cython.int,
        now: double,
        deadline: double,
    ) -> cython.int:
        """List, for each piece of a stretch, when others hold floor too near it. Return its end."""
        own: Stretch = _stretch(robot, track, first)
        self._find_near(own, now, INFINITY if own.last == track.pieces else deadline)
        k: cython.int
        index: cython.size_t
        for k in range(first, own.last):
            self.blocks[k].clear()
            self.gates[k].opens = now
        for index in range(self.near.size()):
            other: cython.pointer(Stretch) = self.near.data() + index
            theirs: cython.pointer(Node) = self.tracks[other.robot].nodes
            keep: double = self._keep(track, self.tracks[other.robot])
            for k in range(max(first, given), own.last):
                if not _may_clash(track.nodes + k, other, keep):
                    continue
                low: cython.int = other.first
                high: cython.int = other.last - 1
                while low <= high and not _clash(track.nodes + k, theirs + low, keep):
                    low += 1
                while high > low and not _clash(track.nodes + k, theirs + high, keep):
                    high -= 1
                if low <= high:
                    block: Block = Block(theirs[low].claim, theirs[high + 1].depart, other.robot)
                    self.blocks[k].push_back(block)
        for k in range(first, own.last):
            sort(self.blocks[k].begin(), self.blocks[k].end(), _begins_sooner)
        return own.last

    @cython.cfunc
    def _opens(self, piece: cython.int, time: double, for_good: bint) -> double:
        """The first moment from `time` on at which the piece is free, or stays so `for_good`."""
        gate: cython.pointer(Gate) = self.gates.data() + piece
        gate.opens = max(gate.opens, time)
        while gate.next_block < cython.cast(cython.int, self.blocks[piece].size()):
            if self.blocks[piece][gate.next_block].since > gate.opens and not for_good:
                break
            self._give_way(piece)
        return gate.opens

    @cython.cfunc
    def _overstays(self, piece: cython.int, leaves: double) -> bint:
        """Whether the next robot claims the piece before this one `leaves`. If so, give way."""
        following: cython.size_t = self.gates[piece].next_block
        if following == self.blocks[piece].size() or self.blocks[piece][following].since >= leaves:
            return False
        self._give_way(piece)
        return True

    @cython.cfunc
    def _give_way(self, piece: cython.int) -> cython.void:
        gate: cython.pointer(Gate) = self.gates.data() + piece
        block: Block = self.blocks[piece][gate.next_block]
        gate.next_block += 1
        if block.until > gate.opens:
            gate.opens = block.until
            if self.delayers.empty() or self.delayers.back() != block.robot:
                self.delayers.push_back(block.robot)


@cython.final
@cython.cclass
class Retiming:
    """Drives all trips of a timetable as fast as the base allows, in the timetable's order.

    A robot may claim a piece once each clashing piece that came first in the old times has been
    driven. `reached` is the node up to which a robot's new times are known.
    """

    old: Timetable
    trips = cython.declare(list, visibility="readonly")
    tracks: vector[Track]
    reached: vector[cython.int]
    frontier: vector[cython.int]
    surveyed: vector[cython.int]
    needs: vector[vector[Need]]
    waits_for: vector[Need]
    sleepers: vector[vector[cython.int]]
    events: priority_queue[pair[double, cython.int]]
    unfinished_from: cython.int

    def __init__(self, old: Timetable):
        self.old, self.trips = old, []
        count: cython.int = len(old.trips)
        self.reached.assign(count, 0)
        self.frontier.assign(count, 0)
        self.surveyed.assign(count, 0)
        self.waits_for.assign(count, Need(0, -1, 0))
        self.needs.resize(count)
        self.sleepers.resize(count)
        robot: cython.int
        for robot in range(count):
            trip: Trip = cython.cast(Trip, old.trips[robot])._copy()
            trip._begin(0.0, 0.0)
            self.trips.append(trip)
            self.tracks.push_back(Track(trip.nodes.data(), trip.pieces()))
            self.events.push(pair[double, cython.int](0.0, robot))

    def advance(self, steps: cython.int) -> bool:
        """Drive up to this many pieces, and say whether anybody can still go on."""
        while steps > 0 and not self.events.empty():
            event: pair[double, cython.int] = self.events.top()
            self.events.pop()
            self._step(event.second, -event.first)
            steps -= 1
        return not self.events.empty()

    @cython.cfunc
    def _step(self, robot: cython.int, time: double) -> cython.void:
        trip: Trip = self.trips[robot]
        node: cython.pointer(Node) = trip.nodes.data()
        k: cython.int = self.reached[robot]
        while trip._wants(k, self.frontier[robot]):
            piece: cython.int = self.frontier[robot]
            due: double = trip._due(k, piece, time)
            opens: double = self._opens(robot, piece, time)
            if opens > due and piece > k:
                break
            if opens == INFINITY:
                self.sleepers[self.waits_for[robot].robot].push_back(robot)
                return
            if opens > due:
                self.events.push(pair[double, cython.int](-opens, robot))
                return
            node[piece].claim = due if piece else -INFINITY
            self.frontier[robot] += 1
        trip._drive(k, time, self.frontier[robot])
        self._arrive(robot, k + 1)

    @cython.cfunc
    def _arrive(self, robot: cython.int, k: cython.int) -> cython.void:
        self.reached[robot] = k
        self.waits_for[robot].robot = -1
        if k < self.tracks[robot].pieces:
            self._resume(robot)
        index: cython.int
        sleepers: cython.pointer(vector[cython.int]) = cython.address(self.sleepers[robot])
        for index in range(cython.cast(cython.int, sleepers.size()) - 1, -1, -1):
            sleeper: cython.int = sleepers[0][index]
            need: Need = self.waits_for[sleeper]
            if need.robot != robot or need.node <= k:
                sleepers[0][index] = sleepers.back()
                sleepers.pop_back()
                if need.robot == robot:
                    self.waits_for[sleeper].robot = -1
                    self._resume(sleeper)

    @cython.cfunc
    def _resume(self, robot: cython.int) -> cython.void:
        node: cython.pointer(Node) = self.tracks[robot].nodes + self.reached[robot]
        self.events.push(pair[double, cython.int](-node.arrive - node.pause, robot))

    @cython.cfunc
    def _opens(self, robot: cython.int, piece: cython.int, time: double) -> double:
        """When the piece may be claimed. If that is not known yet, `waits_for` says why."""
        if piece >= self.surveyed[robot]:
            self.surveyed[robot] = self._survey(robot, piece - piece % STRETCH, time)
        need: Need
        for need in self.needs[robot]:
            if need.piece == piece and self.reached[need.robot] < need.node:
                if piece == self.reached[robot]:
                    self.waits_for[robot] = need
                return INFINITY
            if need.piece == piece:
                time = max(time, self.tracks[need.robot].nodes[need.node].arrive)
        return time

    @cython.cfunc
    def _survey(self, robot: cython.int, first: cython.int, now: double) -> cython.int:
        """List what each piece of a stretch needs, but for what is over `now`. Return its end."""
        track: Track = self.old.tracks[robot]
        own: Stretch = _stretch(robot, track, first)
        self.old._find_near(own, -INFINITY, track.nodes[own.last].arrive)
        self.needs[robot].clear()
        index: cython.size_t
        k: cython.int
        piece: cython.int
        for index in range(self.old.near.size()):
            other: cython.pointer(Stretch) = self.old.near.data() + index
            if (
                self.reached[other.robot] >= other.last
                and self.tracks[other.robot].nodes[other.last].arrive <= now
            ):
                continue
            theirs: Track = self.old.tracks[other.robot]
            keep: double = self.old._keep(track, theirs)
            for k in range(max(first, 1), min(own.last, track.pieces - 1)):
                if not _may_clash(track.nodes + k, other, keep):
                    continue
                for piece in range(
                    min(other.last, theirs.pieces - 1) - 1, max(other.first, 1) - 1, -1
                ):
                    if _goes_first(
                        theirs.nodes + piece, track.nodes + k, keep, other.robot < robot
                    ):
                        self.needs[robot].push_back(Need(k, other.robot, piece + 1))
                        break
        return own.last

    def knot(self):
        """With nobody able to go on: a time, and rows (robot, first node, last node).

        These are robots that wait for one another, with the least that they must drive together
        to be free of that. They may begin at that time. There are no rows if all have arrived.
        """
        robot: cython.int
        while self.unfinished_from < len(self.trips):
            robot = self.unfinished_from
            if self.reached[robot] < self.tracks[robot].pieces:
                break
            self.unfinished_from += 1
        else:
            return 0.0, []
        seen = set()
        while robot not in seen:
            seen.add(robot)
            robot = self.waits_for[robot].robot
        last_of, pending = {}, [(robot, self.reached[robot] + 1)]
        time: double = 0
        need: Need
        piece: cython.int
        while pending:
            robot, last = pending.pop()
            here: Node = self.tracks[robot].nodes[self.reached[robot]]
            time = max(time, here.arrive + here.pause)
            for piece in range(last_of.get(robot, self.reached[robot]), last):
                last_of[robot] = piece + 1
                self._survey(robot, piece - piece % STRETCH, -INFINITY)
                for need in self.needs[robot]:
                    if need.piece == piece:
                        done: cython.int = min(need.node, self.reached[need.robot])
                        time = max(time, self.tracks[need.robot].nodes[done].arrive)
                        if done < need.node:
                            pending.append((need.robot, need.node))
        return time, [(one, self.reached[one], last) for one, last in sorted(last_of.items())]

    def untie(self, knot, since: double, until: double, tables, steady_times):
        """Record how the robots of a knot drove it. Each holds its whole part all that time."""
        robot: cython.int
        k: cython.int
        for (robot, first, last), table, times in zip(knot, tables, steady_times, strict=True):
            trip: Trip = self.trips[robot]
            for k in range(first, last):
                trip.nodes[k].claim = (
                    min(since, trip.nodes[k].claim) if k < self.frontier[robot] else since
                )
                trip.nodes[k].depart = since if k == first else until
                trip.nodes[k + 1].arrive, trip.nodes[k + 1].speed = until, 0
            trip.in_step += ((first, last, table, times),)
            self.frontier[robot], self.surveyed[robot] = last, 0
            self.waits_for[robot].robot = -1
        for robot, _, last in knot:
            self._arrive(robot, last)


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _goes_first(
    one: cython.pointer(Node), two: cython.pointer(Node), keep: double, wins_ties: bint
) -> bint:
    """Whether two pieces clash, and `one` was driven first.

    The pairs of places at which they clash form a convex set, which the old times pass on one side.
    """
    if one.depart >= two[1].arrive or not _clash(one, two, keep):
        return False
    if one[1].arrive <= two.depart:
        return True
    if not wins_ties:
        one, two = two, one
    near: Approach = _approach(one, two)
    sooner: bint = one.depart + near.own * (
        one[1].arrive - one.depart
    ) <= two.depart + near.other * (two[1].arrive - two.depart)
    return sooner == wins_ties
