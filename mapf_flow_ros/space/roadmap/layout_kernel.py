# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: disable-error-code="valid-type, attr-defined"
"""A graph in the plane that stays safe, whatever is added to it, for robots that move in step.

With `gap` the least distance between two robots' centres, three rules always hold:

1. A vertex is `gap` from every other vertex, and from every edge that does not end at it.
2. A robot that follows another through a vertex stays `gap` behind it.
3. No edges cross. With rule 1, edges that share no vertex are then `gap` apart everywhere.

Obstacles are the caller's business.
"""

import cython
import numpy as np
from cython.cimports.libc.math import sqrt
from cython.cimports.libcpp.vector import vector
from cython.cimports.mapf_flow_ros.space.segments import closest_approach2

MOST_EDGES = cython.declare(cython.int, 6)
MOST_BUCKETS = cython.declare(cython.int, 2048)

Vertex = cython.struct(
    x=cython.double,
    y=cython.double,
    alive=cython.bint,
    degree=cython.int,
    neighbour=cython.int[6],
    worth=cython.float[6],
    next_in_bucket=cython.int,
    stamp=cython.int,
    note=cython.int,
)
# An edge that was added (worth < 0) or cut, or with a == b a vertex that was removed.
Change = cython.struct(a=cython.int, b=cython.int, worth=cython.float)


@cython.final
@cython.cclass
class Layout:
    """A vertex keeps its number for good. An edge's worth is what it costs to cut it."""

    vertices: vector[Vertex]
    first_in_bucket: vector[cython.int]
    columns: cython.int
    rows: cython.int
    gap: cython.double
    gap2: cython.double
    longest: cython.double
    stamp: cython.int
    found: vector[cython.int]
    in_the_way: vector[Change]
    changes: vector[Change]
    count_at_begin: cython.int

    def __init__(self, width: float, height: float, gap: float):
        self.gap, self.gap2, self.longest = gap, gap * gap, gap
        self.columns = int(min(width / (2 * gap) + 1, MOST_BUCKETS))
        self.rows = int(min(height / (2 * gap) + 1, MOST_BUCKETS))
        self.first_in_bucket.assign(self.columns * self.rows, -1)

    def add_vertices(self, points: cython.double[:, ::1]) -> np.ndarray:
        """Add each point that fits, in order. Returns its number, or -1."""
        numbers = np.full(points.shape[0], -1, np.int32)
        number: cython.int[::1] = numbers
        i: cython.Py_ssize_t
        with cython.nogil:
            for i in range(points.shape[0]):
                if self._point_fits(points[i, 0], points[i, 1]):
                    number[i] = self._add(points[i, 0], points[i, 1])
        return numbers

    def add_edges(self, pairs: cython.int[:, ::1], worth: cython.float) -> None:
        """Add each edge that fits, in order."""
        i: cython.Py_ssize_t
        with cython.nogil:
            for i in range(pairs.shape[0]):
                if self._edge_fits(pairs[i, 0], pairs[i, 1]):
                    self._join(pairs[i, 0], pairs[i, 1], worth)

    def open_pairs(self, ends: cython.int[::1], longest: cython.double) -> np.ndarray:
        """Each edge from one of `ends` that would fit, were it the only one added."""
        pairs: list = []
        i: cython.Py_ssize_t
        for i in range(ends.shape[0]):
            a: cython.int = ends[i]
            self._gather(self.vertices[a].x, self.vertices[a].y, longest)
            others: vector[cython.int] = self.found
            for b in others:
                if self._edge_fits(a, b):
                    pairs.append((min(a, b), max(a, b)))
        return np.array(sorted(set(pairs)), np.int32).reshape(-1, 2)

    def carve(self, points: cython.double[:, ::1], numbers: cython.int[::1], worth: float) -> list:
        """Add a path, and remove whatever is in its way. Returns the edges cut or left out.

        `numbers` holds the vertex at each point, or -1 for a new one, whose number is filled in.
        A vertex v that was removed is also returned, as (v, v).
        """
        first: cython.Py_ssize_t = self.changes.size()
        missing = []
        i: cython.Py_ssize_t
        for i in range(points.shape[0]):
            if numbers[i] < 0 or not self.vertices[numbers[i]].alive:
                self._point_fits(points[i, 0], points[i, 1])
                self._make_way()
                numbers[i] = self._add(points[i, 0], points[i, 1])
        for i in range(1, points.shape[0]):
            a: cython.int = numbers[i - 1]
            b: cython.int = numbers[i]
            self._edge_fits(a, b)
            self._make_way()
            if self._edge_fits(a, b):
                self._join(a, b, worth)
                self.changes.push_back(Change(a, b, -1))
            elif not self._joined(a, b):
                missing.append((a, b))
        return missing + [
            (self.changes[i].a, self.changes[i].b)
            for i in range(first, self.changes.size())
            if self.changes[i].worth >= 0
        ]

    def remove(self, numbers: cython.int[::1]) -> None:
        i: cython.Py_ssize_t
        for i in range(numbers.shape[0]):
            self._remove(numbers[i])

    def begin(self) -> None:
        """Mark the state to which `undo` returns. Only `carve` and `remove` can be undone."""
        self.changes.clear()
        self.count_at_begin = self.vertices.size()

    def undo(self, dearer: cython.float) -> None:
        """Return to `begin`. Each edge that comes back is worth `dearer` more."""
        while not self.changes.empty():
            change: Change = self.changes.back()
            self.changes.pop_back()
            if change.a == change.b:
                self.vertices[change.a].alive = True
            elif change.worth >= 0:
                self._join(change.a, change.b, change.worth + dearer)
            else:
                self._unlink(change.a, change.b)
                self._unlink(change.b, change.a)
        while cython.cast(cython.int, self.vertices.size()) > self.count_at_begin:
            last: Vertex = self.vertices.back()
            self.first_in_bucket[self._bucket(last.x, last.y)] = last.next_in_bucket
            self.vertices.pop_back()

    def is_alive(self, number: cython.int) -> bool:
        return self.vertices[number].alive

    def position(self, number: cython.int) -> tuple:
        return self.vertices[number].x, self.vertices[number].y

    def hops(self, a: cython.int, b: cython.int, most: cython.int) -> int:
        """The fewest edges from a to b, or `most` + 1 if that is more."""
        with cython.nogil:
            most = self._hops(a, b, most)
        return most

    def part(self, first: cython.int, most: cython.int) -> list:
        """The vertices that `first` reaches. The list ends soon after it passes `most`."""
        reached = [first]
        v: cython.int
        k: cython.int
        for v in reached:
            if len(reached) > most:
                break
            for k in range(self.vertices[v].degree):
                if self.vertices[v].neighbour[k] not in reached:
                    reached.append(self.vertices[v].neighbour[k])
        return reached

    def further_than(self, pairs: cython.int[:, ::1], most: cython.int[::1]) -> np.ndarray:
        answers = np.zeros(pairs.shape[0], np.uint8)
        answer: cython.uchar[::1] = answers
        i: cython.Py_ssize_t
        with cython.nogil:
            for i in range(pairs.shape[0]):
                answer[i] = self._hops(pairs[i, 0], pairs[i, 1], most[i]) > most[i]
        return answers.view(bool)

    def everything(self) -> tuple:
        """The living vertices' numbers and points; their edges, as indices of those; the worths."""
        chosen: vector[cython.int] = vector[cython.int]()
        v: cython.int
        self.stamp += 1
        for v in range(cython.cast(cython.int, self.vertices.size())):
            if self.vertices[v].alive:
                self.vertices[v].stamp = self.stamp
                chosen.push_back(v)
        return self._export(chosen)

    def around(self, points: cython.double[:, ::1], radius: cython.double) -> tuple:
        """As `everything`, for the vertices within `radius` of any point."""
        chosen: vector[cython.int] = vector[cython.int]()
        i: cython.Py_ssize_t
        self.stamp += 1
        for i in range(points.shape[0]):
            self._gather(points[i, 0], points[i, 1], radius)
            for v in self.found:
                if self.vertices[v].stamp != self.stamp:
                    self.vertices[v].stamp = self.stamp
                    chosen.push_back(v)
        return self._export(chosen)

    @cython.cfunc
    def _export(self, chosen: vector[cython.int]) -> tuple:
        count: cython.int = chosen.size()
        ends: cython.Py_ssize_t = 0
        i: cython.int
        k: cython.int
        for i in range(count):
            self.vertices[chosen[i]].note = i
            ends += self.vertices[chosen[i]].degree
        numbers, points = np.empty(count, np.int32), np.empty((count, 2))
        edges, worths = np.empty((ends // 2, 2), np.int32), np.empty(ends // 2)
        number: cython.int[::1] = numbers
        point: cython.double[:, ::1] = points
        edge: cython.int[:, ::1] = edges
        worth: cython.double[::1] = worths
        ends = 0
        with cython.nogil:
            for i in range(count):
                v: cython.pointer(Vertex) = cython.address(self.vertices[chosen[i]])
                number[i], point[i, 0], point[i, 1] = chosen[i], v.x, v.y
                for k in range(v.degree):
                    w: cython.pointer(Vertex) = cython.address(self.vertices[v.neighbour[k]])
                    if w.stamp == self.stamp and w.note > i:
                        edge[ends, 0], edge[ends, 1], worth[ends] = i, w.note, v.worth[k]
                        ends += 1
        return numbers, points, edges[:ends], worths[:ends]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _hops(self, a: cython.int, b: cython.int, most: cython.int) -> cython.int:
        """Grow a ball round each end, always the smaller, so that a closed room costs little."""
        if a == b or self._joined(a, b):
            return a != b
        small: vector[cython.int] = vector[cython.int](1, a)
        large: vector[cython.int] = vector[cython.int](1, b)
        own: cython.int = self.stamp + 1
        other: cython.int = self.stamp + 2
        self.stamp += 2
        self.vertices[a].stamp, self.vertices[b].stamp = own, other
        hops: cython.int
        k: cython.int
        for hops in range(1, most + 1):
            if small.size() > large.size():
                small.swap(large)
                own, other = other, own
            self.found.clear()
            for v in small:
                for k in range(self.vertices[v].degree):
                    w: cython.int = self.vertices[v].neighbour[k]
                    if self.vertices[w].stamp == other:
                        return hops
                    if self.vertices[w].stamp != own:
                        self.vertices[w].stamp = own
                        self.found.push_back(w)
            if self.found.empty():
                break
            small.swap(self.found)
        return most + 1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _point_fits(self, x: cython.double, y: cython.double) -> cython.bint:
        """Fills `in_the_way` with what breaks rule 1."""
        k: cython.int
        self.in_the_way.clear()
        self._gather(x, y, sqrt(self.gap2 + self.longest * self.longest / 4))
        for v in self.found:
            p: cython.pointer(Vertex) = cython.address(self.vertices[v])
            if (p.x - x) * (p.x - x) + (p.y - y) * (p.y - y) < self.gap2:
                self._blame(v, v)
            for k in range(p.degree):
                q: cython.pointer(Vertex) = cython.address(self.vertices[p.neighbour[k]])
                if closest_approach2(p.x - x, p.y - y, q.x - p.x, q.y - p.y) < self.gap2:
                    self._blame(v, p.neighbour[k])
        return self.in_the_way.empty()

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _edge_fits(self, a: cython.int, b: cython.int) -> cython.bint:
        """Fills `in_the_way` with what breaks a rule. An edge that exists does not fit."""
        start: cython.pointer(Vertex) = cython.address(self.vertices[a])
        end: cython.pointer(Vertex) = cython.address(self.vertices[b])
        self.in_the_way.clear()
        if a == b or not start.alive or not end.alive or self._joined(a, b):
            return False
        self._blame_turns(a, b)
        self._blame_turns(b, a)
        dx: cython.double = end.x - start.x
        dy: cython.double = end.y - start.y
        half: cython.double = sqrt(dx * dx + dy * dy) / 2
        # By rule 1, only edges of two gaps or more can cross.
        may_cross: cython.bint = half >= self.gap
        reach: cython.double = half + (max(self.longest / 2, self.gap) if may_cross else self.gap)
        self._gather(start.x + dx / 2, start.y + dy / 2, reach)
        k: cython.int
        for v in self.found:
            if v == a or v == b:  # noqa: SIM109
                continue
            x: cython.double = self.vertices[v].x - start.x
            y: cython.double = self.vertices[v].y - start.y
            if closest_approach2(-x, -y, dx, dy) < self.gap2:
                self._blame(v, v)
            for k in range(self.vertices[v].degree if may_cross else 0):
                w: cython.int = self.vertices[v].neighbour[k]
                ex: cython.double = self.vertices[w].x - self.vertices[v].x
                ey: cython.double = self.vertices[w].y - self.vertices[v].y
                if (
                    w != a
                    and w != b
                    and (x * dy - y * dx) * ((x + ex) * dy - (y + ey) * dx) < 0
                    and (x * ey - y * ex) * ((x - dx) * ey - (y - dy) * ex) < 0
                ):
                    self._blame(v, w)
        return self.in_the_way.empty() and max(start.degree, end.degree) < MOST_EDGES

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _blame_turns(self, a: cython.int, b: cython.int) -> cython.void:
        """Rule 2 at b: the leader's lead turns from the edge in to the edge out."""
        corner: cython.pointer(Vertex) = cython.address(self.vertices[b])
        dx: cython.double = corner.x - self.vertices[a].x
        dy: cython.double = corner.y - self.vertices[a].y
        k: cython.int
        for k in range(corner.degree):
            after: cython.pointer(Vertex) = cython.address(self.vertices[corner.neighbour[k]])
            if (
                closest_approach2(dx, dy, after.x - corner.x - dx, after.y - corner.y - dy)
                < self.gap2
            ):
                self._blame(b, corner.neighbour[k])

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _blame(self, a: cython.int, b: cython.int) -> cython.void:
        change = cython.declare(Change)
        change.a, change.b, change.worth = a, b, 0
        self.in_the_way.push_back(change)

    @cython.cfunc
    def _make_way(self) -> cython.void:
        for change in self.in_the_way:
            if change.a == change.b:
                self._remove(change.a)
            elif self._joined(change.a, change.b):
                self._cut(change.a, change.b)

    @cython.cfunc
    def _remove(self, v: cython.int) -> cython.void:
        while self.vertices[v].degree:
            self._cut(v, self.vertices[v].neighbour[0])
        if self.vertices[v].alive:
            self.vertices[v].alive = False
            self.changes.push_back(Change(v, v, 0))

    @cython.cfunc
    def _cut(self, a: cython.int, b: cython.int) -> cython.void:
        self._unlink(a, b)
        self.changes.push_back(Change(a, b, self._unlink(b, a)))

    @cython.cfunc
    def _unlink(self, a: cython.int, b: cython.int) -> cython.float:
        v: cython.pointer(Vertex) = cython.address(self.vertices[a])
        k: cython.int = 0
        while v.neighbour[k] != b:
            k += 1
        worth: cython.float = v.worth[k]
        v.degree -= 1
        v.neighbour[k], v.worth[k] = v.neighbour[v.degree], v.worth[v.degree]
        return worth

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _join(self, a: cython.int, b: cython.int, worth: cython.float) -> cython.void:
        p: cython.pointer(Vertex) = cython.address(self.vertices[a])
        q: cython.pointer(Vertex) = cython.address(self.vertices[b])
        p.neighbour[p.degree], p.worth[p.degree] = b, worth
        q.neighbour[q.degree], q.worth[q.degree] = a, worth
        p.degree += 1
        q.degree += 1
        self.longest = max(self.longest, sqrt(closest_approach2(p.x - q.x, p.y - q.y, 0, 0)))

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _joined(self, a: cython.int, b: cython.int) -> cython.bint:
        k: cython.int
        for k in range(self.vertices[a].degree):  # noqa: SIM110
            if self.vertices[a].neighbour[k] == b:
                return True
        return False

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _add(self, x: cython.double, y: cython.double) -> cython.int:
        vertex = cython.declare(Vertex)
        bucket: cython.int = self._bucket(x, y)
        vertex.x, vertex.y, vertex.alive, vertex.degree, vertex.stamp = x, y, True, 0, 0
        vertex.next_in_bucket = self.first_in_bucket[bucket]
        self.first_in_bucket[bucket] = self.vertices.size()
        self.vertices.push_back(vertex)
        return self.first_in_bucket[bucket]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _bucket(self, x: cython.double, y: cython.double) -> cython.int:
        """Buckets wrap round, so that a vast empty map needs no vast table."""
        return self._strip(y) % self.rows * self.columns + self._strip(x) % self.columns

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _strip(self, coordinate: cython.double) -> cython.int:
        return cython.cast(cython.int, max(coordinate, 0.0) / (2 * self.gap))

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _gather(self, x: cython.double, y: cython.double, radius: cython.double) -> cython.void:
        """Fills `found` with the living vertices within `radius`."""
        left: cython.int = self._strip(x - radius)
        low: cython.int = self._strip(y - radius)
        right: cython.int = min(self._strip(x + radius) + 1, left + self.columns)
        row: cython.int
        column: cython.int
        self.found.clear()
        for row in range(low, min(self._strip(y + radius) + 1, low + self.rows)):
            first: cython.int = row % self.rows * self.columns
            for column in range(left, right):
                v: cython.int = self.first_in_bucket[first + column % self.columns]
                while v >= 0:
                    p: cython.pointer(Vertex) = cython.address(self.vertices[v])
                    if p.alive and (p.x - x) * (p.x - x) + (p.y - y) * (p.y - y) <= radius * radius:
                        self.found.push_back(v)
                    v = p.next_in_bucket


def number_parts(edges: cython.int[:, ::1], part: cython.int[::1]) -> int:
    """Number the connected parts by their first vertices. `part` comes in as 0, 1, 2 and so on."""
    count: cython.int = 0
    i: cython.Py_ssize_t
    with cython.nogil:
        # Union-find, in which `part[v]` is never above v.
        for i in range(edges.shape[0]):
            a: cython.int = edges[i, 0]
            b: cython.int = edges[i, 1]
            while part[a] != part[b]:
                if part[a] < part[b]:
                    a, b = b, a
                above: cython.int = part[a]
                part[a] = part[b]
                a = above
        for i in range(part.shape[0]):
            if part[i] == i:
                part[i] = count
                count += 1
            else:
                part[i] = part[part[i]]
    return count
