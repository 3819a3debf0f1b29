# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: disable-error-code="valid-type, attr-defined"
"""Lazy Theta* (Nash, Koenig and Tovey) over pixel corners, for one disc. Lengths are in pixels.

Its strides grow with the room round a corner, so that open floor costs next to nothing.
"""

import cython
from cython.cimports.libc.math import sqrt
from cython.cimports.libcpp.queue import priority_queue
from cython.cimports.libcpp.unordered_map import unordered_map
from cython.cimports.libcpp.utility import pair
from cython.cimports.libcpp.vector import vector

NONE = cython.declare(cython.int, -1)
SPARE = cython.declare(cython.double, 0.25)  # With it, a step to a neighbouring corner is clear.
LEAST_TANGENT = cython.declare(cython.double, 0.4)

# A way to the corner (x, y). It comes straight from `parent` if that line proves clear, and
# otherwise from `via`, which is one stride away.
Node = cython.struct(
    x=cython.int, y=cython.int, parent=cython.int, via=cython.int, cost=cython.double
)
Ranked = cython.typedef(pair[cython.double, cython.int])


@cython.final
@cython.cclass
class WaySearch:
    """`squared[y, x]` is each corner's squared clearance. `work` counts the corners expanded."""

    squared: cython.int[:, ::1]
    reach: cython.double
    least: cython.double
    longest: cython.double
    end: Node
    nodes: vector[Node]
    least_cost: unordered_map[cython.longlong, cython.double]
    queue: priority_queue[Ranked]
    work = cython.declare(cython.longlong, visibility="readonly")

    def __init__(self, squared: cython.int[:, ::1], reach: float):
        self.squared, self.reach, self.least = squared, reach, reach + SPARE

    def find(self, start: tuple, end: tuple, longest: float, budget: cython.int) -> list:
        """The turning points from a corner by `start` to one by `end`, or none.

        It gives up on ways over `longest`, and after `budget` corners.
        """
        first: Node = self._corner_by(start[0], start[1])
        self.end = self._corner_by(end[0], end[1])
        if first.x == NONE or self.end.x == NONE:
            return []
        self.longest = longest
        with cython.nogil:
            index: cython.int = self._search(first, budget)
        way = []
        while index != NONE:
            way.append((self.nodes[index].x, self.nodes[index].y))
            index = self.nodes[index].parent
        return way[::-1]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _search(self, first: Node, budget: cython.int) -> cython.int:
        """The node that reached the end. A corner that was expanded has a negative least cost."""
        self.nodes.clear()
        self.least_cost.clear()
        self.queue = priority_queue[Ranked]()
        self.nodes.push_back(first)
        self.queue.push(Ranked(0.0, 0))
        while budget > 0 and not self.queue.empty():
            index: cython.int = self.queue.top().second
            self.queue.pop()
            node: cython.pointer(Node) = cython.address(self.nodes[index])
            known: cython.p_double = self._known(node.x, node.y)
            if known[0] < 0:
                continue
            known[0] = -1
            if node.parent != node.via and not self._is_clear(self.nodes[node.parent], node[0]):
                via: Node = self.nodes[node.via]
                node.parent, node.cost = (
                    node.via,
                    via.cost + _length(node.x - via.x, node.y - via.y),
                )
            if node.x == self.end.x and node.y == self.end.y:
                return index
            self._expand(index)
            self.work += 1
            budget -= 1
        return NONE

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _expand(self, index: cython.int) -> cython.void:
        """Go to the nine nearest corners of the coarsest grid on which they are all in reach."""
        node: Node = self.nodes[index]
        room: cython.double = sqrt(self.squared[node.y, node.x]) - self.least
        if _length(self.end.x - node.x, self.end.y - node.y) <= room:
            self._offer(index, self.end.x, self.end.y)
            return
        stride: cython.int = 1
        while 2 * stride * 2.13 <= room:
            stride *= 2
        x: cython.int = (node.x + stride // 2) // stride * stride
        y: cython.int = (node.y + stride // 2) // stride * stride
        k: cython.int
        for k in range(9):
            self._offer(index, x + (k % 3 - 1) * stride, y + (k // 3 - 1) * stride)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _offer(self, via: cython.int, x: cython.int, y: cython.int) -> cython.void:
        if self.squared[y, x] < self.least * self.least:
            return
        node = cython.declare(Node)
        node.x, node.y, node.via, node.parent = x, y, via, max(self.nodes[via].parent, 0)
        parent: Node = self.nodes[node.parent]
        node.cost = parent.cost + _length(x - parent.x, y - parent.y)
        whole: cython.double = node.cost + _length(self.end.x - x, self.end.y - y)
        if whole > self.longest:
            return
        known: cython.p_double = self._known(x, y)
        if known[0] == 0 or node.cost < known[0]:
            known[0] = node.cost
            self.queue.push(Ranked(-whole, self.nodes.size()))
            self.nodes.push_back(node)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _known(self, x: cython.int, y: cython.int) -> cython.p_double:
        """The corner's least cost so far, which is 0 if it is new."""
        return cython.address(self.least_cost[cython.cast(cython.longlong, y) << 20 | x])

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _is_clear(self, start: Node, end: Node) -> cython.bint:
        """Two points see each other if their tangents, sqrt(room² - reach²), span their distance.

        It walks back from the end, since a line that was clear a stride ago fails near there.
        """
        length: cython.double = _length(end.x - start.x, end.y - start.y)
        walked: cython.double = 0
        while walked < length:
            x: cython.double = end.x + (start.x - end.x) * walked / length
            y: cython.double = end.y + (start.y - end.y) * walked / length
            column: cython.int = cython.cast(cython.int, x + 0.5)
            row: cython.int = cython.cast(cython.int, y + 0.5)
            room: cython.double = sqrt(self.squared[row, column]) - _length(x - column, y - row)
            tangent2: cython.double = room * room - self.reach * self.reach
            if room < 0 or tangent2 < LEAST_TANGENT * LEAST_TANGENT:
                return False
            walked += sqrt(tangent2) + LEAST_TANGENT
        return True

    @cython.cfunc
    def _corner_by(self, x: cython.double, y: cython.double) -> Node:
        """The nearest corner that has room, since a robot may stand inside its margin."""
        best: Node = Node(NONE, NONE, NONE, NONE, 0)
        nearest: cython.double = self.reach / 2 + 2
        side: cython.int = cython.cast(cython.int, nearest) + 1
        left: cython.int = cython.cast(cython.int, x) - side
        low: cython.int = cython.cast(cython.int, y) - side
        column: cython.int
        row: cython.int
        for row in range(max(low, 0), min(low + 2 * side + 1, self.squared.shape[0])):
            for column in range(max(left, 0), min(left + 2 * side + 1, self.squared.shape[1])):
                away: cython.double = _length(column - x, row - y)
                if away < nearest and self.squared[row, column] >= self.least * self.least:
                    best.x, best.y, nearest = column, row, away
        return best


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _length(x: cython.double, y: cython.double) -> cython.double:
    return sqrt(x * x + y * y)
