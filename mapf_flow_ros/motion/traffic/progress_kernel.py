# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: disable-error-code="valid-type, attr-defined, index, operator"
"""Turns poses into progress along routes, erring on the side of too little.

Progress never falls, and never passes the release. A pose is matched to the route from the last
progress on, and to the first stretch that fits, so a later pass through the same place is not
mistaken for this one. Where a route doubles back, the way out and the way back both fit. That
corner is a gate: the robot is released no further until it has been seen there.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import hypot

Index = cython.typedef(cython.Py_ssize_t)
Match = cython.struct(distance=cython.double, miss=cython.double)

DOUBLES_BACK = cython.declare(cython.double, 1.75)  # radians
# A robot is at a gate when it is this near. One that lingers just short may have stalled, or may be
# there with its pose a little off. It is released onward, but gains no progress by it.
AT_GATE = cython.declare(cython.double, 0.01)
GATE_PATIENCE = cython.declare(cython.double, 1.0)
# Taking the furthest of many noisy readings would flatter a robot that stands still. So readings
# are averaged, but progress trails the newest by no more than NOISE.
NOISE = cython.declare(cython.double, 0.02)
AVERAGING_SECONDS = cython.declare(cython.double, 0.3)
# A reading further ahead than the robot can have driven, by this much, is an outlier.
LEAP = cython.declare(cython.double, 0.1)


@cython.final
@cython.cclass
class Tracker:
    """Writes into `progress`, `misses` (from pose to route) and `gates` (the next, or the end)."""

    segments: cython.double[:, ::1]
    first_segment: Index[::1]
    turns: cython.double[::1]
    lengths: cython.double[::1]
    progress: cython.double[::1]
    misses: cython.double[::1]
    gates: cython.double[::1]
    current: Index[::1]
    before_gate: Index[::1]
    averaged: cython.double[::1]
    matched_at: cython.double[::1]
    away_from_gate_at: cython.double[::1]
    speed: cython.double
    tolerance: cython.double
    gate_reach: cython.double

    def __init__(
        self, routes: Any, speed: float, tolerances: Any, progress: Any, misses: Any, gates: Any
    ):
        self.segments, self.first_segment = routes.segments, routes.first_segment
        self.turns, self.lengths = routes.turns, routes.lengths
        self.progress, self.misses, self.gates = progress, misses, gates
        self.speed, self.tolerance, self.gate_reach = speed, tolerances.route, tolerances.arrival
        self.current = routes.first_segment[: routes.count].copy()
        self.before_gate = routes.first_segment[: routes.count].copy()
        self.averaged, self.matched_at, self.away_from_gate_at = np.zeros((3, routes.count))
        for robot in range(routes.count):
            self._find_gate(robot)

    def observe(
        self, poses: cython.double[:, :], times: cython.double[::1], released: cython.double[::1]
    ) -> None:
        """`times` says when each pose was received. A NaN pose is passed over."""
        robot: Index
        with cython.nogil:
            for robot in range(poses.shape[0]):
                x: cython.double = poses[robot, 0]
                y: cython.double = poses[robot, 1]
                if x - x != 0 or y - y != 0:
                    continue
                match: Match = self._locate(robot, x, y, released[robot])
                if self._is_clearly_past_gate(robot, x, y, released[robot], match.miss):
                    self._pass_gate(robot, times[robot])
                    match = self._locate(robot, x, y, released[robot])
                self.misses[robot] = match.miss
                if match.miss <= self.tolerance:
                    self._advance(robot, match.distance, times[robot])
                    self._watch_gate(robot, times[robot], released[robot])

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _locate(
        self, robot: Index, x: cython.double, y: cython.double, released: cython.double
    ) -> Match:
        earliest: cython.double = self.progress[robot] - NOISE
        return self._match(self.current[robot], self.before_gate[robot], x, y, earliest, released)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _match(
        self,
        segment: Index,
        last: Index,
        x: cython.double,
        y: cython.double,
        earliest: cython.double,
        latest: cython.double,
    ) -> Match:
        best: Match = self._project(segment, x, y, earliest, latest)
        while segment < last and self.segments[segment + 1, 4] < latest:
            segment += 1
            match: Match = self._project(segment, x, y, earliest, latest)
            if match.miss <= best.miss + 1e-9:
                best = match
            elif best.miss <= self.tolerance:
                break
        return best

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _project(
        self,
        segment: Index,
        x: cython.double,
        y: cython.double,
        earliest: cython.double,
        latest: cython.double,
    ) -> Match:
        x -= self.segments[segment, 0]
        y -= self.segments[segment, 1]
        ux: cython.double = self.segments[segment, 2]
        uy: cython.double = self.segments[segment, 3]
        start: cython.double = self.segments[segment, 4]
        along: cython.double = max(x * ux + y * uy, earliest - start, 0.0)
        along = min(along, latest - start, self.segments[segment, 5])
        return Match(start + along, hypot(x - along * ux, y - along * uy))

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _advance(self, robot: Index, distance: cython.double, time: cython.double) -> cython.void:
        seconds: cython.double = max(time - self.matched_at[robot], 0.0)
        if distance - self.progress[robot] > 2 * self.speed * seconds + LEAP:
            return
        self.matched_at[robot] = time
        averaged: cython.double = self.averaged[robot]
        averaged += (distance - averaged) * seconds / (seconds + AVERAGING_SECONDS)
        self.averaged[robot] = max(averaged, distance - NOISE)
        self.progress[robot] = max(self.progress[robot], self.averaged[robot])
        while (
            self.current[robot] < self.before_gate[robot]
            and self.segments[self.current[robot] + 1, 4] <= self.progress[robot]
        ):
            self.current[robot] += 1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _watch_gate(
        self, robot: Index, time: cython.double, released: cython.double
    ) -> cython.void:
        after: Index = self.before_gate[robot] + 1
        if after == self.first_segment[robot + 1]:
            return
        short: cython.double = self.segments[after, 4] - self.progress[robot]
        if short > self.gate_reach or released < self.segments[after, 4]:
            self.away_from_gate_at[robot] = time
        elif short <= AT_GATE:
            self._pass_gate(robot, time)
        elif time - self.away_from_gate_at[robot] >= GATE_PATIENCE:
            self.gates[robot] = self._end_of(robot, self._segment_before_gate(robot, after))

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _is_clearly_past_gate(
        self,
        robot: Index,
        x: cython.double,
        y: cython.double,
        released: cython.double,
        miss: cython.double,
    ) -> cython.bint:
        """Whether the way back fits the pose better than the way out, by more than noise can."""
        after: Index = self.before_gate[robot] + 1
        if after == self.first_segment[robot + 1] or released <= self.segments[after, 4]:
            return False
        last: Index = self._segment_before_gate(robot, after)
        return self._match(after, last, x, y, 0, released).miss + NOISE < miss

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _pass_gate(self, robot: Index, time: cython.double) -> cython.void:
        self.current[robot] = self.before_gate[robot] + 1
        self.progress[robot] = self.averaged[robot] = self.segments[self.current[robot], 4]
        self.away_from_gate_at[robot] = time
        self._find_gate(robot)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _find_gate(self, robot: Index) -> cython.void:
        self.before_gate[robot] = self._segment_before_gate(robot, self.current[robot])
        self.gates[robot] = self._end_of(robot, self.before_gate[robot])

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _segment_before_gate(self, robot: Index, segment: Index) -> Index:
        while segment + 1 < self.first_segment[robot + 1] and self.turns[segment] < DOUBLES_BACK:
            segment += 1
        return segment

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _end_of(self, robot: Index, segment: Index) -> cython.double:
        is_last: cython.bint = segment + 1 == self.first_segment[robot + 1]
        return self.lengths[robot] if is_last else self.segments[segment + 1, 4]
