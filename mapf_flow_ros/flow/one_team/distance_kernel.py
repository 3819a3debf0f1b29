# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: disable-error-code="valid-type, attr-defined, index"
"""The least total distance with no regard to time: a min-cost transshipment on the graph."""

from typing import Any

import cython
from cython.cimports.libcpp.vector import vector

FAR = cython.declare(cython.int, 1 << 28)
WORK_BETWEEN_REPORTS = cython.declare(cython.longlong, 1 << 17)

# The arcs at each vertex as seen from one end, with the place of each arc's flow.
Side = cython.struct(offsets=cython.p_int, ends=cython.p_int, arcs=cython.p_int)
Queued = cython.struct(vertex=cython.int, below=cython.int)


@cython.final
@cython.cclass
class Transshipment:
    """Primal-dual: move the potentials by shortest paths, then send robots along tight arcs.

    Invariant: the potential falls by at most 1 along an arc, and by exactly 1 along an arc with
    flow. With spare goals, it is 0 on every goal still free.
    """

    graph: tuple
    starts: cython.int[::1]
    goals: cython.int[::1]
    potential: cython.int[::1]
    report: Any
    vertex_count: cython.int
    outward: Side
    inward: Side
    arc_numbers: vector[cython.int]
    flow: vector[cython.int]
    flow_at: vector[cython.int]  # over a vertex's arcs, in and out: most vertices have none
    excess: vector[cython.int]  # 1 on an unrouted start, -1 on a free goal
    unrouted: cython.int

    distance: vector[cython.int]
    queued: vector[Queued]
    top_of_bucket: vector[cython.int]
    next_arc: vector[cython.int]
    path: vector[cython.int]
    work = cython.declare(cython.longlong, visibility="readonly")
    work_at_report: cython.longlong

    def __init__(
        self,
        arcs: tuple,
        starts: cython.int[::1],
        goals: cython.int[::1],
        potential: cython.int[::1],
        report: Any,
    ):
        i: cython.int
        self.graph = arcs
        offsets: cython.int[::1] = arcs[0]
        heads: cython.int[::1] = arcs[1]
        in_offsets: cython.int[::1] = arcs[2]
        tails: cython.int[::1] = arcs[3]
        self.starts = starts
        self.goals = goals
        self.potential = potential
        self.report = report
        self.vertex_count = potential.shape[0]
        self.flow.resize(heads.shape[0])
        self.flow_at.resize(self.vertex_count)
        self.excess.resize(self.vertex_count)
        for i in range(goals.shape[0]):
            self.excess[goals[i]] = -1
        for i in range(starts.shape[0]):
            self.excess[starts[i]] += 1
            self.unrouted += self.excess[starts[i]]
        self.arc_numbers.resize(2 * heads.shape[0])
        numbers: cython.p_int = self.arc_numbers.data()
        self.outward = Side(cython.address(offsets[0]), cython.address(heads[0]), numbers)
        self.inward = Side(
            cython.address(in_offsets[0]), cython.address(tails[0]), numbers + heads.shape[0]
        )
        # Both lists are sorted, so the arcs into a vertex turn up here in their order.
        self.next_arc.resize(self.vertex_count)
        for i in range(heads.shape[0]):
            self.outward.arcs[i] = i
            self.inward.arcs[in_offsets[heads[i]] + self.next_arc[heads[i]]] = i
            self.next_arc[heads[i]] += 1

    def solve(self, work_limit: cython.longlong) -> None:
        """Leave optimal values in `potential`, or feasible ones once `work` is over the limit."""
        i: cython.int
        from_goals: cython.bint = True
        with cython.nogil:
            if self.starts.shape[0] == self.goals.shape[0]:
                self.alternate_potentials()
            while self.unrouted and self.work <= work_limit:
                if from_goals:
                    self.move_potentials(self.inward, self.outward, -1)
                else:
                    self.move_potentials(self.outward, self.inward, 1)
                self.next_arc.assign(self.vertex_count, 0)
                for i in range(self.starts.shape[0]):
                    if self.excess[self.starts[i]] > 0:
                        self.send(self.starts[i])
                # From one side alone, a crowd finds only its nearest partners in each round.
                from_goals = not from_goals or self.starts.shape[0] < self.goals.shape[0]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def alternate_potentials(self) -> cython.int:
        """Begin with a chequerboard. On a grid, all slacks then stay even: half the rounds."""
        root: cython.int
        arc: cython.int
        self.distance.assign(self.vertex_count, FAR)
        for root in range(self.vertex_count):
            if self.distance[root] == FAR:
                self.distance[root] = 0
                self.path.push_back(root)
            while not self.path.empty():
                vertex: cython.int = self.path.back()
                self.path.pop_back()
                for arc in range(self.outward.offsets[vertex], self.outward.offsets[vertex + 1]):
                    head: cython.int = self.outward.ends[arc]
                    if self.distance[head] == FAR:
                        self.distance[head] = 0
                        self.potential[head] = 1 - self.potential[vertex]
                        self.path.push_back(head)
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def move_potentials(self, along: Side, against: Side, sign: cython.int) -> cython.int:
        """Dijkstra from every vertex whose excess has this sign, until it has met enough others."""
        vertex: cython.int
        arc: cython.int
        potential: cython.p_int = cython.address(self.potential[0])
        self.distance.assign(self.vertex_count, FAR)
        distance: cython.p_int = self.distance.data()
        self.queued.clear()
        self.top_of_bucket.assign(1, 0)
        for vertex in range(self.vertex_count):
            if self.excess[vertex] == sign:
                self.reach(vertex, 0)
        wanted: cython.int = self.unrouted
        level: cython.int = 0
        while wanted:
            if not self.top_of_bucket[level]:
                level += 1
                if level == cython.cast(cython.int, self.top_of_bucket.size()):
                    with cython.gil:
                        raise ValueError("some starts cannot reach goals of their own")
                continue
            item: Queued = self.queued[self.top_of_bucket[level] - 1]
            self.top_of_bucket[level] = item.below
            vertex = item.vertex
            if distance[vertex] < level:
                continue
            wanted -= self.excess[vertex] == -sign
            for arc in range(along.offsets[vertex], along.offsets[vertex + 1]):
                end: cython.int = along.ends[arc]
                further: cython.int = level + 1 + sign * (potential[end] - potential[vertex])
                if further < distance[end]:
                    self.reach(end, further)
            if self.flow_at[vertex]:
                for arc in range(against.offsets[vertex], against.offsets[vertex + 1]):
                    if (self.flow[against.arcs[arc]] > 0) & (level < distance[against.ends[arc]]):
                        self.reach(against.ends[arc], level)
            self.work += 1
            if self.work - self.work_at_report > WORK_BETWEEN_REPORTS:
                self.report_progress()
        for vertex in range(self.vertex_count):
            potential[vertex] -= sign * min(distance[vertex], level)
        self.work += self.vertex_count >> 3
        return 0

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def reach(self, vertex: cython.int, distance: cython.int) -> cython.int:
        self.distance[vertex] = distance
        if distance >= cython.cast(cython.int, self.top_of_bucket.size()):
            self.top_of_bucket.resize(2 * distance)
        self.queued.push_back(Queued(vertex, self.top_of_bucket[distance]))
        self.top_of_bucket[distance] = self.queued.size()
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def send(self, start: cython.int) -> cython.int:
        """Depth-first along tight arcs, or back along flow, to a free goal.

        `next_arc` counts a vertex's tried arcs, out then in, and is kept for the whole round.
        `distance` is spent, and -1 in it marks the vertices on the path.
        """
        self.path.assign(1, start)
        self.distance[start] = -1
        while not self.path.empty():
            vertex: cython.int = self.path.back()
            if self.excess[vertex] < 0:
                return self.augment()
            end: cython.int = self.next_open(vertex)
            if end < 0:
                self.path.pop_back()
            else:
                self.distance[end] = -1
                self.path.push_back(end)
            self.work += 1
            if self.work - self.work_at_report > WORK_BETWEEN_REPORTS:
                self.report_progress()
        return 0

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def next_open(self, vertex: cython.int) -> cython.int:
        """The end of the next open arc that is neither on the path nor a known dead end, or -1."""
        first: cython.int = self.outward.offsets[vertex]
        degree: cython.int = self.outward.offsets[vertex + 1] - first
        arc: cython.int
        end: cython.int
        for arc in range(self.next_arc[vertex], degree):
            end = self.outward.ends[first + arc]
            if self.potential[end] < self.potential[vertex] and self.distance[end] >= 0:
                self.next_arc[vertex] = arc
                return end
        if self.flow_at[vertex]:
            first = self.inward.offsets[vertex] - degree
            for arc in range(
                max(self.next_arc[vertex], degree), self.inward.offsets[vertex + 1] - first
            ):
                end = self.inward.ends[first + arc]
                if self.flow[self.inward.arcs[first + arc]] and self.distance[end] >= 0:
                    self.next_arc[vertex] = arc
                    return end
        return -1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def augment(self) -> cython.int:
        i: cython.size_t
        for i in range(self.path.size() - 1):
            vertex: cython.int = self.path[i]
            arc: cython.int = self.outward.offsets[vertex] + self.next_arc[vertex]
            change: cython.int = 1
            if arc >= self.outward.offsets[vertex + 1]:
                arc += self.inward.offsets[vertex] - self.outward.offsets[vertex + 1]
                arc = self.inward.arcs[arc]
                change = -1
            self.flow[arc] += change
            self.flow_at[vertex] += change
            self.flow_at[self.path[i + 1]] += change
            self.distance[vertex] = 0
        self.distance[self.path.back()] = 0
        self.excess[self.path[0]] = self.excess[self.path.back()] = 0
        self.unrouted -= 1
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def report_progress(self) -> cython.int:
        self.work_at_report = self.work
        with cython.gil:
            self.report("assigning", self.starts.shape[0] - self.unrouted, self.starts.shape[0])
        return 0
