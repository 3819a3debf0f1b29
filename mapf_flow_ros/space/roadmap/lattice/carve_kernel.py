# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: disable-error-code="valid-type, attr-defined"
"""A* for a chain of edges between two vertices, which may cut its way through the graph.

A chain's cost is about its edges, plus the worth of what it cuts. That cost is an estimate, and
the layout has the last word on robots. On obstacles this search has it. Lengths are in pixels.
"""

import cython
import numpy as np
from cython.cimports.libc.math import fabs, sqrt
from cython.cimports.libcpp.queue import priority_queue
from cython.cimports.libcpp.utility import pair
from cython.cimports.libcpp.vector import vector
from cython.cimports.mapf_flow_ros.space.segments import closest_approach2

NEVER = cython.declare(cython.double, 1e9)
NEW_EDGE_COST = cython.declare(cython.double, 1.2)
VERTEX_WORTH = cython.declare(cython.double, 0.3)
TAIL_SHARE = cython.declare(cython.double, 0.2)
BRIDGE_WORTH = cython.declare(cython.double, 3)
STRANDED_COST = cython.declare(cython.double, 10)
LEAST_TANGENT = cython.declare(cython.double, 0.4)
# About what a cell of chain costs in practice. It is no lower bound: a good chain is enough.
COST_TO_GO = cython.declare(cython.double, 2)
CHECKED_ANCESTORS = cython.declare(cython.int, 3)

# `cost` is for making a vertex here (negative until known), and `worth` for removing one.
# `from_start` and `from_end` count a vertex's hops on its own side, and are else negative.
Place = cython.struct(
    x=cython.double,
    y=cython.double,
    to_go=cython.double,
    cost=cython.double,
    worth=cython.double,
    from_start=cython.int,
    from_end=cython.int,
    stem=cython.int,
    toll=cython.double,
)
Arc = cython.struct(head=cython.int, worth=cython.double)
# A place that a chain may go on to.
Target = cython.struct(x=cython.double, y=cython.double, hops_left=cython.double, place=cython.int)
# A chain, by its last place. With `state` -1 it has reached the far side.
Label = cython.struct(
    place=cython.int, state=cython.int, parent=cython.int, hops=cython.int, cost=cython.double
)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _apart2(a: cython.pointer(Place), b: cython.pointer(Place)) -> cython.double:
    return (a.x - b.x) * (a.x - b.x) + (a.y - b.y) * (a.y - b.y)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _to_segment2(
    x: cython.double, y: cython.double, a: cython.pointer(Place), b: cython.pointer(Place)
) -> cython.double:
    return closest_approach2(a.x - x, a.y - y, b.x - a.x, b.y - a.y)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _following2(
    a: cython.pointer(Place), b: cython.pointer(Place), c: cython.pointer(Place)
) -> cython.double:
    """The least squared distance between robots on a to b and on b to c."""
    mirrored = cython.declare(Place)
    mirrored.x, mirrored.y = 2 * b.x - c.x, 2 * b.y - c.y
    return _to_segment2(b.x, b.y, a, cython.address(mirrored))


@cython.final
@cython.cclass
class Search:
    """The first `vertex_count` places are the graph's vertices. The rest may become vertices.

    A chain may start at any vertex on the start's side, and end at any on the end's side.
    """

    squared: cython.int[:, ::1]
    reach: cython.double
    gap2: cython.double
    cell: cython.double
    longest: cython.double
    headings: cython.int
    most_hops: cython.int
    vertex_count: cython.int
    places: vector[Place]
    arcs: vector[vector[Arc]]
    buckets: vector[vector[cython.int]]
    targets: vector[Target]
    first_target: vector[cython.int]
    left: cython.double
    low: cython.double
    columns: cython.int
    nearby: vector[cython.int]
    hopeful: vector[cython.int]
    labels: vector[Label]
    least_cost: vector[cython.double]
    queue: priority_queue[pair[cython.double, cython.int]]
    arrival: cython.int

    def __init__(
        self,
        squared: np.ndarray,
        reach: float,
        places: cython.double[:, ::1],
        vertex_count: cython.int,
        edges: cython.int[:, ::1],
        worths: cython.double[::1],
        longest: float,
        by_heading: bool,
    ):
        self.squared, self.reach, self.longest = squared, reach, longest
        self.gap2, self.cell = 4 * reach * reach, sqrt(8) * reach
        self.vertex_count, self.headings, self.arrival = vertex_count, 8 if by_heading else 1, -1
        self.arcs.resize(vertex_count)
        i: cython.int
        side: cython.int
        for i in range(places.shape[0]):
            cost: cython.double = 0 if i < vertex_count else -1
            self.places.push_back(
                Place(places[i, 0], places[i, 1], places[i, 2], cost, VERTEX_WORTH, -1, -1, -1, 0)
            )
        for i in range(edges.shape[0]):
            for side in range(2):
                self.arcs[edges[i, side]].push_back(Arc(edges[i, 1 - side], worths[i]))
        self._find_tails()
        self._weigh_edges()
        self.least_cost.assign(self.places.size() * self.headings, NEVER)
        self._fill_buckets()

    @cython.cfunc
    def _find_tails(self) -> cython.void:
        """Peel the dead ends inside the tube. A peeled vertex hangs from its `stem`."""
        degree: vector[cython.int] = vector[cython.int](self.vertex_count)
        first: cython.int
        for first in range(self.vertex_count):
            degree[first] = self.arcs[first].size()
        for first in range(self.vertex_count):
            v: cython.int = first
            while degree[v] == 1 and self.places[v].to_go >= 0:
                for arc in self.arcs[v]:
                    if degree[arc.head] > 0:
                        self.places[v].stem = arc.head
                degree[v] = 0
                v = self.places[v].stem
                degree[v] -= 1

    @cython.cfunc
    def _weigh_edges(self) -> cython.void:
        """A dead end is worth little. An edge with no short way round it is worth much."""
        v: cython.int
        k: cython.size_t
        for v in range(self.vertex_count):
            for k in range(self.arcs[v].size()):
                w: cython.int = self.arcs[v][k].head
                if self.places[v].stem == w or self.places[w].stem == v:
                    self.arcs[v][k].worth *= TAIL_SHARE
                elif not self._has_way_round(v, w):
                    self.arcs[v][k].worth += BRIDGE_WORTH
                self.places[v].worth += self.arcs[v][k].worth

    @cython.cfunc
    def _has_way_round(self, a: cython.int, b: cython.int) -> cython.bint:
        """Whether the edge lies on a ring of four or five."""
        for first in self.arcs[a]:
            for second in self.arcs[first.head]:
                if first.head == b or second.head == a:
                    continue
                for last in self.arcs[b]:
                    if last.head == second.head:
                        return True
                    for third in self.arcs[last.head]:
                        if last.head != a and third.head == second.head:
                            return True
        return False

    @cython.cfunc
    def _fill_buckets(self) -> cython.void:
        """Buckets are one longest edge wide, with an empty rim. Each lists its vertices."""
        right: cython.double = 0
        high: cython.double = 0
        self.left = self.low = NEVER
        for place in self.places:
            self.left, right = min(self.left, place.x), max(right, place.x)
            self.low, high = min(self.low, place.y), max(high, place.y)
        self.left -= 2.5 * self.longest
        self.low -= 2.5 * self.longest
        self.columns = cython.cast(cython.int, (right - self.left) / self.longest) + 3
        self.buckets.resize(self._bucket(right, high) + 2 * self.columns + 3)
        i: cython.int
        for i in range(self.vertex_count):
            self.buckets[self._bucket(self.places[i].x, self.places[i].y)].push_back(i)

    @cython.cfunc
    def _list_targets(self) -> cython.void:
        """Sorted by bucket, so that three buckets in a row are one run of `targets`."""
        self.first_target.assign(self.buckets.size() + 2, 0)
        for place in self.places:
            if place.to_go >= 0 and place.from_start < 0:
                self.first_target[self._bucket(place.x, place.y) + 2] += 1
        k: cython.size_t
        for k in range(1, self.first_target.size()):
            self.first_target[k] += self.first_target[k - 1]
        self.targets.resize(self.first_target.back())
        self.hopeful.resize(self.targets.size() + 1)
        for k in range(self.places.size()):
            place = self.places[k]
            if place.to_go >= 0 and place.from_start < 0:
                bucket: cython.int = self._bucket(place.x, place.y)
                hops_left: cython.double = (
                    place.from_end if place.from_end >= 0 else place.to_go * 0.8
                )
                self.targets[self.first_target[bucket + 1]] = Target(place.x, place.y, hops_left, k)
                self.first_target[bucket + 1] += 1

    def charge(self, points: cython.double[:, ::1], toll: cython.double) -> None:
        """Make the places close to each point dearer."""
        i: cython.Py_ssize_t
        k: cython.size_t
        for i in range(points.shape[0]):
            for k in range(self.places.size()):
                dx: cython.double = self.places[k].x - points[i, 0]
                dy: cython.double = self.places[k].y - points[i, 1]
                self.places[k].toll += toll * max(1 - (dx * dx + dy * dy) * 8 / self.gap2, 0.0)

    def begin(self, start: cython.int, end: cython.int, most_hops: cython.int) -> None:
        """Seek a chain with which `start` is at most `most_hops` from `end`."""
        self.most_hops = most_hops
        from_start: vector[cython.int] = self._hops_from(start)
        from_end: vector[cython.int] = self._hops_from(end)
        i: cython.int
        for i in range(cython.cast(cython.int, self.places.size())):
            place: cython.pointer(Place) = cython.address(self.places[i])
            if place.to_go < 0:
                continue
            direct2: cython.double = _apart2(place, cython.address(self.places[end]))
            place.to_go = max(place.to_go, sqrt(direct2)) / self.cell
            if i >= self.vertex_count:
                continue
            if from_end[i] >= 0 and not 0 <= from_start[i] < from_end[i]:
                place.from_end = from_end[i]
            elif from_start[i] >= 0:
                place.from_start = from_start[i]
                cost: cython.double = from_start[i] + place.toll
                self._push(i, i * self.headings, -1, from_start[i], cost, place.to_go)
        self._list_targets()

    @cython.cfunc
    def _hops_from(self, first: cython.int) -> vector[cython.int]:
        hops: vector[cython.int] = vector[cython.int](self.vertex_count, -1)
        queue: vector[cython.int] = vector[cython.int](1, first)
        done: cython.size_t = 0
        hops[first] = 0
        while done < queue.size():
            for arc in self.arcs[queue[done]]:
                if hops[arc.head] < 0:
                    hops[arc.head] = hops[queue[done]] + 1
                    queue.push_back(arc.head)
            done += 1
        return hops

    def run(self, budget: cython.int) -> bool:
        """Extend `budget` more chains. Returns whether the search is over."""
        with cython.nogil:
            while budget > 0 and self.arrival < 0 and not self.queue.empty():
                index: cython.int = self.queue.top().second
                self.queue.pop()
                label: Label = self.labels[index]
                if label.state < 0:
                    self.arrival = index
                elif label.cost <= self.least_cost[label.state]:
                    self.least_cost[label.state] = -1
                    self._extend(index)
                    budget -= 1
        return self.arrival >= 0 or self.queue.empty()

    def chain(self) -> list:
        """The places of the chain found, or none."""
        places = []
        index: cython.int = self.arrival
        while index >= 0:
            places.append(self.labels[index].place)
            index = self.labels[index].parent
        return places[::-1]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _push(
        self,
        place: cython.int,
        state: cython.int,
        parent: cython.int,
        hops: cython.int,
        cost: cython.double,
        to_go: cython.double,
    ) -> cython.void:
        label = cython.declare(Label)
        entry = cython.declare(pair[cython.double, cython.int])
        label.place, label.state, label.parent = place, state, parent
        label.hops, label.cost = hops, cost
        entry.first, entry.second = -cost - to_go * COST_TO_GO, self.labels.size()
        self.labels.push_back(label)
        self.queue.push(entry)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _extend(self, index: cython.int) -> cython.void:
        label: Label = self.labels[index]
        here: cython.pointer(Place) = cython.address(self.places[label.place])
        home: cython.int = self._bucket(here.x, here.y)
        k: cython.int
        self._find_nearby_vertices(here, home)
        for k in range(self._list_hopeful(label, home)):
            there: cython.pointer(Place) = cython.address(self.places[self.hopeful[k]])
            self._try_edge(index, self.hopeful[k], there.x - here.x, there.y - here.y)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _list_hopeful(self, label: Label, home: cython.int) -> cython.int:
        """Count the targets that an edge could gain. Most fail, so this loop has no branches."""
        x: cython.double = self.places[label.place].x
        y: cython.double = self.places[label.place].y
        longest2: cython.double = self.longest * self.longest
        cost: cython.double = label.cost + NEW_EDGE_COST if self.headings == 1 else -NEVER
        hops_left: cython.double = self.most_hops - label.hops - 1
        hopeful: cython.p_int = self.hopeful.data()
        count: cython.int = 0
        k: cython.int
        row: cython.int
        for row in range(-1, 2):
            middle: cython.int = home + row * self.columns
            for k in range(self.first_target[middle - 1], self.first_target[middle + 2]):
                target: cython.pointer(Target) = cython.address(self.targets[k])
                away2: cython.double = (target.x - x) * (target.x - x) + (target.y - y) * (
                    target.y - y
                )
                hopeful[count] = target.place
                count += (
                    (away2 >= self.gap2)
                    & (away2 <= longest2)
                    & (target.hops_left <= hops_left)
                    & (cost + self.places[target.place].cost < self.least_cost[target.place])
                )
        return count

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _try_edge(
        self, index: cython.int, target: cython.int, dx: cython.double, dy: cython.double
    ) -> cython.void:
        """Cheap tests first: most edges lose to one that is already known."""
        label: Label = self.labels[index]
        here: cython.pointer(Place) = cython.address(self.places[label.place])
        there: cython.pointer(Place) = cython.address(self.places[target])
        state: cython.int = target * self.headings
        if self.headings > 1:
            state += 4 * (dx > 0) + 2 * (dy > 0) + (fabs(dx) > fabs(dy))
        known: cython.double = self.least_cost[state]
        cost: cython.double = label.cost + NEW_EDGE_COST + there.toll
        if cost + there.cost >= known:
            return
        if there.cost < 0:
            there.cost = self._place_cost(there)
        # A step lasts as long as its longest edge, so length costs more than it saves.
        excess: cython.double = max(sqrt(dx * dx + dy * dy) / self.cell - 1, 0.0)
        cost += there.cost + excess * (3 + 8 * excess)
        if cost >= known or not self._clear_of_chain(index, there):
            return
        cost += self._obstacle_cost(here, there)
        if cost >= known:
            return
        cost += self._cut_cost(label.place, target)
        if cost >= known:
            return
        self.least_cost[state] = cost
        if there.from_end >= 0:
            self._push(target, -1, index, label.hops + 1, cost + there.from_end, 0)
        else:
            self._push(target, state, index, label.hops + 1, cost, there.to_go)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _find_nearby_vertices(self, here: cython.pointer(Place), home: cython.int) -> cython.void:
        """Those that an edge from here may pass, but that this place does not already remove."""
        k: cython.int
        v: cython.int
        self.nearby.clear()
        for k in range(25):
            for v in self.buckets[home + (k // 5 - 2) * self.columns + k % 5 - 2]:
                away2: cython.double = _apart2(cython.address(self.places[v]), here)
                if self.gap2 <= away2 < self.longest * self.longest + self.gap2:
                    self.nearby.push_back(v)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _place_cost(self, place: cython.pointer(Place)) -> cython.double:
        """The worth of the vertices and edges that a vertex here would remove.

        A little is added near obstacles, which draws a vertex to the middle of a junction.
        """
        home: cython.int = self._bucket(place.x, place.y)
        cost: cython.double = max(1 - sqrt(self._room2(place.x, place.y)) / self.reach / 2, 0.0)
        k: cython.int
        v: cython.int
        for k in range(9):
            for v in self.buckets[home + (k // 3 - 1) * self.columns + k % 3 - 1]:
                a: cython.pointer(Place) = cython.address(self.places[v])
                away2: cython.double = _apart2(place, a)
                if away2 > 2 * self.gap2:
                    continue
                cost += VERTEX_WORTH * (away2 < self.gap2)
                for arc in self.arcs[v]:
                    b: cython.pointer(Place) = cython.address(self.places[arc.head])
                    if (
                        away2 < _apart2(place, b) + 1e-6 * (v - arc.head)
                        and _to_segment2(place.x, place.y, a, b) < self.gap2
                    ):
                        cost += arc.worth
        return cost

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _cut_cost(self, source: cython.int, target: cython.int) -> cython.double:
        """The worth of what the edge removes, beyond what its ends do."""
        a: cython.pointer(Place) = cython.address(self.places[source])
        b: cython.pointer(Place) = cython.address(self.places[target])
        cost: cython.double = self._turn_cost(source, target) + self._turn_cost(target, source)
        v: cython.int
        for v in self.nearby:
            p: cython.pointer(Place) = cython.address(self.places[v])
            if _to_segment2(p.x, p.y, a, b) < self.gap2 <= _apart2(p, b):
                cost += p.worth
        return cost

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _turn_cost(self, source: cython.int, corner: cython.int) -> cython.double:
        """The worth of the edges cut at `corner`, which must not come loose from the graph."""
        if corner >= self.vertex_count:
            return 0
        a: cython.pointer(Place) = cython.address(self.places[source])
        b: cython.pointer(Place) = cython.address(self.places[corner])
        cost: cython.double = 0
        holds: cython.bint = self.arcs[corner].empty()
        for arc in self.arcs[corner]:
            c: cython.pointer(Place) = cython.address(self.places[arc.head])
            if arc.head == source:
                return 0
            if _to_segment2(a.x, a.y, b, c) < self.gap2:
                continue
            if _following2(a, b, c) < self.gap2:
                cost += arc.worth
            elif _to_segment2(c.x, c.y, a, b) >= self.gap2:
                holds |= c.stem != corner or b.stem < 0
        if not holds:
            cost += STRANDED_COST
        return cost

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _clear_of_chain(self, index: cython.int, there: cython.pointer(Place)) -> cython.bint:
        here: cython.pointer(Place) = cython.address(self.places[self.labels[index].place])
        later: cython.pointer(Place) = here
        back: cython.int
        for back in range(CHECKED_ANCESTORS):
            index = self.labels[index].parent
            if index < 0:
                break
            earlier: cython.pointer(Place) = cython.address(self.places[self.labels[index].place])
            if (
                (back == 0 and _following2(earlier, here, there) < self.gap2)
                or _to_segment2(there.x, there.y, earlier, later) < self.gap2
                or _to_segment2(earlier.x, earlier.y, here, there) < self.gap2
            ):
                return False
            later = earlier
        return True

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _obstacle_cost(self, a: cython.pointer(Place), b: cython.pointer(Place)) -> cython.double:
        """NEVER if the edge is not clear. Else it draws edges to the middle of a door.

        Let a point's tangent be sqrt(clearance² - reach²). Two points whose tangents add up to
        their distance or more have a clear line between them, which lets the walk take strides.
        """
        reach2: cython.double = self.reach * self.reach
        least2: cython.double = self._room2((a.x + b.x) / 2, (a.y + b.y) / 2)
        per_pixel: cython.double = 1 / sqrt(_apart2(a, b))
        walked: cython.double = 0
        share: cython.double = 0
        while share < 1 and least2 >= reach2 + LEAST_TANGENT * LEAST_TANGENT:
            share = min(walked * per_pixel, 1.0)
            room2: cython.double = self._room2(a.x + share * (b.x - a.x), a.y + share * (b.y - a.y))
            least2 = min(least2, room2)
            walked += sqrt(max(room2 - reach2, 0.0)) + LEAST_TANGENT
        if least2 < reach2 + LEAST_TANGENT * LEAST_TANGENT:
            return NEVER
        return max(1.5 - sqrt(least2) / self.reach, 0.0)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def _room2(self, x: cython.double, y: cython.double) -> cython.double:
        """A lower bound on the squared clearance, at most 0.5 too low away from a ridge.

        It holds because squared clearance, less x² + y², is a least of linear functions.
        """
        column: cython.int = cython.cast(cython.int, x)
        row: cython.int = cython.cast(cython.int, y)
        x, y = x - column, y - row
        low: cython.p_int = cython.address(self.squared[row, column])
        high: cython.p_int = cython.address(self.squared[row + 1, column])
        below: cython.double = low[0] + x * (low[1] - low[0])
        above: cython.double = high[0] + x * (high[1] - high[0])
        return below + y * (above - below) - x * (1 - x) - y * (1 - y)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _bucket(self, x: cython.double, y: cython.double) -> cython.int:
        row: cython.int = cython.cast(cython.int, (y - self.low) / self.longest)
        return row * self.columns + cython.cast(cython.int, (x - self.left) / self.longest)
