# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: ignore-errors
"""Short ways at any angle, over a roadmap's vertices. A point is x + iy, in metres.

Sight is judged only to a pixel. A way is a first guess, which is shaped and then verified.
"""

import cython
import numpy as np
from cython import bint, double
from cython import doublecomplex as point
from cython.cimports.libc.math import INFINITY, ceil, floor, sqrt
from cython.cimports.libcpp.queue import priority_queue
from cython.cimports.libcpp.unordered_map import unordered_map
from cython.cimports.libcpp.utility import pair
from cython.cimports.libcpp.vector import vector
from cython.cimports.mapf_flow_ros.space.segments import origin_to_segment2

# With links of up to three edges, a way over a square lattice is at most 3% longer than straight.
LINK_EDGES = cython.declare(cython.int, 3)
LINK_IN_REACHES = cython.declare(double, 6.5)

Link = cython.struct(vertex=cython.int, length=cython.float)


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _length(a: point) -> double:
    return sqrt(a.real * a.real + a.imag * a.imag)


@cython.final
@cython.cclass
class Posts:
    """Points, filed so that those within `reach` of a curve are quickly found."""

    points: point[::1]
    cells: unordered_map[cython.longlong, vector[cython.int]]
    reach: double
    nearest2: vector[double]
    found: vector[cython.int]

    def __init__(self, points, reach):
        self.points, self.reach = points, reach
        self.nearest2.assign(len(points), INFINITY)
        post: cython.int
        around: cython.int
        for post in range(self.points.shape[0]):
            for around in range(9):
                key: cython.longlong = self._key(self.points[post])
                self.cells[key + (around // 3 - 1) * 1000003 + around % 3 - 1].push_back(post)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _key(self, at: point) -> cython.longlong:
        side: double = 1.5 * self.reach
        column: cython.longlong = cython.cast(cython.longlong, floor(at.real / side))
        return column * 1000003 + cython.cast(cython.longlong, floor(at.imag / side))

    @cython.cfunc
    def _measure(self, start: point, end: point) -> cython.void:
        """Add the posts within reach of a segment to `found`, and lower their `nearest2`."""
        count: cython.int = 1 + cython.cast(cython.int, _length(end - start) / self.reach)
        k: cython.int
        post: cython.int
        for k in range(count):
            cell = self.cells.find(self._key(start + (end - start) * ((k + 0.5) / count)))
            if cell == self.cells.end():
                continue
            for post in cython.operator.dereference(cell).second:
                gap2: double = origin_to_segment2(
                    start - self.points[post], end - self.points[post]
                )
                if gap2 < self.reach * self.reach:
                    if self.nearest2[post] == INFINITY:
                        self.found.push_back(post)
                    self.nearest2[post] = min(self.nearest2[post], gap2)

    def near(self, curve: point[::1], end: point):
        """The posts that a curve passes within reach, and nearer than `end` is: how much nearer."""
        self.found.clear()
        k: cython.int
        for k in range(curve.shape[0]):
            self._measure(curve[max(k - 1, 0)], curve[k])
        depths = {}
        for k in self.found:
            owed: double = min(self.reach, _length(self.points[k] - end))
            if sqrt(self.nearest2[k]) < owed - self.reach / 1000:
                depths[k] = owed - sqrt(self.nearest2[k])
            self.nearest2[k] = INFINITY
        return depths

    @cython.cfunc
    def blocks(self, start: point, end: point) -> bint:
        self.found.clear()
        post: cython.int
        blocked: bint = False
        if self.points.shape[0]:
            self._measure(start, end)
        for post in self.found:
            blocked |= _passes_through(start, end, self.points[post], self.reach)
            self.nearest2[post] = INFINITY
        return blocked


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _passes_through(start: point, end: point, post: point, gap: double) -> bint:
    """Whether a segment comes within `gap` of a post, and nearer than its own ends are."""
    nearest: double = sqrt(origin_to_segment2(start - post, end - post))
    return nearest < gap and nearest < 0.99 * min(gap, _length(start - post), _length(end - post))


@cython.final
@cython.cclass
class Ways:
    """Ways between `places`, each of which joins the graph at the vertices in its row of `entries`.

    `squared` is a `Clearance`'s, and a point p is at (p - origin) * to_pixels in it.
    """

    squared: cython.int[:, ::1]
    origin: point
    to_pixels: point
    resolution: double
    reach: double
    parked: Posts
    positions: point[::1]
    offsets: cython.int[::1]
    heads: cython.int[::1]
    places: point[::1]
    entries: cython.int[:, ::1]
    links: unordered_map[cython.int, vector[Link]]
    discs: vector[point]
    distance: vector[double]
    previous: vector[cython.int]
    touched: vector[cython.int]
    exits: vector[vector[Link]]
    best: vector[Link]
    # Vertices expanded so far.
    work = cython.declare(cython.longlong, visibility="readonly")

    def __init__(
        self, squared, origin, to_pixels, reach, parked, positions, offsets, heads, places, entries
    ):
        self.squared, self.origin, self.to_pixels = squared, origin, to_pixels
        self.resolution, self.reach, self.parked = 1 / abs(to_pixels), reach, parked
        self.positions, self.offsets, self.heads = positions, offsets, heads
        self.places, self.entries = places, entries
        self.distance.assign(len(positions), INFINITY)
        self.previous.assign(len(positions), -1)

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _room(self, x: double, y: double) -> double:
        """In pixels, at the pixel corner nearest to (x, y)."""
        if not (0 <= x <= self.squared.shape[1] - 1 and 0 <= y <= self.squared.shape[0] - 1):
            return 0.0
        return sqrt(
            self.squared[cython.cast(cython.int, y + 0.5), cython.cast(cython.int, x + 0.5)]
        )

    @cython.cfunc
    def _sees(self, start: point, end: point) -> bint:
        a: point = (start - self.origin) * self.to_pixels
        b: point = (end - self.origin) * self.to_pixels
        needed: double = self.reach / self.resolution
        needed = max(min(needed, self._room(a.real, a.imag), self._room(b.real, b.imag)), 0.9)
        length: double = _length(b - a)
        walked: double = 0
        while walked < length:
            share: double = walked / length
            room: double = self._room(
                a.real + share * (b.real - a.real), a.imag + share * (b.imag - a.imag)
            )
            if room < needed:
                return False
            walked += max(room - needed, needed / 3)
        return not self.parked.blocks(start, end) and self._misses_discs(start, end)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _misses_discs(self, start: point, end: point) -> bint:
        disc: point
        for disc in self.discs:  # noqa: SIM110
            if _passes_through(start, end, disc, 2 * self.reach):
                return False
        return True

    @cython.cfunc
    @cython.exceptval(check=False)
    def _is_covered(self, vertex: cython.int) -> bint:
        disc: point
        for disc in self.discs:  # noqa: SIM110
            if _length(self.positions[vertex] - disc) < 2 * self.reach:
                return True
        return False

    @cython.cfunc
    def _links_of(self, vertex: cython.int) -> cython.pointer(vector[Link]):
        """The vertices in sight that are a few edges away. They are found when first asked for."""
        known: bint = self.links.count(vertex)
        links: cython.pointer(vector[Link]) = cython.address(self.links[vertex])
        if known:
            return links
        around: vector[cython.int] = vector[cython.int](1, vertex)
        here: point = self.positions[vertex]
        first: cython.int = 0
        edges: cython.int
        k: cython.int
        arc: cython.int
        other: cython.int
        discs = cython.declare(vector[point])
        discs.swap(self.discs)
        for edges in range(LINK_EDGES):
            last: cython.int = around.size()
            for k in range(first, last):
                for arc in range(self.offsets[around[k]], self.offsets[around[k] + 1]):
                    head: cython.int = self.heads[arc]
                    is_new: bint = True
                    for other in around:
                        is_new &= other != head
                    there: point = self.positions[head]
                    if not is_new or (
                        edges and _length(there - here) > LINK_IN_REACHES * self.reach
                    ):
                        continue
                    around.push_back(head)
                    if self._sees(here, there) if edges else not self.parked.blocks(here, there):
                        links.push_back(Link(head, _length(there - here)))
            first = last
        discs.swap(self.discs)
        return links

    @cython.cfunc
    def _entrances(self, place: cython.int) -> vector[Link]:
        links = cython.declare(vector[Link])
        k: cython.int
        for k in range(self.entries.shape[1]):
            vertex: cython.int = self.entries[place, k]
            if not self._is_covered(vertex) and self._sees(
                self.places[place], self.positions[vertex]
            ):
                links.push_back(Link(vertex, _length(self.positions[vertex] - self.places[place])))
        return links

    @cython.cfunc
    def _search(self, start: cython.int, ends: vector[cython.int], limit: double) -> vector[Link]:
        """A*, toward the circle round the ends. For each end, its last vertex and its length."""
        vertex: cython.int
        k: cython.size_t
        link: Link
        for vertex in self.touched:
            self.distance[vertex] = INFINITY
        self.touched.clear()
        self.exits.clear()
        centre: point = 0
        radius: double = 0
        for k in range(ends.size()):
            self.exits.push_back(self._entrances(ends[k]))
            centre += self.places[ends[k]] * (1.0 / ends.size())
        for k in range(ends.size()):
            radius = max(radius, _length(self.places[ends[k]] - centre))
        queue = cython.declare(priority_queue[pair[double, cython.int]])
        for link in self._entrances(start):
            self._reach(link.vertex, -1, link.length)
            queue.push(
                pair[double, cython.int](-self._estimate(link.vertex, centre, radius), link.vertex)
            )
        blank: Link = Link(-1, INFINITY)
        self.best.assign(ends.size(), blank)
        expanded: cython.int = 0
        while not queue.empty() and -queue.top().first < limit:
            vertex = queue.top().second
            is_stale: bint = -queue.top().first > self._estimate(vertex, centre, radius)
            queue.pop()
            if is_stale:
                continue
            for link in self._links_of(vertex)[0]:
                further: double = self.distance[vertex] + link.length
                if further < self.distance[link.vertex] - 1e-6 and (
                    self.discs.empty()
                    or (
                        not self._is_covered(link.vertex)
                        and self._misses_discs(self.positions[vertex], self.positions[link.vertex])
                    )
                ):
                    self._reach(link.vertex, vertex, further)
                    queue.push(
                        pair[double, cython.int](
                            -self._estimate(link.vertex, centre, radius), link.vertex
                        )
                    )
            expanded += 1
            if expanded % (1 + 2 * ends.size()) == 0:
                limit = min(limit, self._leave())
        self.work += expanded
        self._leave()
        return self.best

    @cython.cfunc
    def _reach(self, vertex: cython.int, previous: cython.int, distance: double) -> cython.void:
        if self.distance[vertex] == INFINITY:
            self.touched.push_back(vertex)
        self.distance[vertex], self.previous[vertex] = distance, previous

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _estimate(self, vertex: cython.int, centre: point, radius: double) -> double:
        return self.distance[vertex] + max(_length(self.positions[vertex] - centre) - radius, 0.0)

    @cython.cfunc
    def _leave(self) -> double:
        """Bring the best way to each end up to date, and return the longest of them."""
        longest: double = 0
        k: cython.size_t
        link: Link
        for k in range(self.exits.size()):
            for link in self.exits[k]:
                if self.distance[link.vertex] + link.length < self.best[k].length:
                    self.best[k] = Link(link.vertex, self.distance[link.vertex] + link.length)
            if not self.exits[k].empty():
                longest = max(longest, self.best[k].length)
        return longest

    def lengths(self, starts: cython.Py_ssize_t[::1], ends: cython.Py_ssize_t[::1], limit: double):
        """Matrices of the ways' lengths, infinite past `limit`, and of their first steps."""
        lengths = np.full((starts.shape[0], ends.shape[0]), np.inf)
        steps = np.zeros(lengths.shape, complex)
        length: double[:, ::1] = lengths
        step: point[:, ::1] = steps
        hidden = cython.declare(vector[cython.int])
        columns = cython.declare(vector[cython.int])
        row: cython.int
        column: cython.int
        k: cython.size_t
        for row in range(starts.shape[0]):
            here: point = self.places[starts[row]]
            hidden.clear()
            columns.clear()
            for column in range(ends.shape[0]):
                step[row, column] = self.places[ends[column]] - here
                if _length(step[row, column]) > limit:
                    continue
                if self._sees(here, self.places[ends[column]]):
                    length[row, column] = _length(step[row, column])
                else:
                    hidden.push_back(ends[column])
                    columns.push_back(column)
            if hidden.empty():
                continue
            best: vector[Link] = self._search(starts[row], hidden, limit)
            for k in range(best.size()):
                if best[k].length <= limit:
                    length[row, columns[k]] = best[k].length
                    vertex: cython.int = best[k].vertex
                    while self.previous[vertex] >= 0 and self.previous[self.previous[vertex]] >= 0:
                        vertex = self.previous[vertex]
                    step[row, columns[k]] = self.positions[vertex] - here
        return lengths, steps

    def way(self, stops: vector[cython.int], limit: double, discs=()):
        """A taut way through these places in turn that passes the discs, or None."""
        self.discs = discs
        way: vector[point] = vector[point](1, self.places[stops[0]])
        back = cython.declare(vector[point])
        k: cython.int
        for k in range(1, cython.cast(cython.int, stops.size())):
            end: cython.int = stops[k]
            back.assign(1, self.places[end])
            if not self._sees(way.back(), self.places[end]):
                vertex: cython.int = self._search(stops[k - 1], vector[cython.int](1, end), limit)[
                    0
                ].vertex
                if vertex < 0:
                    self.discs.clear()
                    return None
                while vertex >= 0:
                    back.push_back(self.positions[vertex])
                    vertex = self.previous[vertex]
            while not back.empty():
                way.push_back(back.back())
                back.pop_back()
        return self._taut(way)

    def taut(self, corners: point[::1], discs=()):
        """The same way, with its corners cut where it can see past them."""
        self.discs = discs
        way = cython.declare(vector[point])
        k: cython.int
        for k in range(corners.shape[0]):
            way.push_back(corners[k])
        return self._taut(way)

    @cython.cfunc
    def _taut(self, way: vector[point]):
        way = self._cut_backwards(self._cut_backwards(way))
        self.discs.clear()
        corners = np.empty(way.size(), complex)
        into: point[::1] = corners
        k: cython.size_t
        for k in range(way.size()):
            into[k] = way[k]
        return corners

    @cython.cfunc
    def _cut_backwards(self, way: vector[point]) -> vector[point]:
        """From the end, go straight to the last point of the way that has stayed in sight."""
        cut: vector[point] = vector[point](1, way.back())
        seen: point = way.back()
        k: cython.int
        part: cython.int
        for k in range(cython.cast(cython.int, way.size()) - 2, -1, -1):
            if seen != cut.back() and not self._sees(cut.back(), way[k]):
                parts: cython.int = cython.cast(
                    cython.int, ceil(_length(way[k] - seen) / self.reach)
                )
                low: cython.int = 0
                high: cython.int = parts
                while high - low > 1:
                    part = (low + high) // 2
                    if self._sees(
                        cut.back(), seen + (way[k] - seen) * (cython.cast(double, part) / parts)
                    ):
                        low = part
                    else:
                        high = part
                cut.push_back(seen + (way[k] - seen) * (cython.cast(double, low) / max(parts, 1)))
            seen = way[k]
        cut.push_back(way[0])
        return cut
