# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: ignore-errors
"""The quickest way for one robot through traffic: A* over vertices and their free spans of time.

This is safe-interval path planning (Phillips and Likhachev 2011). The robot moves at one speed, or
waits. Tolls, in seconds, stand for what a real base loses by turning, by stopping and by passing
close to things. A second search, back from the goal and past parked robots, gives the estimates. It
is resumed as they are asked for, so neither search sees more of the map than the trip needs.
"""

import cython
import numpy as np
from cython import bint, double
from cython.cimports.libc.math import INFINITY, acos, hypot, sqrt
from cython.cimports.libcpp.deque import deque
from cython.cimports.libcpp.pair import pair
from cython.cimports.libcpp.queue import priority_queue
from cython.cimports.libcpp.unordered_map import unordered_map
from cython.cimports.libcpp.vector import vector
from cython.cimports.mapf_flow_ros.space.reservations.traffic_kernel import Move, Span, Traffic

# Slanting moves reach this many cells, and as many edges of the lattice.
SLANT_CELLS = cython.declare(double, 2.3)
SLANT_EDGES = cython.declare(cython.int, 3)
# In reaches: a slanting move needs this much more room, and a move with less pays TIGHT_TOLL more.
SPARE = cython.declare(double, 0.3)
TIGHT_TOLL = cython.declare(double, 0.3)
# The tolls of a turn are this share of a stop for each radian, and as much again for its square.
TURN_SHARE = cython.declare(double, 0.3)

Arc = cython.struct(head=cython.int, length=double, is_tight=bint, is_slanting=bint)
# `estimate` is in metres, by way of the vertex `toward`, and final once `is_settled`. The vertex's
# states begin at `first`.
Vertex = cython.struct(
    estimate=double, is_settled=bint, toward=cython.int, first=cython.int, spans=cython.int
)
# The robot is at a vertex within a span. It left its parent at `left`, by (ux, uy).
State = cython.struct(
    vertex=cython.int,
    since=double,
    until=double,
    arrives=double,
    tolls=double,
    left=double,
    ux=double,
    uy=double,
    parent=cython.int,
    is_closed=bint,
)
# The robot sets off after `pause`, and `turning` seconds later for each radian that it must turn.
# It keeps `room` metres and `headway` seconds from robots that move, and each second on a way that
# one takes in the other direction, within `window` seconds, pays up to `oncoming_toll`. The
# estimate of what is left counts `greed` times.
Manner = cython.struct(
    pause=double,
    turning=double,
    stop_toll=double,
    room=double,
    headway=double,
    window=double,
    oncoming_toll=double,
    greed=double,
)
Entry = cython.typedef(pair[double, cython.int])


@cython.final
@cython.cclass
class Moves:
    """A roadmap's arcs and, if it `slants`, straight moves across its cells. Found on demand."""

    positions: cython.const[double][:, :]
    offsets: cython.const[cython.int][:]
    heads: cython.const[cython.int][:]
    in_offsets: cython.const[cython.int][:]
    tails: cython.const[cython.int][:]
    squared: cython.const[cython.int][:, :]
    pixels: double[:, ::1]
    resolution: double
    reach: double
    longest: double
    known: unordered_map[cython.longlong, vector[Arc]]

    def __init__(self, roadmap, slants: bint):
        graph, occupancy = roadmap.graph, roadmap.occupancy
        self.positions, self.offsets, self.heads = roadmap.positions, graph.offsets, graph.heads
        self.in_offsets, self.tails = graph.in_offsets, graph.tails
        self.squared, self.resolution = roadmap.clearance.squared, occupancy.resolution
        self.pixels = np.ascontiguousarray(occupancy.to_pixels(roadmap.positions))
        self.reach, self.longest = roadmap.reach, SLANT_CELLS * roadmap.cell * slants

    @cython.cfunc
    def arcs(self, vertex: cython.int, backward: bint) -> cython.pointer(vector[Arc]):
        key: cython.longlong = 2 * cython.cast(cython.longlong, vertex) + backward
        is_known: bint = self.known.count(key)
        arcs: cython.pointer(vector[Arc]) = cython.address(self.known[key])
        if is_known:
            return arcs
        reached = cython.declare(vector[cython.int])
        reached.push_back(vertex)
        first: cython.size_t = 0
        edges: cython.int
        k: cython.size_t
        for edges in range(1, SLANT_EDGES + 1 if self.longest else 2):
            end: cython.size_t = reached.size()
            while first < end:
                self._reach_from(reached[first], backward, cython.address(reached))
                first += 1
            for k in range(end, reached.size()):
                self._add(arcs, vertex, reached[k], edges > 1)
        return arcs

    @cython.cfunc
    def _reach_from(
        self, vertex: cython.int, backward: bint, reached: cython.pointer(vector[cython.int])
    ) -> cython.void:
        k: cython.int
        first: cython.int = self.in_offsets[vertex] if backward else self.offsets[vertex]
        end: cython.int = self.in_offsets[vertex + 1] if backward else self.offsets[vertex + 1]
        for k in range(first, end):
            head: cython.int = self.tails[k] if backward else self.heads[k]
            is_new: bint = True
            for other in reached[0]:
                is_new = is_new and other != head
            if is_new:
                reached.push_back(head)

    @cython.cfunc
    def _add(
        self, arcs: cython.pointer(vector[Arc]), tail: cython.int, head: cython.int, slants: bint
    ) -> cython.void:
        dx: double = self.positions[head, 0] - self.positions[tail, 0]
        dy: double = self.positions[head, 1] - self.positions[tail, 1]
        length: double = hypot(dx, dy)
        if slants:
            if length > self.longest:
                return
            for arc in arcs[0]:
                x: double = self.positions[arc.head, 0] - self.positions[tail, 0]
                y: double = self.positions[arc.head, 1] - self.positions[tail, 1]
                if x * dx + y * dy > 0.999 * length * arc.length:
                    return
        is_roomy: bint = self._is_roomy(min(tail, head), max(tail, head))
        if is_roomy or not slants:
            arcs.push_back(Arc(head, length, not is_roomy, slants))

    @cython.cfunc
    @cython.exceptval(check=False)
    def _is_roomy(self, tail: cython.int, head: cython.int) -> bint:
        """Walks the line in strides that cannot pass an obstacle unseen."""
        x: double = self.pixels[tail, 0]
        y: double = self.pixels[tail, 1]
        length: double = hypot(self.pixels[head, 0] - x, self.pixels[head, 1] - y)
        ux: double = (self.pixels[head, 0] - x) / length
        uy: double = (self.pixels[head, 1] - y) / length
        reach: double = self.reach / self.resolution
        walked: double = 0
        while True:
            column: cython.int = cython.cast(cython.int, x + ux * walked + 0.5)
            row: cython.int = cython.cast(cython.int, y + uy * walked + 0.5)
            off: double = hypot(x + ux * walked - column, y + uy * walked - row)
            spare: double = sqrt(self.squared[row, column]) - off - reach
            if spare < SPARE * reach:
                return False
            if walked >= length:
                return True
            walked = min(walked + spare - SPARE * reach / 2, length)


@cython.final
@cython.cclass
class Search:
    """Vertices past the roadmap's are `extra` points: first the start, then the goal, then others.

    `links` are rows of (tail, head) to and from them.
    """

    moves: Moves
    traffic: Traffic
    extra: double[:, ::1]
    start: cython.int
    goal: cython.int
    links: unordered_map[cython.longlong, vector[Arc]]
    vertices: deque[Vertex]
    slots: cython.int[::1]  # each vertex's place in `vertices`, from 1, or 0 if it has none yet
    arcs: vector[Arc]
    back_arcs: vector[Arc]
    estimates: priority_queue[Entry]
    states: vector[State]
    frontier: priority_queue[Entry]
    speed: double
    begins: double
    parked_by: double
    push_toll: double
    manner: Manner
    goal_free: double
    found: cython.int

    def __init__(
        self, moves: Moves, traffic: Traffic, extra, links, speed, begins, parked_by, push_toll
    ):
        """With a finite `push_toll`, in metres, `static_way` may pass through parked robots."""
        self.moves, self.traffic, self.extra = moves, traffic, extra
        self.start, self.goal = moves.positions.shape[0], moves.positions.shape[0] + 1
        self.speed, self.begins = speed, begins
        self.parked_by, self.push_toll = parked_by, push_toll
        self.slots = np.zeros(self.start + len(extra), np.intc)
        tail: cython.longlong
        head: cython.longlong
        for tail, head in links:
            move: Move = self._move(tail, head)
            length: double = hypot(move.dx, move.dy)
            self.links[2 * tail].push_back(Arc(head, length, False, False))
            self.links[2 * head + 1].push_back(Arc(tail, length, False, False))
        self._vertex(self.goal).estimate = 0
        self.estimates.push(Entry(0, self.goal))

    def settle_start(self, work: cython.int):
        """Search back from the goal for a while. Whether there is a way, or None if unknown."""
        while not self._vertex(self.start).is_settled:
            if self.estimates.empty():
                return False
            work -= 1
            if work < 0:
                return None
            self._settle_next()
        return True

    def static_way(self):
        """The corners of the shortest way, once the start is settled."""
        vertex: cython.int = self.start
        corners = [(self._at(vertex, 0), self._at(vertex, 1))]
        while vertex != self.goal:
            vertex = self._vertex(vertex).toward
            corners.append((self._at(vertex, 0), self._at(vertex, 1)))
        return np.array(corners)

    def begin(self, heading, manner: Manner):
        """The robot faces along the unit vector `heading`, or (0, 0)."""
        self.manner, self.found = manner, -1
        slot: cython.size_t
        for slot in range(self.vertices.size()):
            self.vertices[slot].spans = -1
        self.states.clear()
        self.frontier = priority_queue[Entry]()
        goal: Vertex = self._with_states(self.goal)[0]
        if not goal.spans or self.states[goal.first + goal.spans - 1].until < INFINITY:
            return
        first: cython.int = goal.first
        while not self._is_final(first):
            first += 1
        self.goal_free = self.states[first].since
        start: Vertex = self._with_states(self.start)[0]
        if start.spans and self.states[start.first].since <= self.begins:
            state: cython.pointer(State) = cython.address(self.states[start.first])
            state.arrives, state.tolls = self.begins + self.manner.pause, 0
            state.ux, state.uy = heading
            self.frontier.push(Entry(0, start.first))

    def advance(self, work: cython.int):
        """Expand this many states. Whether there is a way, or None if that is not yet known."""
        while work > 0:
            if self.frontier.empty():
                return False
            index: cython.int = self.frontier.top().second
            self.frontier.pop()
            if self.states[index].is_closed:
                continue
            self.states[index].is_closed = True
            if self._is_final(index):
                self.found = index
                return True
            self._expand(index)
            work -= 1
        return None

    def way(self):
        """Rows of (t, x, y). A wait repeats a place."""
        rows = []
        index: cython.int = self.found
        while index >= 0:
            state: State = self.states[index]
            time: double = state.arrives if state.parent >= 0 else self.begins
            here = self._at(state.vertex, 0), self._at(state.vertex, 1)
            if rows and rows[len(rows) - 1][0] <= time + 1e-6:
                rows.pop()
            rows.append((time, *here))
            if state.parent >= 0:
                parent: cython.int = self.states[state.parent].vertex
                rows.append((state.left, self._at(parent, 0), self._at(parent, 1)))
            index = state.parent
        rows.reverse()
        return np.array(rows)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _is_final(self, index: cython.int) -> bint:
        state: State = self.states[index]
        return state.vertex == self.goal and state.until >= self.traffic.stays_until

    @cython.cfunc
    @cython.exceptval(check=False)
    def _at(self, vertex: cython.int, axis: cython.int) -> double:
        if vertex < self.start:
            return self.moves.positions[vertex, axis]
        return self.extra[vertex - self.start, axis]

    @cython.cfunc
    @cython.exceptval(check=False)
    def _move(self, tail: cython.int, head: cython.int) -> Move:
        x: double = self._at(tail, 0)
        y: double = self._at(tail, 1)
        return Move(x, y, self._at(head, 0) - x, self._at(head, 1) - y, 0, 0)

    @cython.cfunc
    def _vertex(self, vertex: cython.int) -> cython.pointer(Vertex):
        if not self.slots[vertex]:
            self.vertices.push_back(Vertex(INFINITY, False, -1, 0, -1))
            self.slots[vertex] = self.vertices.size()
        return cython.address(self.vertices[self.slots[vertex] - 1])

    @cython.cfunc
    def _list_arcs(
        self, vertex: cython.int, backward: bint, into: cython.pointer(vector[Arc])
    ) -> cython.void:
        into.clear()
        if vertex < self.start:
            into[0] = self.moves.arcs(vertex, backward)[0]
        key: cython.longlong = 2 * cython.cast(cython.longlong, vertex) + backward
        if self.links.count(key):
            for arc in self.links[key]:
                into.push_back(arc)

    @cython.cfunc
    def _toll(self, arc: Arc, move: Move) -> double:
        """In metres, for passing close to walls or parked robots."""
        room: double = self.traffic.room_beside(move, self.parked_by)
        if room < 0:
            return self.push_toll
        if room < SPARE * self.moves.reach:
            return INFINITY if arc.is_slanting else TIGHT_TOLL * arc.length
        return TIGHT_TOLL * arc.length * arc.is_tight

    @cython.cfunc
    def _settle_next(self) -> cython.void:
        head: cython.int = self.estimates.top().second
        self.estimates.pop()
        settled: cython.pointer(Vertex) = self._vertex(head)
        if settled.is_settled:
            return
        settled.is_settled = True
        self._list_arcs(head, True, cython.address(self.back_arcs))
        for arc in self.back_arcs:
            tail: cython.pointer(Vertex) = self._vertex(arc.head)
            estimate: double = settled.estimate + arc.length
            if estimate < tail.estimate - 1e-9:
                estimate += self._toll(arc, self._move(arc.head, head))
            if estimate < tail.estimate - 1e-9:
                tail.estimate, tail.toward = estimate, head
                rest: Move = self._move(self.start, arc.head)
                self.estimates.push(Entry(-estimate - hypot(rest.dx, rest.dy), arc.head))

    @cython.cfunc
    def _estimate(self, vertex: cython.int) -> double:
        known: cython.pointer(Vertex) = self._vertex(vertex)
        while not known.is_settled and not self.estimates.empty():
            self._settle_next()
        return known.estimate

    @cython.cfunc
    def _with_states(self, vertex: cython.int) -> cython.pointer(Vertex):
        known: cython.pointer(Vertex) = self._vertex(vertex)
        if known.spans < 0:
            # The robot cannot choose where it starts, so it asks for no room there.
            is_chosen: bint = vertex != self.start
            spans: vector[Span] = self.traffic.free_spans(
                self._at(vertex, 0),
                self._at(vertex, 1),
                self.manner.room * is_chosen,
                self.manner.headway * is_chosen,
            )
            known.first, known.spans = self.states.size(), spans.size()
            for span in spans:
                self.states.push_back(
                    State(vertex, span.first, span.second, INFINITY, 0, 0, 0, 0, -1, False)
                )
        return known

    @cython.cfunc
    def _expand(self, index: cython.int) -> cython.void:
        here: State = self.states[index]
        self._list_arcs(here.vertex, False, cython.address(self.arcs))
        estimate: double = self._vertex(here.vertex).estimate
        for arc in self.arcs:
            move: Move = self._move(here.vertex, arc.head)
            tolls: double = self._toll(arc, move) / self.speed
            # In this order: to estimate a vertex under a parked robot would search the whole map.
            if tolls == INFINITY or self._estimate(arc.head) == INFINITY:
                continue
            # To step back, the lattice's own moves are enough.
            if arc.is_slanting and self._estimate(arc.head) > estimate:
                continue
            move.begins, move.seconds = here.arrives, arc.length / self.speed
            if (here.ux != 0 or here.uy != 0) and arc.length > 0:
                cosine: double = (here.ux * move.dx + here.uy * move.dy) / arc.length
                turn: double = acos(min(max(cosine, -1.0), 1.0))
                if here.parent < 0 and self.manner.turning:
                    move.begins += self.manner.turning * turn
                else:
                    tolls += self.manner.stop_toll * min(
                        TURN_SHARE * turn * (1 + turn), 1 + turn / 2
                    )
            head: Vertex = self._with_states(arc.head)[0]
            target: cython.int
            for target in range(head.first, head.first + head.spans):
                if not self.states[target].is_closed:
                    self._try(index, target, move, here.tolls + tolls)

    @cython.cfunc
    def _try(self, index: cython.int, target: cython.int, move: Move, tolls: double) -> cython.void:
        """Make the move as soon as it is free, if that is the best way into `target` so far."""
        here: State = self.states[index]
        there: cython.pointer(State) = cython.address(self.states[target])
        move.begins = max(move.begins, there.since - move.seconds)
        latest: double = min(here.until, there.until - move.seconds)
        latest = min(latest, there.arrives + there.tolls - tolls - move.seconds - 1e-9)
        while True:
            if not move.begins <= latest or move.begins == INFINITY:
                return
            free: double = self.traffic.blocked_until(move, self.manner.room, self.manner.headway)
            if free == move.begins:
                break
            move.begins = free
        if here.parent >= 0:
            tolls += min(move.begins - here.arrives, self.manner.stop_toll)
        if self.manner.oncoming_toll:
            oncoming: double = self.traffic.oncoming(move, self.manner.window)
            tolls += self.manner.oncoming_toll * oncoming * move.seconds
        arrives: double = move.begins + move.seconds
        if arrives + tolls >= there.arrives + there.tolls:
            return
        there.arrives, there.tolls, there.left, there.parent = arrives, tolls, move.begins, index
        there.ux, there.uy = here.ux, here.uy
        if move.seconds > 0:
            there.ux = move.dx / move.seconds / self.speed
            there.uy = move.dy / move.seconds / self.speed
        rest: double = self._vertex(there.vertex).estimate / self.speed
        soonest: double = max(arrives + rest, self.goal_free) - self.begins
        self.frontier.push(Entry(-soonest - tolls - (self.manner.greed - 1) * rest, target))
