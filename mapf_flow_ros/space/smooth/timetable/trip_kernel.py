# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: ignore-errors
# ruff: noqa: F821
"""The speeds at which a base can drive a curve. The .pxd files declare the types."""

import cython
import numpy as np
from cython import double
from cython.cimports.libc.math import INFINITY, M_PI, atan2, ceil, fabs, remainder, sqrt
from cython.cimports.libcpp.vector import vector
from cython.cimports.mapf_flow_ros.space.smooth.timetable.pieces import Node, norm2

# A sharper vertex is a corner, taken at rest. So is one that bends this much in a piece's length.
CORNER = cython.declare(double, 0.35)
TIGHTEST_BEND = cython.declare(double, 0.6)
# The rest of the turn rate is the follower's, to steer back with.
TURN_RATE_SHARE = cython.declare(double, 0.85)
# A holonomic base has one acceleration for bends and for speed together.
SIDEWAYS_SHARE = cython.declare(double, 0.75)
# A robot sets off once it has only this much of its first turn left.
FACING = cython.declare(double, 0.2)
NO_TURN = cython.declare(double, 1e-6)
# A follower is released a little at a time, and so does not wait for a piece to be wholly free.
# That is worth about the time of this many pieces.
FORESIGHT = cython.declare(cython.int, 2)
RAMP_SECONDS = cython.declare(double, 0.125)
INSTANT = cython.declare(double, 4e-6)


@cython.ccall
@cython.exceptval(check=False)
def rest_to_rest(way: double, top: double, acceleration: double) -> double:
    """The least seconds for a distance or an angle."""
    if way * acceleration >= top * top:
        return way / top + top / acceleration
    return 2 * sqrt(way / acceleration)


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

    @staticmethod
    def along(base: Base, points: cython.doublecomplex[::1], heading: double, yaw: double):
        """Timed as if it were alone. `heading` and `yaw`, to start and end with, may be NaN."""
        trip: Trip = _begun(base.limits, points[0].real, points[0].imag, 0.0)
        k: cython.int
        for k in range(1, points.shape[0]):
            trip._extend(points[k].real, points[k].imag, 0.0)
        trip._close(heading, yaw)
        trip.begin(0.0, 0.0)
        for k in range(trip.pieces()):
            trip.drive(k, trip.nodes[k].arrive + trip.nodes[k].pause, trip.pieces())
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
        trip: Trip = self.copy()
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

    def copy(self):
        trip: Trip = Trip.__new__(Trip)
        trip.nodes, trip.limits = self.nodes, self.limits
        trip.length, trip.in_step = self.length, ()
        return trip

    def _extend(self, x, y, time):
        """Go on to a waypoint, in equal pieces. One that repeats the last is a wait."""
        last: Node = self.nodes.back()
        length: double = sqrt(norm2(x - last.x, y - last.y))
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

    def _close(self, heading, yaw):
        """Add the last piece, and find what speeds the curve allows."""
        self.nodes.push_back(self.nodes.back())
        end: cython.int = self.pieces()
        node: cython.pointer(Node) = self.nodes.data()
        node[end].arrive, node[end].depart = node[end - 1].depart, INFINITY
        node[0].limit = node[1].limit = self.limits.speed
        node[end].limit = node[end - 1].limit = 0
        self._slow_for_bends()
        if end > 2 and not self.limits.holonomic:
            node[1].pause = max(
                self._turn_seconds(heading - self._bearing(1)) - self._head_start(), 0.0
            )
            node[end - 1].pause = self._turn_seconds(yaw - self._bearing(end - 2))
        else:
            node[end - 1].pause = self._turn_seconds(yaw - heading)
        k: cython.int
        for k in range(end):
            node[k + 1].energy = node[k].energy + 2 * node[k].acceleration * node[k].length
        for k in range(end - 1, -1, -1):
            braking: double = node[k + 1].limit ** 2 + 2 * node[k].acceleration * node[k].length
            node[k].limit = min(node[k].limit, node[k].top, sqrt(braking))
            node[k + 1].limit = min(node[k + 1].limit, node[k].top)

    def _bearing(self, k):
        return atan2(self.nodes[k + 1].y - self.nodes[k].y, self.nodes[k + 1].x - self.nodes[k].x)

    def _turn_seconds(self, angle):
        """On the spot. An angle that is NaN takes none."""
        angle = fabs(remainder(angle, 2 * M_PI))
        if not angle > NO_TURN:
            return 0.0
        return rest_to_rest(angle, self.limits.turn_rate, self.limits.turn_acceleration)

    def _head_start(self):
        """The seconds of its first turn that it is already rolling for, on half of a piece."""
        length: double = self.nodes[1].length
        half: double = max(sqrt(length / self.limits.acceleration), length / self.limits.speed / 2)
        return min(half, self._turn_seconds(2 * FACING) / 2)

    def _slow_for_bends(self):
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

    def _curvature(self, k):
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
            node.pause = self._turn_seconds(turn)
        return 0.0

    def _claim_braking_room(self):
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

    def _energy_to_stop(self, k, speed):
        return speed * (speed + 2 * self.nodes[k].acceleration * self.limits.reaction)

    def begin(self, time, speed):
        self.nodes[0].arrive = time
        self.nodes[0].speed = min(speed, self.nodes[0].limit)

    def _free_speed(self, k):
        """At the far end of piece `k`, if nobody is in the way."""
        node: cython.pointer(Node) = self.nodes.data() + k
        return min(node[1].limit, sqrt(node.speed**2 + 2 * node.acceleration * node.length))

    def wants(self, k, frontier):
        """Whether claiming the piece `frontier` would let it drive piece `k` faster."""
        if frontier <= k or frontier == self.pieces():
            return frontier <= k
        room: double = self.nodes[frontier].energy - self.nodes[k + 1].energy
        return room < self._energy_to_stop(k, self._free_speed(k))

    def due(self, k, piece, time):
        """When a piece must be free, if it sets off on piece `k` at `time`: those ahead, later."""
        ahead: cython.int
        for ahead in range(k, min(piece, k + FORESIGHT)):
            time += self.nodes[ahead].length / self.nodes[ahead].top
        return time

    def drive(self, k, time, frontier):
        """Drive piece `k` from `time`, as fast as lets it stop before the piece `frontier`."""
        node: cython.pointer(Node) = self.nodes.data() + k
        rate: double = node.acceleration
        speed: double = self._free_speed(k)
        peak: double = node.top
        if self.wants(k, frontier):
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

    def _append_piece(self, rows, k):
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
