# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: disable-error-code="valid-type, attr-defined, index, operator"
"""Gives what is left of every route its earliest times that keep the order. See forecast.py."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, ceil, floor, hypot, sqrt
from cython.cimports.libcpp.algorithm import sort
from cython.cimports.libcpp.pair import pair
from cython.cimports.libcpp.unordered_map import unordered_map
from cython.cimports.libcpp.vector import vector
from cython.cimports.mapf_flow_ros.motion.traffic.segment import Segment
from cython.cimports.mapf_flow_ros.space.segments import closest_approach2

Index = cython.typedef(cython.Py_ssize_t)
Key = cython.typedef(cython.longlong)
# What a robot drives in one beat. It lies within `width` of the chord from (x, y) by (dx, dy).
# Its segments run up to `end`. Times are in beats: `planned`, `was` by the last forecast, and
# `beat` by this one. It comes `pause` after the piece before, not before `earliest`, and is left
# at `left`. Pieces that must share a beat have one `leader`.
Piece = cython.struct(
    x=cython.double,
    y=cython.double,
    dx=cython.double,
    dy=cython.double,
    width=cython.double,
    radius=cython.double,
    robot=cython.Py_ssize_t,
    end=cython.Py_ssize_t,
    planned=cython.double,
    was=cython.double,
    beat=cython.double,
    pause=cython.double,
    earliest=cython.double,
    left=cython.double,
    leader=cython.Py_ssize_t,
)

ROWS = cython.declare(cython.longlong, 4294967296)


@cython.final
@cython.cclass
class Forecaster:
    """Add each route, `run`, and read the delays of each in the same order."""

    pieces: vector[Piece]
    first_piece: vector[Index]
    # Each cell's pieces so far, each with the latest `left` of it and those before it.
    cells: unordered_map[Key, vector[pair[cython.double, Index]]]
    cell: cython.double
    beat: cython.double
    gap: cython.double
    longest_pause: cython.double

    def __init__(self, beat: float, gap: float, longest_pause: float):
        self.beat, self.gap, self.longest_pause = beat, gap, longest_pause
        self.first_piece.push_back(0)

    def add(
        self,
        route: Any,
        cleared: cython.double,
        sets_off: cython.double,
        stop: cython.double,
        until: cython.double,
        reaches_stop: cython.bint,
    ) -> None:
        """The robot goes on from `cleared` at `sets_off`, and is not past `stop` before `until`.

        It waits before the piece that holds the stop, or anywhere on it if it `reaches_stop`.
        """
        rows: cython.double[:, ::1] = route.segments
        delays: cython.double[::1] = route.delays
        segments = cython.cast(cython.pointer(Segment), cython.address(rows[0, 0]))
        last: Index = rows.shape[0] - 1
        first: Index = 0
        while first < last and segments[first + 1].start <= cleared:
            first += 1
        is_next: cython.bint = True
        while first < last:
            piece: Piece = self._piece(segments, cython.address(delays[0]), first, last)
            if is_next:
                piece.earliest = piece.planned + self._lateness(segments[first], cleared, sets_off)
            else:
                piece.pause = piece.planned - self.pieces.back().planned
                piece.pause = min(max(piece.pause, 1), ceil(self.longest_pause / self.beat))
            if segments[piece.end].start >= stop:
                stop = INFINITY
                if reaches_stop:
                    piece.left = floor(until / self.beat)
                else:
                    piece.earliest = max(piece.earliest, floor(until / self.beat))
            self.pieces.push_back(piece)
            first, is_next = piece.end, False
        self.first_piece.push_back(self.pieces.size())

    def run(self) -> None:
        order = cython.declare(vector[pair[cython.double, Index]])
        count: Index = self.pieces.size()
        k: Index
        self.cell = self.gap
        for k in range(count):
            order.push_back(pair[cython.double, Index](self.pieces[k].was, k))
            self.cell = max(self.cell, self.gap + 2 * self.pieces[k].radius)
        sort(order.begin(), order.end())
        first: Index = 0
        while first < count:
            end: Index = first
            while end < count and order[end].first == order[first].first:
                self._place(order[end].second)
                end += 1
            for k in range(first, end):
                leader: Index = self._leader(order[k].second)
                beat: cython.double = self.pieces[order[k].second].beat
                self.pieces[leader].beat = max(self.pieces[leader].beat, beat)
            for k in range(first, end):
                self._settle(order[k].second)
            first = end

    def delays(self, number: Index, route: Any) -> Any:
        """Of the route that was added as this number, or None if they are as they were."""
        first: Index = self.first_piece[number]
        end: Index = self.first_piece[number + 1]
        k: Index = first
        while k < end and self.pieces[k].beat == self.pieces[k].was:
            k += 1
        if k == end:
            return None
        result = np.empty(len(route.delays))
        delays: cython.double[::1] = result
        k = first
        segment: Index
        for segment in range(delays.shape[0]):
            if segment == self.pieces[k].end and k + 1 < end:
                k += 1
            delays[segment] = (self.pieces[k].beat - self.pieces[k].planned) * self.beat
        return result

    @cython.cfunc
    @cython.exceptval(check=False)
    def _beat_of(self, segment: Segment) -> cython.double:
        return floor((segment.enters + segment.leaves) / 2 / self.beat)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _piece(
        self, segments: cython.pointer(Segment), delays: cython.p_double, first: Index, last: Index
    ) -> Piece:
        piece = cython.declare(Piece)
        piece.planned, piece.end = self._beat_of(segments[first]), first + 1
        while piece.end < last and self._beat_of(segments[piece.end]) <= piece.planned:
            piece.end += 1
        piece.x, piece.y = segments[first].x, segments[first].y
        piece.dx, piece.dy = segments[piece.end].x - piece.x, segments[piece.end].y - piece.y
        width2: cython.double = 0
        k: Index
        for k in range(first + 1, piece.end):
            x: cython.double = piece.x - segments[k].x
            width2 = max(width2, closest_approach2(x, piece.y - segments[k].y, piece.dx, piece.dy))
        piece.width = sqrt(width2)
        piece.radius = hypot(piece.dx, piece.dy) / 2 + piece.width
        piece.robot, piece.leader = self.first_piece.size() - 1, self.pieces.size()
        piece.was = piece.planned + delays[first] / self.beat
        piece.earliest, piece.left, piece.pause = -INFINITY, -INFINITY, 0
        return piece

    @cython.cfunc
    @cython.exceptval(check=False)
    def _lateness(
        self, segment: Segment, cleared: cython.double, sets_off: cython.double
    ) -> cython.double:
        """In beats. One that is a little early at a standstill is taken to be turning."""
        share: cython.double = max(cleared - segment.start, 0.0) / segment.length
        late: cython.double = sets_off - segment.enters - share * (segment.leaves - segment.enters)
        if cleared < self.gap / 10 and -self.longest_pause < late < 0:
            return 0
        return floor(late / self.beat + 0.5)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _cell_of(self, piece: Piece) -> Key:
        column: Key = cython.cast(Key, floor((piece.x + piece.dx / 2) / self.cell))
        return column * ROWS + cython.cast(Key, floor((piece.y + piece.dy / 2) / self.cell))

    @cython.cfunc
    def _place(self, index: Index) -> cython.void:
        """Put the piece after all that it must follow, and tie it to those that it moves with."""
        piece: cython.pointer(Piece) = cython.address(self.pieces[index])
        piece.beat = piece.earliest
        if piece.pause:
            before: Piece = self.pieces[index - 1]
            piece.beat = max(piece.beat, before.beat + piece.pause, before.left + 1)
        home: Key = self._cell_of(piece[0])
        neighbour: Key
        k: Index
        for neighbour in range(9):
            key: Key = home + (neighbour // 3 - 1) * ROWS + neighbour % 3 - 1
            if not self.cells.count(key):
                continue
            listed = cython.address(self.cells[key])
            for k in range(cython.cast(Index, listed.size()) - 1, -1, -1):
                if listed[0][k].first < piece.beat:
                    break
                other: cython.pointer(Piece) = cython.address(self.pieces[listed[0][k].second])
                if other.robot == piece.robot or not _are_within(piece, other, self.gap):
                    continue
                if other.was == piece.was:
                    self.pieces[self._leader(listed[0][k].second)].leader = self._leader(index)
                else:
                    piece.beat = max(piece.beat, other.left + 1)
        self.cells[home].push_back(pair[cython.double, Index](INFINITY, index))

    @cython.cfunc
    def _settle(self, index: Index) -> cython.void:
        """Pieces must be settled in the order in which they were placed."""
        piece: cython.pointer(Piece) = cython.address(self.pieces[index])
        piece.beat = self.pieces[self._leader(index)].beat
        piece.left = max(piece.left, piece.beat)
        listed = cython.address(self.cells[self._cell_of(piece[0])])
        k: Index = listed.size() - 1
        while listed[0][k].second != index:
            k -= 1
        listed[0][k].first = max(piece.left, listed[0][k - 1].first) if k else piece.left

    @cython.cfunc
    @cython.exceptval(check=False)
    def _leader(self, index: Index) -> Index:
        while self.pieces[index].leader != index:
            self.pieces[index].leader = self.pieces[self.pieces[index].leader].leader
            index = self.pieces[index].leader
        return index


@cython.cfunc
@cython.exceptval(check=False)
def _are_within(
    a: cython.pointer(Piece), b: cython.pointer(Piece), gap: cython.double
) -> cython.bint:
    x: cython.double = b.x - a.x
    y: cython.double = b.y - a.y
    apart2: cython.double = (x + (b.dx - a.dx) / 2) ** 2 + (y + (b.dy - a.dy) / 2) ** 2
    if apart2 >= (gap + a.radius + b.radius) ** 2:
        return False
    nearest2: cython.double = min(
        closest_approach2(x, y, b.dx, b.dy),
        closest_approach2(x - a.dx, y - a.dy, b.dx, b.dy),
        closest_approach2(-x, -y, a.dx, a.dy),
        closest_approach2(-x - b.dx, -y - b.dy, a.dx, a.dy),
    )
    if nearest2 < (gap + a.width + b.width) ** 2:
        return True
    cross: cython.double = a.dx * b.dy - a.dy * b.dx
    if cross == 0:
        return False
    return 0 < (x * b.dy - y * b.dx) / cross < 1 and 0 < (x * a.dy - y * a.dx) / cross < 1
