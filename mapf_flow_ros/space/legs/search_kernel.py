# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: ignore-errors
"""Discs that stand anywhere, and the safe moves that bring each onto a vertex of its own.

A point is x + iy, in metres. A disc is waiting, or has entered the graph, or is parked for good.
Each move is made in a numbered slot.

No move brings two discs nearer than they are owed: `spacing`, or their gap at the outset if that
is less. Likewise each disc keeps its `wall_owed` from every blocked pixel.
"""

import cython
import numpy as np
from cython import bint, double
from cython import doublecomplex as point
from cython.cimports.libc.math import M_PI, cos, floor, sin, sqrt
from cython.cimports.libcpp.algorithm import sort
from cython.cimports.libcpp.queue import priority_queue
from cython.cimports.libcpp.unordered_set import unordered_set
from cython.cimports.libcpp.utility import pair
from cython.cimports.libcpp.vector import vector
from cython.cimports.mapf_flow_ros.space.segments import origin_to_segment2

NONE = cython.declare(cython.int, -1)
MOST_PLACES = cython.declare(cython.int, 3_000_000)
TURNS = cython.declare(cython.int, 16)

Step = cython.struct(robot=cython.int, slot=cython.int, start=point, to=point, left=cython.int)
Node = cython.struct(at=point, cost=double, parent=cython.int, tight=bint, side=cython.int)
"""A place that the search reached. It is `tight` inside the margin, and may be against a `side`."""
Ranked = cython.typedef(pair[double, cython.int])


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _square(a: point) -> double:
    return a.real * a.real + a.imag * a.imag


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _whole(value: double) -> cython.longlong:
    return cython.cast(cython.longlong, floor(value))


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _heading(angle: double) -> point:
    return cos(angle) + 1j * sin(angle)


@cython.final
@cython.cclass
class Walls:
    """`blocked` is a read-only C-ordered bool array, which Cython 3.0 has no view type for."""

    blocked: object
    pixels: cython.p_uchar
    height: cython.longlong
    width: cython.longlong
    resolution: double
    corner: point
    yaw: double
    to_pixels: point

    def __init__(self, blocked, resolution, origin):
        self.blocked, self.resolution = blocked, resolution
        self.pixels = cython.cast(cython.p_uchar, cython.cast(cython.size_t, blocked.ctypes.data))
        self.height, self.width = blocked.shape
        self.corner, self.yaw = complex(*origin[:2]), origin[2]
        self.to_pixels = _heading(-self.yaw) * (1 / self.resolution)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def allow(self, start: point, end: point, owed: double) -> bint:
        """Whether a move keeps `owed` from every blocked pixel, given that its start does."""
        start, end = (start - self.corner) * self.to_pixels, (end - self.corner) * self.to_pixels
        owed /= self.resolution
        if not (owed <= end.real <= self.width - owed and owed <= end.imag <= self.height - owed):
            return False
        way: point = end - start
        low: double = min(start.imag, end.imag) - owed
        high: double = max(start.imag, end.imag) + owed
        row: cython.longlong
        column: cython.longlong
        for row in range(max(0, _whole(low)), min(self.height, _whole(high) + 1)):
            one: double = start.real
            two: double = end.real
            if abs(way.imag) > owed:
                one += way.real * min(1.0, max(0.0, (row - owed - start.imag) / way.imag))
                two = start.real + way.real * min(
                    1.0, max(0.0, (row + 1 + owed - start.imag) / way.imag)
                )
            for column in range(
                max(0, _whole(min(one, two) - owed)),
                min(self.width, _whole(max(one, two) + owed) + 1),
            ):
                if self.pixels[row * self.width + column]:
                    centre: point = (column + 0.5) + 1j * (row + 0.5)
                    if _grazes(start - centre, end - centre, owed):
                        return False
        return True


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _grazes(start: point, end: point, owed: double) -> bint:
    """Whether a move comes within `owed` of the pixel centred on the origin."""
    to_centre: double = sqrt(origin_to_segment2(start, end))
    if to_centre < owed + 0.5 or to_centre > owed + 0.7072:
        return to_centre < owed + 0.5
    outside: point = max(0.0, abs(end.real) - 0.5) + 1j * max(0.0, abs(end.imag) - 0.5)
    corner: point = 0.5 + 0.5j
    for _ in range(4):
        if origin_to_segment2(start - corner, end - corner) < owed * owed:
            return True
        corner *= 1j
    return _square(outside) < owed * owed


@cython.final
@cython.cclass
class Buckets:
    """Numbered points in a spatial hash. `gather` may find more than it is asked for."""

    head: vector[cython.int]
    below: vector[cython.int]
    found: vector[cython.int]
    side: double

    def __init__(self, count, side):
        self.head.assign(max(1024, 2 << count.bit_length()), NONE)
        self.below.assign(count, NONE)
        self.side = side

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def _chain(self, column: cython.longlong, row: cython.longlong) -> cython.p_int:
        return cython.address(self.head[(column * 92821 + row) & (self.head.size() - 1)])

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def add(self, item: cython.int, at: point) -> cython.void:
        link: cython.p_int = self._chain(_whole(at.real / self.side), _whole(at.imag / self.side))
        self.below[item] = link[0]
        link[0] = item

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def remove(self, item: cython.int, at: point) -> cython.void:
        link: cython.p_int = self._chain(_whole(at.real / self.side), _whole(at.imag / self.side))
        while link[0] != item:
            link = cython.address(self.below[link[0]])
        link[0] = self.below[item]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def gather(self, start: point, end: point, reach: double) -> cython.void:
        """Set `found` to the points within `reach` of the segment."""
        pieces: cython.int = 1 + _whole(sqrt(_square(end - start)) / (4 * self.side))
        way: point = (end - start) * (1.0 / pieces)
        column: cython.longlong
        row: cython.longlong
        self.found.clear()
        for _ in range(pieces):
            end = start + way
            for column in range(
                _whole((min(start.real, end.real) - reach) / self.side),
                _whole((max(start.real, end.real) + reach) / self.side) + 1,
            ):
                for row in range(
                    _whole((min(start.imag, end.imag) - reach) / self.side),
                    _whole((max(start.imag, end.imag) + reach) / self.side) + 1,
                ):
                    item: cython.int = self._chain(column, row)[0]
                    while item != NONE:
                        self.found.push_back(item)
                        item = self.below[item]
            start = end


@cython.final
@cython.cclass
class Crowd:
    """Where the discs are, and the moves that took them there. A `yielding` disc blocks nobody."""

    walls: Walls
    buckets: Buckets
    outset: point[::1]
    finish: point[::1]
    at: point[::1]
    wall_owed: double[::1]
    vertex: cython.int[::1]
    yielding: vector[bint]
    steps: vector[Step]
    slot: cython.int
    spacing: double
    contact: double
    slack: double

    def __init__(self, walls, points, wall_owed, spacing, contact, slack):
        self.walls, self.outset, self.at, self.wall_owed = walls, points, points.copy(), wall_owed
        self.finish = points
        self.spacing, self.contact, self.slack = spacing, contact, slack
        self.vertex = np.full(len(points), NONE, np.intc)
        self.yielding.assign(len(points), False)
        self.buckets = Buckets(len(points), 2 * spacing)
        disc: cython.int
        for disc in range(len(points)):
            self.buckets.add(disc, self.at[disc])

    def owe_gaps_at(self, outset, finish):
        """From now on, two discs are owed no more than their gap at either of these."""
        self.outset, self.finish = outset, finish

    def positions(self):
        return np.asarray(self.at)

    def vertices(self):
        """The vertex that each disc has entered, or -1. Writing to it marks discs as entered."""
        return np.asarray(self.vertex)

    def history(self):
        """Each move's disc, slot, start and end, in slot order."""
        numbers = np.empty((2, self.steps.size()), np.intc)
        points = np.empty((2, self.steps.size()), complex)
        number: cython.int[:, ::1] = numbers
        place: point[:, ::1] = points
        k: cython.size_t
        for k in range(self.steps.size()):
            number[0, k], number[1, k] = self.steps[k].robot, self.steps[k].slot
            place[0, k], place[1, k] = self.steps[k].start, self.steps[k].to
        return (*numbers, *points)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def too_near(self, one: cython.int, two: cython.int, start: point, end: point) -> bint:
        """Whether two discs, whose difference runs from `start` to `end`, get too near."""
        gap: double = origin_to_segment2(start, end)
        if gap >= self.spacing * self.spacing or one == two:
            return False
        owed: double = self.spacing
        if one != NONE:
            owed = min(owed, sqrt(_square(self.outset[one] - self.outset[two])))
            owed = min(owed, sqrt(_square(self.finish[one] - self.finish[two])))
        return sqrt(gap) < max(self.contact, owed - self.slack)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def passes(self, disc: cython.int, start: point, end: point, past_entered: bint) -> bint:
        """Whether a move clears the other discs. `past_entered` lets all entered ones yield."""
        other: cython.int
        self.buckets.gather(start, end, self.spacing)
        for other in self.buckets.found:
            if self.stands_firm(other, past_entered) and self.too_near(
                disc, other, start - self.at[other], end - self.at[other]
            ):
                return False
        return True

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def stands_firm(self, disc: cython.int, past_entered: bint) -> bint:
        return not (self.yielding[disc] or (past_entered and self.vertex[disc] != NONE))

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def place(self, disc: cython.int, to: point) -> cython.void:
        self.buckets.remove(disc, self.at[disc])
        self.at[disc] = to
        self.buckets.add(disc, to)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def move(self, disc: cython.int, to: point) -> cython.void:
        self.steps.push_back(Step(disc, self.slot, self.at[disc], to, self.vertex[disc]))
        self.place(disc, to)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def end_slot(self) -> cython.void:
        self.slot += 1

    def move_together(self, discs: cython.int[::1], to: point[::1]):
        k: cython.Py_ssize_t
        for k in range(discs.shape[0]):
            self.move(discs[k], to[k])
        self.end_slot()

    def can_spread(self, group: cython.int[::1], movers: cython.int[::1], to: point[::1]) -> bool:
        """Whether `movers` clear the walls, and all discs but those of their `group`."""
        k: cython.Py_ssize_t
        clear: bint = True
        with cython.nogil:
            for k in range(group.shape[0]):
                self.yielding[group[k]] = True
            for k in range(movers.shape[0]):
                disc: cython.int = movers[k]
                clear = self.walls.allow(self.at[disc], to[k], self.wall_owed[disc])
                clear = clear and self.passes(disc, self.at[disc], to[k], False)
                if not clear:
                    break
            for k in range(group.shape[0]):
                self.yielding[group[k]] = False
        return clear

    def hold_back(self, to: point[::1], discs: cython.int[::1], longest: double):
        """Cancel the moves of these discs that clash, when each disc goes in step to `to`.

        No move is over `longest`. Returns the discs whose moves must be looked at again.
        """
        again = cython.declare(vector[cython.int])
        other: cython.int
        k: cython.Py_ssize_t
        with cython.nogil:
            for k in range(discs.shape[0]):
                disc: cython.int = discs[k]
                if to[disc] == self.at[disc]:
                    continue
                self.buckets.gather(self.at[disc], to[disc], self.spacing + longest)
                for other in self.buckets.found:
                    if self.too_near(
                        disc, other, self.at[disc] - self.at[other], to[disc] - to[other]
                    ):
                        to[disc] = self.at[disc]
                        break
                else:
                    continue
                for other in self.buckets.found:
                    if self.too_near(
                        disc, other, self.at[disc] - self.at[other], to[disc] - to[other]
                    ):
                        again.push_back(other)
        return np.array(again, np.intc)


@cython.final
@cython.cclass
class Entrance:
    """Brings waiting discs onto the graph one at a time, by a search for a way there.

    Discs that have entered may be pushed along the graph's arcs to clear that way.
    """

    crowd: Crowd
    spots: point[::1]
    offsets: cython.int[::1]
    heads: cython.int[::1]
    nearby: Buckets
    holder: vector[cython.int]
    nodes: vector[Node]
    queue: priority_queue[Ranked]
    seen: unordered_set[cython.longlong]
    way: vector[point]
    target: cython.int
    came_from: vector[cython.int]
    pinned: vector[cython.int]
    reach: double
    sight: double
    coarse: double
    check: object
    work = cython.declare(cython.int, visibility="readonly")

    def __init__(
        self, crowd: Crowd, spots, usable: cython.int[::1], offsets, heads, sight, coarse, check
    ):
        self.crowd, self.spots, self.offsets, self.heads = crowd, spots, offsets, heads
        self.reach, self.sight, self.check = crowd.spacing / 2 - crowd.slack, sight, check
        self.coarse = coarse
        self.nearby = Buckets(len(spots), sight)
        self.holder.assign(len(spots), NONE)
        self.came_from.assign(len(spots), NONE)
        k: cython.Py_ssize_t
        for k in range(usable.shape[0]):
            self.nearby.add(usable[k], self.spots[usable[k]])
        for k in range(crowd.vertex.shape[0]):
            if crowd.vertex[k] != NONE:
                self.holder[crowd.vertex[k]] = k

    def enter(
        self,
        disc: cython.int,
        aim: point,
        grain: double,
        fan: cython.int,
        most: cython.int = MOST_PLACES,
    ) -> bool:
        """Bring the disc to a vertex, round the others if that is short and else through them.

        The search heads for `aim`, tells places apart at `grain`, and first tries `fan` headings.
        It gives up after `most` places.
        """
        found: bint
        self.pinned.clear()
        with cython.nogil:
            found = self._search(disc, aim, grain, fan, False, 8)
            while not found and self.pinned.size() < 8:
                if not self._search(disc, aim, grain, fan, True, most):
                    break
                found = self._clear_way(disc)
            if found:
                self._walk(disc)
        return found

    def shut_in(self, disc: cython.int, aim: point, grain: double, fan: cython.int, movers):
        """If this disc has no way out even when all `movers` yield, those in the same room."""
        found: bint
        other: cython.int
        self.pinned.clear()
        for other in movers:
            self.crowd.yielding[other] = True
        with cython.nogil:
            found = self._search(disc, aim, grain, fan, True, MOST_PLACES)
        for other in movers:
            self.crowd.yielding[other] = False
        if found:
            return []
        return [
            other
            for other in movers
            if other == disc
            or self.seen.count(_cell(self.crowd.at[other], grain, NONE))
            or self.seen.count(_cell(self.crowd.at[other], self.coarse, NONE))
        ]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _is_open(self, disc: cython.int, start: point, end: point, pushing: bint) -> bint:
        other: cython.int
        for other in self.pinned:
            if self.crowd.too_near(
                disc, other, start - self.crowd.at[other], end - self.crowd.at[other]
            ):
                return False
        return self.crowd.passes(disc, start, end, pushing) and self.crowd.walls.allow(
            start, end, self.crowd.wall_owed[disc]
        )

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _is_roomy(self, at: point, pushing: bint) -> bint:
        other: cython.int
        room: double = self.crowd.spacing + self.coarse / 2
        self.crowd.buckets.gather(at, at, room)
        for other in self.crowd.buckets.found:
            if (
                self.crowd.stands_firm(other, pushing)
                and _square(at - self.crowd.at[other]) < room * room
            ):
                return False
        return self.crowd.walls.allow(at, at, self.reach + self.coarse / 2)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1)
    def _tick(self) -> cython.int:
        self.work += 1
        if self.work % 256 == 0:
            with cython.gil:
                self.check()
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1)
    def _search(
        self,
        disc: cython.int,
        aim: point,
        grain: double,
        fan: cython.int,
        pushing: bint,
        most: cython.int,
    ) -> cython.int:
        """Best first, until a vertex is in sight; then set `way` and `target`.

        Nodes keep their exact places, and turn from their own heading, so a disc can slide out
        between neighbours that leave it no room at all to either side.
        """
        self.nodes.clear()
        self.seen.clear()
        self.queue = priority_queue[Ranked]()
        self.nodes.push_back(Node(self.crowd.at[disc], 0.0, NONE, True, NONE))
        self.queue.push(Ranked(0.0, 0))
        while not self.queue.empty() and most > 0:
            self._tick()
            most -= 1
            number: cython.int = self.queue.top().second
            self.queue.pop()
            if self._sight_vertex(disc, self.nodes[number].at, pushing):
                self._pull_taut(disc, number, pushing)
                return True
            self._expand(disc, number, aim, grain, fan if number == 0 else TURNS, pushing)
        return False

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _expand(
        self,
        disc: cython.int,
        number: cython.int,
        aim: point,
        grain: double,
        turns: cython.int,
        pushing: bint,
    ) -> cython.void:
        """Stride in `turns` directions and along the map's axes. Open floor needs no fine grain."""
        node: Node = self.nodes[number]
        cramped: bint = grain < self.coarse and (
            number == 0 or not self._is_roomy(node.at, pushing)
        )
        size: double = grain if cramped else self.coarse
        axis: point = _heading(self.crowd.walls.yaw) * (1.5 * size)
        onward: point = axis
        turn: cython.int
        if number != 0:
            onward = node.at - self.nodes[node.parent].at
            onward *= 1.5 * size / sqrt(_square(onward))
        for turn in range(turns):
            to: point = node.at + onward * _heading(2 * M_PI * turn / turns)
            is_new: bint = (number == 0 and pushing) or not self.seen.count(_cell(to, size, NONE))
            if is_new and self._is_open(disc, node.at, to, pushing):
                self._add(number, to, aim, size, NONE)
        # A slot just as wide as the disc needs can be entered only by sliding along its wall.
        for turn in range(4):
            axis *= 1j
            side: cython.int = node.side if cramped and (turn + node.side) % 2 else NONE
            if self.seen.count(_cell(node.at + axis, size, side)):
                continue
            if self._is_open(disc, node.at, node.at + axis, pushing):
                self._add(number, node.at + axis, aim, size, side)
            elif cramped and pushing and not self.seen.count(_cell(node.at, size, turn)):
                to = self._up_to_wall(disc, node.at, axis)
                if to != node.at and self._is_open(disc, node.at, to, pushing):
                    self.seen.insert(_cell(node.at, size, turn))
                    self._add(number, to, aim, size, turn)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _up_to_wall(self, disc: cython.int, at: point, stride: point) -> point:
        owed: double = self.crowd.wall_owed[disc]
        if self.crowd.walls.allow(at, at + stride, owed):
            return at
        while _square(stride) > self.crowd.slack * self.crowd.slack:
            stride *= 0.5
            if self.crowd.walls.allow(at, at + stride, owed):
                at += stride
        return at

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _add(
        self, parent: cython.int, at: point, aim: point, size: double, side: cython.int
    ) -> cython.void:
        """Strides inside the margin cost double, so that a disc leaves a wall when it can."""
        tight: bint = not self.crowd.walls.allow(at, at, self.reach)
        cost: double = self.nodes[parent].cost + size * (3.0 if tight else 1.5)
        self.seen.insert(_cell(at, size, side))
        self.queue.push(Ranked(-cost - 1.5 * sqrt(_square(aim - at)), self.nodes.size()))
        self.nodes.push_back(Node(at, cost, parent, tight, side))

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _sight_vertex(self, disc: cython.int, at: point, pushing: bint) -> bint:
        """Set `target` to the best vertex in a straight line, if there is one."""
        choices = cython.declare(vector[Ranked])
        choice: Ranked
        vertex: cython.int
        self.nearby.gather(at, at, self.sight)
        for vertex in self.nearby.found:
            distance: double = sqrt(_square(self.spots[vertex] - at))
            if distance <= self.sight and (pushing or self.holder[vertex] == NONE):
                choices.push_back(
                    Ranked(distance + self.reach * (self.holder[vertex] != NONE), vertex)
                )
        sort(choices.begin(), choices.end())
        for choice in choices:
            if self._is_open(disc, at, self.spots[choice.second], pushing):
                self.target = choice.second
                return True
        return False

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1)
    def _pull_taut(self, disc: cython.int, number: cython.int, pushing: bint) -> cython.int:
        """Set `way` to the corners of the path to this node and on to `target`, last first."""
        self.way.clear()
        self.way.push_back(self.spots[self.target])
        while number != 0:
            self._tick()
            parent: Node = self.nodes[self.nodes[number].parent]
            if not (
                self._is_open(disc, parent.at, self.way.back(), pushing)
                and (parent.tight or self.crowd.walls.allow(parent.at, self.way.back(), self.reach))
            ):
                self.way.push_back(self.nodes[number].at)
            number = self.nodes[number].parent
        self.way.push_back(self.nodes[0].at)
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _walk(self, disc: cython.int) -> cython.void:
        k: cython.int
        for k in range(self.way.size() - 2, -1, -1):
            self.crowd.move(disc, self.way[k])
            self.crowd.end_slot()
        self.crowd.vertex[disc] = self.target
        self.holder[self.target] = disc

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _is_in_way(self, one: cython.int, disc: cython.int, at: point) -> bint:
        k: cython.size_t
        for k in range(1, self.way.size()):
            if self.crowd.too_near(one, disc, self.way[k] - at, self.way[k - 1] - at):
                return True
        return False

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1)
    def _clear_way(self, disc: cython.int) -> cython.int:
        """Push every entered disc off `way`. If one cannot go, pin it and take it all back."""
        made: cython.size_t = self.crowd.steps.size()
        vertex: cython.int = self._blocked_vertex(disc)
        while vertex != NONE and self._push(vertex, disc):
            vertex = self._blocked_vertex(disc)
        if vertex == NONE:
            return True
        self.pinned.push_back(self.holder[vertex])
        while self.crowd.steps.size() > made:
            step: Step = self.crowd.steps.back()
            self.crowd.steps.pop_back()
            self.crowd.place(step.robot, step.start)
            self._hold(step.robot, step.left)
        return False

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _blocked_vertex(self, disc: cython.int) -> cython.int:
        k: cython.size_t
        other: cython.int
        for k in range(1, self.way.size()):
            self.crowd.buckets.gather(self.way[k], self.way[k - 1], self.crowd.spacing)
            for other in self.crowd.buckets.found:
                if self.crowd.vertex[other] != NONE and self._is_in_way(
                    other, disc, self.crowd.at[other]
                ):
                    return self.crowd.vertex[other]
        return NONE

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _hold(self, disc: cython.int, vertex: cython.int) -> cython.void:
        self.holder[self.crowd.vertex[disc]] = NONE
        self.holder[vertex] = disc
        self.crowd.vertex[disc] = vertex

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1)
    def _push(self, source: cython.int, disc: cython.int) -> cython.int:
        """Empty `source`, by shifting discs along a shortest path to a free vertex off `way`."""
        reached = cython.declare(vector[cython.int])
        done: cython.size_t = 0
        free: cython.int = NONE
        arc: cython.int
        vertex: cython.int
        reached.push_back(source)
        self.came_from[source] = source
        while done < reached.size() and free == NONE:
            vertex = reached[done]
            done += 1
            for arc in range(self.offsets[vertex], self.offsets[vertex + 1]):
                head: cython.int = self.heads[arc]
                if self.came_from[head] == NONE and self.crowd.passes(
                    self.holder[vertex], self.spots[vertex], self.spots[head], True
                ):
                    self.came_from[head] = vertex
                    reached.push_back(head)
                    if self.holder[head] == NONE and not self._is_in_way(
                        NONE, disc, self.spots[head]
                    ):
                        free = head
                        break
        if free != NONE:
            self._shift(source, free)
        for vertex in reached:
            self.came_from[vertex] = NONE
        self._tick()
        return free != NONE

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _shift(self, source: cython.int, free: cython.int) -> cython.void:
        """Each disc on the path from `source` takes the place of the next, and the last `free`."""
        path = cython.declare(vector[cython.int])
        movers = cython.declare(vector[pair[cython.int, cython.int]])
        path.push_back(free)
        stop: cython.int = 0
        while path.back() != source:
            path.push_back(self.came_from[path.back()])
            if self.holder[path.back()] != NONE:
                movers.push_back(pair[cython.int, cython.int](path.size() - 1, stop))
                stop = path.size() - 1
        moved: bint = True
        k: cython.size_t
        while moved:
            moved = False
            for k in range(movers.size()):
                if movers[k].first > movers[k].second:
                    disc: cython.int = self.holder[path[movers[k].first]]
                    movers[k].first -= 1
                    self.crowd.move(disc, self.spots[path[movers[k].first]])
                    self._hold(disc, path[movers[k].first])
                    moved = True
            self.crowd.end_slot()


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _cell(at: point, grain: double, side: cython.int) -> cython.longlong:
    """A key for the square of side `grain` that holds the point, for that grain and that side."""
    square: cython.longlong = _whole(at.real / grain) * 2147483647 + _whole(at.imag / grain)
    return (square + side * 400000009) ^ _whole(grain * 1e13)
