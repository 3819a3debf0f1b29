# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
"""Min-cost flow on an explicit network, by the primal-dual method, with warm starts."""

from collections.abc import Callable

import cython
from cython.cimports.libcpp.pair import pair
from cython.cimports.libcpp.queue import priority_queue
from cython.cimports.libcpp.vector import vector

FAR = cython.declare(cython.longlong, 1 << 60)
WORK_BETWEEN_CHECKS = cython.declare(cython.longlong, 1 << 17)

Residual = cython.struct(cost=cython.longlong, head=cython.int, room=cython.int, mate=cython.int)


@cython.final
@cython.cclass
class Transport:
    """Keeps its flow and `potential` from one `solve` to the next, so small changes are cheap.

    Invariant: cost + potential[tail] - potential[head] >= 0 on every residual arc with room.
    """

    potential: cython.longlong[::1]
    check: Callable
    work = cython.declare(cython.longlong, visibility="readonly")
    work_at_check: cython.longlong

    first: vector[cython.int]  # [node]: where its residual arcs begin
    residual: vector[Residual]
    forward: vector[cython.int]  # [arc]: its place among the residual arcs
    excess: vector[cython.int]
    distance: vector[cython.longlong]
    next_arc: vector[cython.int]
    is_closed: vector[cython.char]
    trail: vector[cython.int]

    def __init__(
        self,
        tails: cython.int[::1],
        heads: cython.int[::1],
        capacity: cython.int[::1],
        supply: cython.int[::1],
        potential: cython.longlong[::1],
        check: Callable,
    ):
        self.potential = potential
        self.check = check
        with cython.nogil:
            self.link(tails, heads, capacity, supply)

    def solve(self, cost: cython.longlong[::1], flow: cython.int[::1]) -> bool:
        """Write a cheapest flow to `flow`. False if no flow meets the supplies."""
        arc: cython.Py_ssize_t
        with cython.nogil:
            self.set_costs(cost)
            while self.push_round() or self.reprice():
                pass
            for arc in range(flow.shape[0]):
                flow[arc] = self.residual[self.residual[self.forward[arc]].mate].room
        node: cython.size_t
        for node in range(self.excess.size()):  # noqa: SIM110
            if self.excess[node] != 0:
                return False
        return True

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1)
    def link(
        self,
        tails: cython.int[::1],
        heads: cython.int[::1],
        capacity: cython.int[::1],
        supply: cython.int[::1],
    ) -> cython.int:
        arc: cython.Py_ssize_t
        node: cython.Py_ssize_t
        self.first.resize(supply.shape[0] + 1)
        for arc in range(tails.shape[0]):
            self.first[tails[arc] + 1] += 1
            self.first[heads[arc] + 1] += 1
        for node in range(supply.shape[0]):
            self.first[node + 1] += self.first[node]
            self.excess.push_back(supply[node])
        self.next_arc = self.first
        self.residual.resize(2 * tails.shape[0])
        for arc in range(tails.shape[0]):
            self.spend(1)
            there: cython.int = self.next_arc[tails[arc]]
            back: cython.int = self.next_arc[heads[arc]]
            self.next_arc[tails[arc]] += 1
            self.next_arc[heads[arc]] += 1
            self.residual[there].head = heads[arc]
            self.residual[there].room = capacity[arc]
            self.residual[there].mate = back
            self.residual[back].head = tails[arc]
            self.residual[back].mate = there
            self.forward.push_back(there)
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1)
    def set_costs(self, cost: cython.longlong[::1]) -> cython.int:
        """Fill or empty each arc whose new cost would break the invariant."""
        arc: cython.Py_ssize_t
        for arc in range(cost.shape[0]):
            self.spend(1)
            there: cython.int = self.forward[arc]
            back: cython.int = self.residual[there].mate
            self.residual[there].cost = cost[arc]
            self.residual[back].cost = -cost[arc]
            reduced: cython.longlong = self.reduced(self.residual[back].head, there)
            if reduced < 0:
                self.send(there, self.residual[there].room)
            elif reduced > 0:
                self.send(back, self.residual[back].room)
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1)
    def reprice(self) -> cython.int:
        """Dijkstra from the excesses, so that a free path leads to each deficit. 0 if none does."""
        queue = cython.declare(priority_queue[pair[cython.longlong, cython.int]])
        node: cython.int
        arc: cython.int
        deficits: cython.int = 0
        reached: cython.int = 0
        radius: cython.longlong = 0
        count: cython.int = self.excess.size()
        self.distance.assign(count, FAR)
        self.trail.clear()  # Nodes at the present radius need no heap.
        for node in range(count):
            deficits += self.excess[node] < 0
            if self.excess[node] > 0:
                self.distance[node] = 0
                self.trail.push_back(node)
        while reached < deficits and not (self.trail.empty() and queue.empty()):
            if self.trail.empty():
                node = queue.top().second
                if self.distance[node] == -queue.top().first:
                    radius = self.distance[node]
                    self.trail.push_back(node)
                queue.pop()
                continue
            node = self.trail.back()
            self.trail.pop_back()
            reached += self.excess[node] < 0
            self.spend(self.first[node + 1] - self.first[node])
            for arc in range(self.first[node], self.first[node + 1]):
                if self.residual[arc].room == 0:
                    continue
                head: cython.int = self.residual[arc].head
                further: cython.longlong = radius + self.reduced(node, arc)
                if further < self.distance[head]:
                    self.distance[head] = further
                    if further == radius:
                        self.trail.push_back(head)
                    else:
                        queue.push(pair[cython.longlong, cython.int](-further, head))
        for node in range(count):
            self.potential[node] += min(self.distance[node], radius)
        return reached > 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1)
    def push_round(self) -> cython.int:
        """Send units along free paths, trying each arc once. 0 if none was sent."""
        node: cython.int
        sent: cython.int = 0
        count: cython.int = self.excess.size()
        self.next_arc = self.first
        self.is_closed.assign(count, False)
        self.spend(count // 8)
        for node in range(count):
            while self.excess[node] > 0 and not self.is_closed[node] and self.push_unit(node):
                sent = 1
        return sent

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1)
    def push_unit(self, node: cython.int) -> cython.int:
        """Depth first. A node is closed while on the trail, and for the round if a dead end."""
        arc: cython.int
        self.trail.clear()
        while self.excess[node] >= 0:
            self.spend(1)
            self.is_closed[node] = True
            arc = self.next_arc[node]
            if arc == self.first[node + 1]:
                if self.trail.empty():
                    return 0
                node = self.tail_of(self.trail.back())
                self.trail.pop_back()
            elif (
                self.residual[arc].room > 0
                and not self.is_closed[self.residual[arc].head]
                and self.reduced(node, arc) == 0
            ):
                self.trail.push_back(arc)
                node = self.residual[arc].head
            else:
                self.next_arc[node] += 1
        for arc in self.trail:
            self.is_closed[self.tail_of(arc)] = False
            self.send(arc, 1)
        return 1

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def tail_of(self, arc: cython.int) -> cython.int:
        return self.residual[self.residual[arc].mate].head

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def reduced(self, tail: cython.int, arc: cython.int) -> cython.longlong:
        head: cython.int = self.residual[arc].head
        return self.residual[arc].cost + self.potential[tail] - self.potential[head]

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def send(self, arc: cython.int, amount: cython.int) -> cython.void:
        self.residual[arc].room -= amount
        self.residual[self.residual[arc].mate].room += amount
        self.excess[self.tail_of(arc)] -= amount
        self.excess[self.residual[arc].head] += amount

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(-1)
    def spend(self, work: cython.longlong) -> cython.int:
        self.work += work
        if self.work - self.work_at_check > WORK_BETWEEN_CHECKS:
            self.work_at_check = self.work
            with cython.gil:
                self.check()
        return 0
