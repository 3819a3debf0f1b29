# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: ignore-errors
"""Relaxes a way into a curve, as a stiff elastic band. A point is x + iy, in metres.

The band is a chain of beads. Its energy is its squared steps (tension), its squared second
differences (stiffness), and springs that act on a bead only while it is too near something. Each
round moves the beads sideways to the least of that energy, which is one five-diagonal system.
"""

import cython
import numpy as np
from cython import bint, double
from cython import doublecomplex as point
from cython.cimports.libc.math import INFINITY, NAN, atan2, ceil, fabs, sqrt
from cython.cimports.libcpp.vector import vector
from cython.cimports.mapf_flow_ros.space.segments import origin_to_segment2

ROUNDS = cython.declare(cython.int, 14)
# All in reaches. Walls are felt at PROBES places on each side of a bead, PROBE_STEP apart.
BEAD_STEP = cython.declare(double, 0.72)
PROBES = cython.declare(cython.int, 3)
PROBE_STEP = cython.declare(double, 0.35)
COMFORT = cython.declare(double, 0.45)
SPARE = cython.declare(double, 0.09)
NARROW = cython.declare(double, 3.3)
SETTLED = cython.declare(double, 0.02)
SOFT_SPRING = cython.declare(double, 8.0)
HARD_SPRING = cython.declare(double, 600.0)
# Radians: the most that a curve turns at one vertex, and the most that a straight hides.
SHARPEST = cython.declare(double, 0.17)
STRAIGHT = cython.declare(double, 0.008)
# A sharper corner is quicker to take at rest.
SHARPEST_ROUNDED = cython.declare(double, 2.4)

# A bead may move from `low` to `high` along its normal, and would rather stay within the soft two.
Bead = cython.struct(
    normal=point,
    low=double,
    high=double,
    soft_low=double,
    soft_high=double,
    force=double,
    shift=double,
    pushed=double,
    is_fixed=bint,
)
Row = cython.struct(diagonal=double, first=double, second=double, value=double)
# The band passes with the disc on its left if `side` is 1, and on its right if it is -1.
Disc = cython.struct(centre=point, radius=double, side=double)


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _dot(a: point, b: point) -> double:
    return a.real * b.real + a.imag * b.imag


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _cross(a: point, b: point) -> double:
    return a.real * b.imag - a.imag * b.real


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _length(a: point) -> double:
    return sqrt(_dot(a, a))


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _times(a: point, factor: double) -> point:
    a.real *= factor
    a.imag *= factor
    return a


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _turn(before: point, at: point, after: point) -> double:
    return atan2(_cross(at - before, after - at), _dot(at - before, after - at))


@cython.final
@cython.cclass
class Band:
    """`squared` is a `Clearance`'s, and a point p is at (p - origin) * to_pixels in it."""

    squared: cython.int[:, ::1]
    origin: point
    to_pixels: point
    resolution: double
    reach: double
    points: vector[point]
    spare: vector[point]
    distances: vector[double]
    beads: vector[Bead]
    rows: vector[Row]
    discs: vector[Disc]
    step: double
    # Beads moved so far.
    work = cython.declare(cython.longlong, visibility="readonly")

    def __init__(self, squared, origin, to_pixels, reach):
        self.squared, self.origin, self.to_pixels = squared, origin, to_pixels
        self.resolution, self.reach = 1 / abs(to_pixels), reach

    @cython.cfunc
    @cython.exceptval(check=False)
    def _room(self, at: point) -> double:
        """No more than the distance to a wall, and near it: its square less |p|² is concave."""
        at = at - self.origin
        x: double = at.real * self.to_pixels.real - at.imag * self.to_pixels.imag
        y: double = at.real * self.to_pixels.imag + at.imag * self.to_pixels.real
        if not (0 <= x < self.squared.shape[1] - 1 and 0 <= y < self.squared.shape[0] - 1):
            return 0.0
        column: cython.int = cython.cast(cython.int, x)
        row: cython.int = cython.cast(cython.int, y)
        x, y = x - column, y - row
        below: double = self.squared[row, column] * (1 - x) + self.squared[row, column + 1] * x
        above: double = (
            self.squared[row + 1, column] * (1 - x) + self.squared[row + 1, column + 1] * x
        )
        return self.resolution * sqrt(
            max(below * (1 - y) + above * y - x * (1 - x) - y * (1 - y), 0.0)
        )

    @cython.cfunc
    @cython.exceptval(check=False)
    def _least_room(self, start: point, end: point, enough: double) -> double:
        """No more than the distance from a segment to a wall. Past `enough` it may be far less."""
        length: double = _length(end - start)
        behind: double = self._room(start)
        least: double = behind
        walked: double = 0
        while walked < length and least > 0:
            stride: double = min(max(behind - enough, self.reach / 4), length - walked + 1e-12)
            walked += stride
            ahead: double = self._room(start + _times(end - start, walked / length))
            bowed: double = sqrt(max(min(behind, ahead) ** 2 - stride * stride / 4, 0.0))
            least = min(least, max(bowed, behind - stride))
            behind = ahead
        return least

    def least_room(self, curve: point[::1]) -> double:
        """No more than the curve's clearance."""
        least: double = INFINITY
        k: cython.int
        for k in range(1, curve.shape[0]):
            least = min(least, self._least_room(curve[k - 1], curve[k], self.reach))
        return least

    def narrows(self, corners: point[::1]) -> point:
        """The middle of the narrowest gap on a way, or NaN if none is narrow."""
        best: point = NAN
        least: double = NARROW * self.reach
        k: cython.int
        self._take(corners)
        if self.points.size() < 2:
            return best
        self._respace(self.reach)
        for k in range(3, cython.cast(cython.int, self.points.size()) - 3):
            at: point = self.points[k]
            across: point = _times((self.points[k + 1] - self.points[k - 1]) * 1j, 0.25)
            room: double = self._room(at)
            for _ in range(2):
                while room < least and self._room(at + across) > room:
                    at, room = at + across, self._room(at + across)
                across = -across
            if room < least:
                best, least = at, room
        return best

    def relax(self, corners: point[::1], discs, lead_in: point, lead_out: point, stiffness: double):
        """The curve. It leaves along `lead_in` and arrives along `lead_out`, unless they are 0.

        A bend fades over about `stiffness` metres. `discs` are the centres of robots to pass.
        """
        self._take(corners)
        self._choose_sides(discs)
        roomy: double = (1 + COMFORT) * self.reach
        if corners.shape[0] == 2 and lead_in == 0 and lead_out == 0 and self.discs.empty():
            roomy = min(roomy, self._room(corners[0]), self._room(corners[1])) - SPARE * self.reach
            if self._least_room(corners[0], corners[1], roomy) >= max(roomy, self.reach):
                return self._result()
        for _ in range(ROUNDS):
            self._respace(BEAD_STEP * self.reach)
            self._bound(lead_in, lead_out)
            if self._move((stiffness / self.step) ** 2) < SETTLED * self.reach:
                break
        self._spline()
        self._straighten()
        return self._result()

    def round_corners(self, corners: point[::1], discs, widest: double):
        """The same lines, with each corner rounded from as far before it as there is room.

        Also how far along the lines the place is that each point stands for.
        """
        self._take(corners)
        self._choose_sides(discs)
        self._drop_straight_vertices()
        self.spare.swap(self.points)
        self.points.assign(1, self.spare[0])
        self.distances.assign(1, 0.0)
        distance: double = 0
        k: cython.int
        for k in range(1, cython.cast(cython.int, self.spare.size()) - 1):
            at: point = self.spare[k]
            back: point = self.spare[k - 1] - at
            ahead: point = self.spare[k + 1] - at
            size: double = min(widest, _length(back) / 2, _length(ahead) / 2)
            turn: double = fabs(_turn(at + back, at, at + ahead))
            distance += _length(back)
            while size > self.reach / 4 and turn < SHARPEST_ROUNDED:
                if self._add_bend(
                    at,
                    distance,
                    _times(back, size / _length(back)),
                    _times(ahead, size / _length(ahead)),
                    turn,
                ):
                    break
                size *= 0.7
            else:
                self.points.push_back(at)
                self.distances.push_back(distance)
        self.points.push_back(self.spare.back())
        distance += _length(self.spare.back() - self.spare[self.spare.size() - 2])
        self.distances.push_back(distance)
        return self._result(), self.distances

    @cython.cfunc
    def _add_bend(
        self, at: point, distance: double, back: point, ahead: point, turn: double
    ) -> bint:
        """A Bézier curve from `at + back` to `at + ahead`, unless it comes too near a thing."""
        before: cython.size_t = self.points.size()
        count: cython.int = 2 + cython.cast(
            cython.int, max(2 * turn / SHARPEST, 5 * _length(back) / self.reach)
        )
        k: cython.int
        for k in range(count + 1):
            u: double = cython.cast(double, k) / count
            v: double = 1 - u
            bend: point = (
                at + _times(back, v * v * (v + 1.2 * u)) + _times(ahead, u * u * (u + 1.2 * v))
            )
            if k and not self._is_free(self.points.back(), bend):
                self.points.resize(before)
                self.distances.resize(before)
                return False
            if _length(bend - self.points.back()) > 1e-9:
                self.points.push_back(bend)
                self.distances.push_back(distance + (u - v) * _length(back))
        return True

    @cython.cfunc
    def _is_free(self, start: point, end: point) -> bint:
        is_free: bint = self._least_room(start, end, self.reach) >= self.reach
        disc: Disc
        for disc in self.discs:
            is_free &= (
                origin_to_segment2(start - disc.centre, end - disc.centre) >= 4 * self.reach**2
            )
        return is_free

    @cython.cfunc
    def _take(self, corners: point[::1]) -> cython.void:
        k: cython.int
        self.points.assign(1, corners[0])
        for k in range(1, corners.shape[0]):
            if corners[k] != self.points.back() or (
                self.points.size() == 1 and k == corners.shape[0] - 1
            ):
                self.points.push_back(corners[k])

    @cython.cfunc
    def _result(self):
        curve = np.empty(self.points.size(), complex)
        into: point[::1] = curve
        k: cython.size_t
        for k in range(self.points.size()):
            into[k] = self.points[k]
        return curve

    @cython.cfunc
    def _drop_straight_vertices(self) -> cython.void:
        k: cython.size_t
        self.spare.assign(1, self.points[0])
        for k in range(1, self.points.size() - 1):
            if fabs(_turn(self.spare.back(), self.points[k], self.points[k + 1])) > 1e-6:
                self.spare.push_back(self.points[k])
        self.spare.push_back(self.points.back())
        self.spare.swap(self.points)

    @cython.cfunc
    def _choose_sides(self, discs) -> cython.void:
        """Each disc stays on the side that it is on. It keeps no more gap than the ends have."""
        centre: point
        k: cython.size_t
        self.discs.clear()
        for centre in discs:
            nearest: double = INFINITY
            side: double = 1
            for k in range(1, self.points.size()):
                gap2: double = origin_to_segment2(
                    self.points[k - 1] - centre, self.points[k] - centre
                )
                if gap2 < nearest:
                    nearest = gap2
                    side = (
                        1
                        if _cross(self.points[k] - self.points[k - 1], centre - self.points[k]) > 0
                        else -1
                    )
            ends: double = min(
                _length(centre - self.points[0]), _length(centre - self.points.back())
            )
            self.discs.push_back(
                Disc(
                    centre, min((2 + 1.5 * SPARE) * self.reach, ends + SPARE * self.reach / 2), side
                )
            )

    @cython.cfunc
    def _respace(self, longest: double) -> cython.void:
        """Spread the points evenly along their own line, unless they nearly are."""
        total: double = 0
        most: double = 0
        least: double = INFINITY
        k: cython.int
        for k in range(1, cython.cast(cython.int, self.points.size())):
            length: double = _length(self.points[k] - self.points[k - 1])
            total, most, least = total + length, max(most, length), min(least, length)
        self.step = total / (self.points.size() - 1)
        if self.points.size() > 4 and most <= 1.02 * longest and least > 0.88 * most:
            return
        count: cython.int = max(4, cython.cast(cython.int, ceil(1.03 * total / longest)))
        self.step = total / count
        self.spare.assign(1, self.points[0])
        due: double = self.step
        for k in range(1, cython.cast(cython.int, self.points.size())):
            way: point = self.points[k] - self.points[k - 1]
            length = _length(way)
            while due < length and cython.cast(cython.int, self.spare.size()) < count:
                self.spare.push_back(self.points[k - 1] + _times(way, due / length))
                due += self.step
            due -= length
        self.spare.push_back(self.points.back())
        self.spare.swap(self.points)

    @cython.cfunc
    def _bound(self, lead_in: point, lead_out: point) -> cython.void:
        """Give each bead its normal, and how far along that it may move."""
        last: cython.int = self.points.size() - 1
        p: cython.pointer(point) = self.points.data()
        blank: Bead = Bead(0, 0, 0, 0, 0, 0, 0, 0, True)
        self.beads.assign(last + 1, blank)
        self.work += last
        if lead_in != 0:
            p[1] = p[0] + _times(lead_in, self.step)
        if lead_out != 0:
            p[last - 1] = p[last] - _times(lead_out, self.step)
        at_start: double = self._room(p[0])
        at_end: double = self._room(p[last])
        k: cython.int
        disc: Disc
        for k in range(1 + (lead_in != 0), last - (lead_out != 0)):
            bead: cython.pointer(Bead) = self.beads.data() + k
            along: point = p[k + 1] - p[k - 1]
            bead.normal, bead.is_fixed = _times(along * 1j, 1 / (_length(along) + 1e-300)), False
            # From an end that is near a wall, the band draws away gently.
            most: double = min(
                at_start + 0.2 * k * self.step, at_end + 0.2 * (last - k) * self.step
            )
            self._feel_walls(bead, p[k], most)
        for disc in self.discs:
            self._feel_disc(disc)
        for k in range(last + 1):
            bead = self.beads.data() + k
            if bead.low > bead.high:
                bead.low = bead.high = (bead.low + bead.high) / 2
            bead.soft_low = min(bead.soft_low, bead.high)
            bead.soft_high = max(bead.soft_high, bead.low)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _feel_walls(self, bead: cython.pointer(Bead), at: point, most: double) -> cython.void:
        hard: double = min((1 + SPARE) * self.reach, most)
        soft: double = min((1 + COMFORT) * self.reach, most)
        stride: double = PROBE_STEP * self.reach
        here: double = self._room(at)
        if here - soft >= PROBES * stride:
            bead.high = bead.soft_high = here - soft
            bead.low = bead.soft_low = soft - here
            return
        room = cython.declare(double[7])
        k: cython.int
        for k in range(2 * PROBES + 1):
            room[k] = self._room(at + _times(bead.normal, (k - PROBES) * stride))
        best: cython.int = PROBES
        uphill: cython.int = 1 if room[best + 1] > room[best - 1] else -1
        while 0 <= best + uphill <= 2 * PROBES and room[best + uphill] > room[best]:
            best += uphill
        # Between two walls the room rises to a ridge, which lies between two probes.
        ridge: double = best
        height: double = room[best]
        if 0 < best < 2 * PROBES:
            drop: double = room[best] - min(room[best - 1], room[best + 1]) + 1e-300
            ridge += (room[best + 1] - room[best - 1]) / drop / 2
            height += drop * fabs(ridge - best)
        bead.low = (_crossing(room, ridge, height, hard, -1) - PROBES) * stride
        bead.high = (_crossing(room, ridge, height, hard, 1) - PROBES) * stride
        bead.soft_low = (_crossing(room, ridge, height, soft, -1) - PROBES) * stride
        bead.soft_high = (_crossing(room, ridge, height, soft, 1) - PROBES) * stride

    @cython.cfunc
    @cython.exceptval(check=False)
    def _feel_disc(self, disc: Disc) -> cython.void:
        nearest: cython.int = 0
        least: double = INFINITY
        k: cython.int
        for k in range(cython.cast(cython.int, self.points.size())):
            to: point = disc.centre - self.points[k]
            if _dot(to, to) < least:
                nearest, least = k, _dot(to, to)
        span: cython.int = 1 + cython.cast(cython.int, disc.radius / self.step)
        for k in range(
            max(nearest - span, 0),
            min(nearest + span + 1, cython.cast(cython.int, self.points.size())),
        ):
            bead: cython.pointer(Bead) = self.beads.data() + k
            to = disc.centre - self.points[k]
            half2: double = disc.radius**2 - _cross(to, bead.normal) ** 2
            if half2 > 0 and disc.side > 0:
                bead.high = min(bead.high, max(_dot(to, bead.normal) - sqrt(half2), -self.reach))
            elif half2 > 0:
                bead.low = max(bead.low, min(_dot(to, bead.normal) + sqrt(half2), self.reach))

    @cython.cfunc
    def _move(self, stiffness: double) -> double:
        """Move the beads to their least energy, and return the largest move."""
        last: cython.int = self.points.size() - 1
        p: cython.pointer(point) = self.points.data()
        bead: cython.pointer(Bead) = self.beads.data()
        k: cython.int
        for k in range(1, last):
            bend: point = p[k - 1] + p[k + 1] - _times(p[k], 2)
            bead[k].force += (1 + 2 * stiffness) * _dot(bend, bead[k].normal)
            bead[k - 1].force -= stiffness * _dot(bend, bead[k - 1].normal)
            bead[k + 1].force -= stiffness * _dot(bend, bead[k + 1].normal)
        # Which springs act depends on the answer, so solve until the same ones do.
        for _ in range(6):
            self._solve(stiffness)
            changed: bint = False
            for k in range(1, last):
                changed |= _zone(bead + k, bead[k].shift) != _zone(bead + k, bead[k].pushed)
                bead[k].pushed = bead[k].shift
            if not changed:
                break
        largest: double = 0
        for k in range(1, last):
            slack: double = SPARE * self.reach
            shift: double = min(max(bead[k].shift, bead[k].low - slack), bead[k].high + slack)
            if not bead[k].is_fixed:
                p[k] = p[k] + _times(bead[k].normal, shift)
                largest = max(largest, fabs(shift))
        return largest

    @cython.cfunc
    def _solve(self, stiffness: double) -> cython.void:
        """Set each bead's `shift`, with the springs that act on it at `pushed`."""
        last: cython.int = self.points.size() - 1
        bead: cython.pointer(Bead) = self.beads.data()
        blank: Row = Row(1, 0, 0, 0)
        self.rows.assign(last + 3, blank)
        row: cython.pointer(Row) = self.rows.data()
        scale: double = (self.step / self.reach) ** 2 + stiffness / 8
        k: cython.int
        for k in range(1, last):
            if bead[k].is_fixed:
                continue
            at: double = bead[k].pushed
            soft: double = SOFT_SPRING * scale * (not bead[k].soft_low <= at <= bead[k].soft_high)
            hard: double = HARD_SPRING * scale * (not bead[k].low <= at <= bead[k].high)
            row[k].diagonal = 2 + stiffness * (6 - (k == 1) - (k == last - 1)) + soft + hard
            row[k].value = (
                bead[k].force
                + soft * min(max(at, bead[k].soft_low), bead[k].soft_high)
                + hard * min(max(at, bead[k].low), bead[k].high)
            )
            row[k].first = -(1 + 4 * stiffness) * _dot(bead[k].normal, bead[k + 1].normal)
            if k + 2 < last:
                row[k].second = stiffness * _dot(bead[k].normal, bead[k + 2].normal)
        for k in range(1, last):
            inverse: double = 1 / row[k].diagonal
            row[k + 1].diagonal -= row[k].first * row[k].first * inverse
            row[k + 1].first -= row[k].first * row[k].second * inverse
            row[k + 1].value -= row[k].first * row[k].value * inverse
            row[k + 2].diagonal -= row[k].second * row[k].second * inverse
            row[k + 2].value -= row[k].second * row[k].value * inverse
            row[k].diagonal = inverse
        for k in range(last - 1, 0, -1):
            row[k].value -= row[k].first * row[k + 1].value + row[k].second * row[k + 2].value
            bead[k].shift = row[k].value = row[k].value * row[k].diagonal

    @cython.cfunc
    def _spline(self) -> cython.void:
        """Take the beads as a cubic B-spline's, whose curvature has no jump, and sample that."""
        last: cython.int = self.points.size() - 1
        p: cython.pointer(point) = self.points.data()
        k: cython.int
        part: cython.int
        self.spare.clear()
        for k in range(last):
            before: point = p[k - 1] if k else _times(p[0], 2) - p[1]
            after: point = p[k + 2] if k + 1 < last else _times(p[last], 2) - p[last - 1]
            bend: point = before + p[k + 1] - _times(p[k], 2)
            next_bend: point = p[k] + after - _times(p[k + 1], 2)
            turn: double = max(_length(bend), _length(next_bend)) / (self.step + 1e-300)
            parts: cython.int = min(max(2, cython.cast(cython.int, ceil(turn / SHARPEST))), 6)
            for part in range(parts):
                u: double = cython.cast(double, part) / parts
                self.spare.push_back(
                    p[k]
                    + _times(p[k + 1] - p[k], u)
                    + _times(bend, (1 - u) ** 3 / 6)
                    + _times(next_bend, u**3 / 6)
                )
        self.spare[0] = p[0]
        self.spare.push_back(p[last])
        self.spare.swap(self.points)

    @cython.cfunc
    def _straighten(self) -> cython.void:
        """Make one segment of each run of points that hardly turns."""
        p: cython.pointer(point) = self.points.data()
        turned: double = 0
        k: cython.size_t
        self.spare.assign(1, p[0])
        for k in range(1, self.points.size() - 1):
            before: point = p[k] - p[k - 1]
            after: point = p[k + 1] - p[k]
            turn: double = fabs(_cross(before, after)) / max(_dot(before, after), 1e-300)
            turned += turn
            if turned > STRAIGHT or turn > STRAIGHT / 4:
                self.spare.push_back(p[k])
                turned = 0
        self.spare.push_back(self.points.back())
        self.spare.swap(self.points)


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _zone(bead: cython.pointer(Bead), at: double) -> cython.int:
    return (at > bead.high) + (at > bead.soft_high) - (at < bead.low) - (at < bead.soft_low)


@cython.cfunc
@cython.exceptval(check=False)
def _crossing(
    room: cython.p_double, ridge: double, height: double, level: double, way: cython.int
) -> double:
    """Where, in probes, the room falls to `level` on one side of the ridge."""
    if height <= level:
        return ridge
    k: cython.int = (
        cython.cast(cython.int, ridge) + 1 if way > 0 else cython.cast(cython.int, ceil(ridge)) - 1
    )
    while 0 <= k <= 2 * PROBES:
        if room[k] < level:
            return ridge + (k - ridge) * (height - level) / (height - room[k])
        ridge, height = k, room[k]
        k += way
    return ridge
