# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: ignore-errors
"""Exact closest approach between timed trajectories, and their distance from pixel squares.

Robot `i` has the waypoints `first[i]` up to `first[i + 1]` of `t`, `x` and `y`. Nothing here is
shared with the code that makes plans.
"""

import cython
import numpy as np
from cython import Py_ssize_t as index
from cython import double
from cython.cimports.libc.math import INFINITY, floor, sqrt

TILE = cython.declare(cython.int, 16)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _nearest_fraction(x: double, y: double, dx: double, dy: double) -> double:
    """The s in [0, 1] at which (x, y) + s (dx, dy) is nearest to the origin."""
    square: double = dx * dx + dy * dy
    return min(1.0, max(0.0, -(x * dx + y * dy) / square)) if square > 0 else 0.0


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _norm(x: double, y: double) -> double:
    return sqrt(x * x + y * y)


@cython.final
@cython.cclass
class Encounters:
    """Sweeps through time in windows so short that no robot travels more than `reach` in one.

    Only robots that start a window in neighbouring buckets can come within `reach` during it.
    `reach` is never below the least gap so far, nor below `wanted`, so nothing is missed. A pair
    is owed the least of `wanted`, its first gap and its last gap; `shortfall` is the most by
    which a pair misses that. Pairs of robots from `parked` on are not compared.
    """

    first: cython.longlong[::1]
    t: double[::1]
    x: double[::1]
    y: double[::1]
    cursor: cython.longlong[::1]
    here: double[:, ::1]
    bucket: cython.longlong[:, ::1]
    head: cython.int[::1]
    below: cython.int[::1]
    moving: cython.uchar[::1]
    parked: index
    wanted: double
    now: double
    end: double
    gap = cython.declare(double, visibility="readonly")
    shortfall = cython.declare(double, visibility="readonly")
    found: double[:, ::1]

    def __init__(self, first, t, x, y, parked, wanted, known_gap):
        count = len(first) - 1
        self.first, self.t, self.x, self.y = first, t, x, y
        self.cursor = first[:count].copy()
        self.here = np.zeros((count, 2))
        self.bucket = np.zeros((count, 2), np.longlong)
        self.head = np.zeros(2 << count.bit_length(), np.intc)
        self.below = np.zeros(count, np.intc)
        self.moving = np.zeros(count, np.uint8)
        self.parked, self.wanted = parked, wanted
        self.now, self.end = 0.0, t.max()
        self.gap, self.shortfall = known_gap, 0.0
        self.found = np.zeros((2, 4))

    def closest(self):
        """The two robots, the time and the gap of the closest approach."""
        return np.asarray(self.found)[0].tolist()

    def shortest(self):
        """The same for the pair with the greatest shortfall."""
        return np.asarray(self.found)[1].tolist()

    def advance(self, windows: index) -> bool:
        """Sweep this many windows, and say whether there are more."""
        more: cython.bint = True
        with cython.nogil:
            while more and windows > 0:
                self._sweep_window()
                more = self.now < self.end and self.gap > 0
                windows -= 1
        return more

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _sweep_window(self) -> cython.void:
        reach: double = max(self.gap, self.wanted)
        until: double = self.end
        robot: index
        other: index
        slot: index
        near: index
        for robot in range(self.cursor.shape[0]):
            until = self._time_to_travel(robot, reach, until)
        # Rounding must not stall the sweep.
        until = min(self.end, max(until, self.now * (1 + 1e-15) + 1e-300))
        self.head[:] = -1
        for robot in range(self.cursor.shape[0]):
            self.moving[robot] = self.now == 0 or self.cursor[robot] + 1 < self.first[robot + 1]
            column: cython.longlong = cython.cast(index, floor(self.here[robot, 0] / (3 * reach)))
            row: cython.longlong = cython.cast(index, floor(self.here[robot, 1] / (3 * reach)))
            self.bucket[robot, 0], self.bucket[robot, 1] = column, row
            for near in range(9):
                other = self.head[self._slot(column + near % 3 - 1, row + near // 3 - 1)]
                while other >= 0:
                    if (
                        (self.moving[robot] or self.moving[other])
                        and self.bucket[other, 0] == column + near % 3 - 1
                        and self.bucket[other, 1] == row + near // 3 - 1
                    ):
                        self._compare(other, robot, until)
                    other = self.below[other]
            if robot < self.parked:
                slot = self._slot(column, row)
                self.below[robot] = self.head[slot]
                self.head[slot] = robot
        self.now = until

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _slot(self, column: cython.longlong, row: cython.longlong) -> index:
        return (column + row * 40503) & (self.head.shape[0] - 1)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _time_to_travel(self, robot: index, left: double, latest: double) -> double:
        """Bring the robot up to `now`. Return when it has gone `left` further, or `latest`."""
        last: index = self.first[robot + 1] - 1
        k: index = self.cursor[robot]
        while k < last and self.t[k + 1] <= self.now:
            k += 1
        self.cursor[robot] = k
        self.here[robot, 0] = self._value(cython.address(self.x[0]), k, last, self.now)
        self.here[robot, 1] = self._value(cython.address(self.y[0]), k, last, self.now)
        time: double = self.now
        while k < last and time < latest:
            length: double = _norm(self.x[k + 1] - self.x[k], self.y[k + 1] - self.y[k])
            length *= (self.t[k + 1] - time) / (self.t[k + 1] - self.t[k])
            if length > left:
                return min(latest, time + (self.t[k + 1] - time) * (left / length))
            left -= length
            k += 1
            time = self.t[k]
        return latest

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def _value(self, values: cython.p_double, k: index, last: index, time: double) -> double:
        if k == last:
            return values[k]
        share: double = (time - self.t[k]) / (self.t[k + 1] - self.t[k])
        return values[k] + share * (values[k + 1] - values[k])

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _compare(self, one: index, two: index, until: double) -> cython.void:
        """Between any waypoints of either robot, their difference moves in a straight line."""
        xs: cython.p_double = cython.address(self.x[0])
        ys: cython.p_double = cython.address(self.y[0])
        i: index = self.cursor[one]
        j: index = self.cursor[two]
        last_i: index = self.first[one + 1] - 1
        last_j: index = self.first[two + 1] - 1
        x: double = self.here[one, 0] - self.here[two, 0]
        y: double = self.here[one, 1] - self.here[two, 1]
        time: double = self.now
        while True:
            turn_i: double = self.t[i + 1] if i < last_i else INFINITY
            turn_j: double = self.t[j + 1] if j < last_j else INFINITY
            later: double = min(until, min(turn_i, turn_j))
            dx: double = self._value(xs, i, last_i, later) - self._value(xs, j, last_j, later) - x
            dy: double = self._value(ys, i, last_i, later) - self._value(ys, j, last_j, later) - y
            share: double = _nearest_fraction(x, y, dx, dy)
            gap: double = _norm(x + share * dx, y + share * dy)
            if gap < max(self.gap, self.wanted):
                self._record(one, two, time + share * (later - time), gap)
            if later >= until:
                return
            x, y, time = x + dx, y + dy, later
            i += turn_i <= later
            j += turn_j <= later

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _record(self, one: index, two: index, time: double, gap: double) -> cython.void:
        i: index = self.first[one]
        j: index = self.first[two]
        owed: double = min(self.wanted, _norm(self.x[i] - self.x[j], self.y[i] - self.y[j]))
        i, j = self.first[one + 1] - 1, self.first[two + 1] - 1
        owed = min(owed, _norm(self.x[i] - self.x[j], self.y[i] - self.y[j]))
        row: index
        for row in range(2):
            if (gap < self.gap) if row == 0 else (owed - gap > self.shortfall):
                self.found[row, 0], self.found[row, 1] = one, two
                self.found[row, 2], self.found[row, 3] = time, gap
        self.gap = min(self.gap, gap)
        self.shortfall = max(self.shortfall, owed - gap)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _to_unit_square(x: double, y: double, dx: double, dy: double) -> double:
    """The distance from the segment (x, y) + s (dx, dy) to the square [0, 1] x [0, 1]."""
    best: double = min(
        _norm(max(0.0, max(-x, x - 1)), max(0.0, max(-y, y - 1))),
        _norm(max(0.0, max(-x - dx, x + dx - 1)), max(0.0, max(-y - dy, y + dy - 1))),
    )
    on_left: cython.int = 0
    corner: cython.int
    for corner in range(4):
        u: double = x - corner % 2
        v: double = y - corner // 2
        share: double = _nearest_fraction(u, v, dx, dy)
        best = min(best, _norm(u + share * dx, v + share * dy))
        on_left += u * dy > v * dx
    boxes_meet: cython.bint = (
        min(x, x + dx) <= 1 and max(x, x + dx) >= 0 and min(y, y + dy) <= 1 and max(y, y + dy) >= 0
    )
    return 0.0 if boxes_meet and 0 < on_left < 4 else best


@cython.final
@cython.cclass
class Obstacles:
    """The blocked pixels of a C-ordered bool array, read in tiles so that empty floor costs little.

    The array may be read-only, and Cython 3.0 has no view type for that.
    """

    blocked: object
    pixels: cython.p_uchar
    height: index
    width: index
    known_empty: cython.uchar[:, ::1]

    def __init__(self, blocked):
        self.blocked = blocked
        self.pixels = cython.cast(cython.p_uchar, cython.cast(cython.size_t, blocked.ctypes.data))
        self.height, self.width = blocked.shape
        self.known_empty = np.zeros((self.height // TILE + 1, self.width // TILE + 1), np.uint8)

    def measure(self, segments: double[:, ::1], limit: double, clearance: double[::1]):
        """For rows (x0, y0, x1, y1) in pixels, the distance to one or to the border, to `limit`."""
        k: index
        piece: index
        with cython.nogil:
            for k in range(segments.shape[0]):
                x: double = segments[k, 0]
                y: double = segments[k, 1]
                dx: double = segments[k, 2] - x
                dy: double = segments[k, 3] - y
                best: double = min(limit, min(min(x, x + dx), min(y, y + dy)))
                best = min(best, min(self.width - max(x, x + dx), self.height - max(y, y + dy)))
                pieces: index = 1 + cython.cast(index, _norm(dx, dy) / max(2 * best, TILE))
                dx, dy = dx / pieces, dy / pieces
                for piece in range(pieces):
                    if best <= 0:
                        break
                    best = self._scan_box(x + piece * dx, y + piece * dy, dx, dy, best)
                clearance[k] = max(best, 0.0)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _scan_box(self, x: double, y: double, dx: double, dy: double, best: double) -> double:
        """Lower `best` to the distance from the segment to the nearest blocked pixel."""
        left: index = cython.cast(index, max(0.0, min(x, x + dx) - best)) // TILE
        low: index = cython.cast(index, max(0.0, min(y, y + dy) - best)) // TILE
        right: index = cython.cast(index, min(self.width, max(x, x + dx) + best)) // TILE
        high: index = cython.cast(index, min(self.height, max(y, y + dy) + best)) // TILE
        across: index
        up: index
        row: index
        column: index
        for up in range(low, high + 1):
            for across in range(left, right + 1):
                if self.known_empty[up, across]:
                    continue
                if _box_gap(x - across * TILE, y - up * TILE, dx, dy, TILE) >= best:
                    continue
                empty: cython.bint = True
                for row in range(up * TILE, min(self.height, (up + 1) * TILE)):
                    for column in range(across * TILE, min(self.width, (across + 1) * TILE)):
                        if self.pixels[row * self.width + column]:
                            empty = False
                            if _box_gap(x - column, y - row, dx, dy, 1) < best:
                                best = min(best, _to_unit_square(x - column, y - row, dx, dy))
                self.known_empty[up, across] = empty
        return best


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _box_gap(x: double, y: double, dx: double, dy: double, side: double) -> double:
    """The distance from the segment's bounding box to the square [0, side] x [0, side]."""
    return _norm(
        max(0.0, max(-max(x, x + dx), min(x, x + dx) - side)),
        max(0.0, max(-max(y, y + dy), min(y, y + dy) - side)),
    )
