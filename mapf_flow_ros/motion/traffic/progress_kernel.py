# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: disable-error-code="valid-type, attr-defined, index, operator"
"""Turns poses into progress along routes, erring on the side of too little.

Progress never falls, and never passes the release. A pose is matched to the route from the last
progress on, and to the first stretch that fits, so a later pass through the same place is not
mistaken for this one. Where a route doubles back, in a corner or a tight curve, the way out and the
way back both fit. That place is a gate: the robot is released no further until it is seen near it.
"""

from typing import Any

import cython
from cython.cimports.libc.math import INFINITY, M_PI, hypot, isfinite
from cython.cimports.libcpp.vector import vector
from cython.cimports.mapf_flow_ros.motion.traffic.segment import Segment

Index = cython.typedef(cython.Py_ssize_t)
# `gate` is the first segment past the next gate, or `last`. The newest reading that was believed
# lay at `read` metres, and the newest of all at (`x`, `y`). `lie` is how far the poses have leapt
# ahead.
Track = cython.struct(
    segments=cython.pointer(Segment),
    last=cython.Py_ssize_t,
    current=cython.Py_ssize_t,
    gate=cython.Py_ssize_t,
    tolerance=cython.double,
    progress=cython.double,
    averaged=cython.double,
    read=cython.double,
    read_at=cython.double,
    x=cython.double,
    y=cython.double,
    moved_at=cython.double,
    matched=cython.double,
    lie=cython.double,
)
Match = cython.struct(distance=cython.double, miss=cython.double)

COSINE_OF_DOUBLING_BACK = cython.declare(cython.double, -0.178)
AVERAGING_SECONDS = cython.declare(cython.double, 0.3)
# A base may run a little over its speed, and one pose may be held up longer than the next.
OVERSPEED = cython.declare(cython.double, 1.25)
JITTER_SECONDS = cython.declare(cython.double, 0.25)


@cython.final
@cython.cclass
class Tracker:
    tables: list  # keeps alive what `tracks` points to
    tracks: vector[Track]
    speed: cython.double
    trail: cython.double
    at_gate: cython.double
    near_gate: cython.double
    jump: cython.double

    def __init__(self, speed: float, trail: float, at_gate: float, near_gate: float, jump: float):
        """Taking the furthest of many noisy readings would flatter a robot that stands still. So
        they are averaged, but progress is at most `trail` behind the newest.

        Within `near_gate` a robot is released past a gate, and within `at_gate` it has passed it.
        Noise moves a pose by at most `jump`.
        """
        self.speed, self.trail, self.jump = OVERSPEED * speed, trail, jump
        self.at_gate, self.near_gate, self.tables = at_gate, near_gate, []

    def set_route(self, robot: Index, route: Any, tolerance: float, offset: Any) -> None:
        """A `TimedRoute`, or None. It begins `offset` along the last, or anew if that is None."""
        while len(self.tables) <= robot:
            self.tables.append(None)
            self.tracks.resize(len(self.tables))
        track: cython.pointer(Track) = cython.address(self.tracks[robot])
        self.tables[robot] = route
        track.segments = cython.NULL
        if route is None:
            return
        rows: cython.double[:, ::1] = route.segments
        track.segments = cython.cast(cython.pointer(Segment), cython.address(rows[0, 0]))
        track.last, track.current, track.tolerance = rows.shape[0] - 1, 0, tolerance
        if offset is None:
            track.progress = track.averaged = track.read = track.matched = track.lie = 0
            track.x, track.y, track.read_at, track.moved_at = 0, 0, -INFINITY, -INFINITY
        else:
            track.progress, track.averaged = track.progress - offset, track.averaged - offset
            track.read, track.matched = track.read - offset, track.matched - offset
        track.gate = track.last
        _catch_up(track)
        _find_gate(track)

    def trust(self, robot: Index) -> None:
        self.tracks[robot].lie = 0

    def observe(
        self,
        poses: cython.double[:, :],
        times: cython.double[::1],
        doubted: cython.uchar[::1],
        released: cython.double[::1],
        out: cython.double[:, ::1],
    ) -> None:
        """`times` says when each pose was received. A NaN pose is passed over.

        The rows of `out` get the progress, the distance from pose to route, the furthest that the
        robot may be released, and how far its pose has leapt ahead.
        """
        robot: Index
        for robot in range(len(self.tables)):
            track: cython.pointer(Track) = cython.address(self.tracks[robot])
            if track.segments == cython.NULL:
                continue
            x: cython.double = poses[robot, 0]
            y: cython.double = poses[robot, 1]
            if isfinite(x + y):
                match: Match = self._locate(track, x, y, released[robot])
                self._notice_leaps(track, x, y, match.distance, times[robot])
                out[1, robot] = match.miss
                if match.miss <= track.tolerance and not doubted[robot]:
                    self._advance(track, match.distance - track.lie, times[robot], released[robot])
            out[0, robot], out[3, robot] = track.progress, track.lie
            out[2, robot] = self._furthest(track)

    def planned_times(self, ahead: cython.double, out: cython.double[::1]) -> None:
        """When each route was planned to pass the place `ahead` of the robot's progress."""
        robot: Index
        for robot in range(len(self.tables)):
            track: Track = self.tracks[robot]
            if track.segments == cython.NULL:
                continue
            distance: cython.double = track.progress + ahead
            while track.current < track.last and track.segments[track.current + 1].start < distance:
                track.current += 1
            at: Segment = track.segments[track.current]
            out[robot] = at.enters
            if at.length > 0:
                out[robot] += (at.leaves - at.enters) * (distance - at.start) / at.length

    @cython.cfunc
    @cython.exceptval(check=False)
    def _locate(
        self,
        track: cython.pointer(Track),
        x: cython.double,
        y: cython.double,
        released: cython.double,
    ) -> Match:
        """The way back counts only if it fits better than the way out by more than noise can."""
        earliest: cython.double = track.progress - 2 * self.trail
        first: Index = track.current
        while first > 0 and track.segments[first].start > earliest:
            first -= 1
        out: Match = _match(track, first, track.gate, x, y, earliest, released)
        if track.gate < track.last and released > track.segments[track.gate].start:
            back: Match = _match(track, track.gate, track.last, x, y, 0, released)
            if back.miss + self.jump / 2 < out.miss:
                return back
            out.miss = min(out.miss, back.miss)
        return out

    @cython.cfunc
    @cython.exceptval(check=False)
    def _notice_leaps(
        self,
        track: cython.pointer(Track),
        x: cython.double,
        y: cython.double,
        distance: cython.double,
        time: cython.double,
    ) -> cython.void:
        """A pose that repeats may hang while its robot drives, so time counts from its change."""
        moved: cython.double = hypot(x - track.x, y - track.y)
        if moved == 0 and track.moved_at > -INFINITY:
            return
        if (
            moved > self.speed * (time - track.moved_at + JITTER_SECONDS) + self.jump
            or distance < track.matched - self.jump
        ):
            track.lie += distance - track.matched
        if track.lie < self.speed * JITTER_SECONDS:
            track.lie = 0
        track.x, track.y, track.moved_at, track.matched = x, y, time, distance

    @cython.cfunc
    @cython.exceptval(check=False)
    def _advance(
        self,
        track: cython.pointer(Track),
        distance: cython.double,
        time: cython.double,
        released: cython.double,
    ) -> cython.void:
        seconds: cython.double = min(max(time - track.read_at, 0.0), 1e9)
        if distance - track.read > self.speed * seconds + self.jump:
            return
        if track.read_at > -INFINITY:
            track.averaged += (distance - track.averaged) * seconds / (seconds + AVERAGING_SECONDS)
        track.averaged = max(track.averaged, distance - self.trail)
        track.progress = max(track.progress, track.averaged)
        track.read, track.read_at = max(distance, track.progress), time
        while track.gate < track.last:
            gate: cython.double = track.segments[track.gate].start
            if track.progress < gate - self.at_gate or released < gate:
                break
            track.progress = track.averaged = max(track.progress, gate)
            track.current = track.gate
            _find_gate(track)
        _catch_up(track)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _furthest(self, track: cython.pointer(Track)) -> cython.double:
        ahead: Track = track[0]
        near: cython.double = track.progress + max(self.near_gate, track.tolerance)
        while ahead.gate < ahead.last and ahead.segments[ahead.gate].start <= near:
            ahead.current = ahead.gate
            _find_gate(cython.address(ahead))
        return ahead.segments[ahead.gate].start


@cython.cfunc
@cython.exceptval(check=False)
def _catch_up(track: cython.pointer(Track)) -> cython.void:
    while track.current + 1 < track.gate and (
        track.segments[track.current + 1].start <= track.progress
    ):
        track.current += 1


@cython.cfunc
@cython.exceptval(check=False)
def _find_gate(track: cython.pointer(Track)) -> cython.void:
    """The first segment that heads back, within a half circle whose two sides a pose confuses."""
    track.gate = min(track.current + 1, track.last)
    while track.gate < track.last:
        back: Segment = track.segments[track.gate]
        k: Index = track.gate - 1
        while k >= track.current and (
            back.start - track.segments[k + 1].start <= M_PI * track.tolerance
        ):
            out: Segment = track.segments[k]
            if out.ux * back.ux + out.uy * back.uy < COSINE_OF_DOUBLING_BACK:
                return
            k -= 1
        track.gate += 1


@cython.cfunc
@cython.exceptval(check=False)
def _match(
    track: cython.pointer(Track),
    first: Index,
    end: Index,
    x: cython.double,
    y: cython.double,
    earliest: cython.double,
    latest: cython.double,
) -> Match:
    """The first place that fits, on the segments from `first` up to `end`."""
    best: Match = _project(track.segments[first], x, y, earliest, latest)
    k: Index
    for k in range(first + 1, end):
        if track.segments[k].start >= latest:
            break
        match: Match = _project(track.segments[k], x, y, earliest, latest)
        if match.miss <= best.miss + 1e-9:
            best = match
        elif best.miss <= track.tolerance and k > track.current:
            break
    return best


@cython.cfunc
@cython.exceptval(check=False)
def _project(
    segment: Segment,
    x: cython.double,
    y: cython.double,
    earliest: cython.double,
    latest: cython.double,
) -> Match:
    x -= segment.x
    y -= segment.y
    along: cython.double = max(x * segment.ux + y * segment.uy, earliest - segment.start, 0.0)
    along = min(along, latest - segment.start, segment.length)
    return Match(segment.start + along, hypot(x - along * segment.ux, y - along * segment.uy))
