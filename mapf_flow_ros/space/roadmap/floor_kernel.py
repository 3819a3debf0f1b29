# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: disable-error-code="valid-type, attr-defined"
"""The floor: the pixel corners on which a robot's centre can stand, in small square blocks.

Two blocks are joined if two such corners touch across their border. All lengths are in pixels.
"""

import cython
import numpy as np
from cython.cimports.libc.math import hypot, sqrt
from cython.cimports.libcpp.bit import bit_ceil, countr_zero
from cython.cimports.libcpp.vector import vector

# Bit 3 * (dy + 1) + dx + 1 of a block's ways leads to the block at (dx, dy). Bit 4 is the block.
EVERY_WAY = cython.declare(cython.int, (1 << 9) - 1)
REMEMBERED = cython.declare(cython.int, 8)

Corner = cython.struct(x=cython.int, y=cython.int, room2=cython.int)


@cython.final
@cython.cclass
class Floor:
    """`flood` gives each block an `owner`, its nearest vertex along the floor, `steps` away."""

    squared: cython.int[:, ::1]
    least: cython.double
    size = cython.declare(cython.int, visibility="readonly")
    columns = cython.declare(cython.int, visibility="readonly")
    ways: cython.ushort[::1]
    owner: cython.int[::1]
    steps: cython.int[::1]
    to_go: cython.int[::1]
    offset: cython.int[9]
    front: vector[cython.int]
    next_front: vector[cython.int]
    cursor: cython.size_t
    met: vector[cython.int]
    contacts: vector[cython.int]
    tube: vector[cython.int]
    squares: vector[cython.int]
    squares_across: cython.size_t
    squares_up: cython.size_t

    def __init__(self, squared: np.ndarray, least: float, size: int):
        self.squared, self.least, self.size = squared, least, size
        self.columns = (squared.shape[1] + size - 1) // size
        count = (squared.shape[0] + size - 1) // size * self.columns
        self.ways = np.zeros(count, np.uint16)
        self.owner, self.steps, self.to_go = np.zeros((3, count), np.int32)
        for way in range(9):
            self.offset[way] = (way // 3 - 1) * self.columns + way % 3 - 1

    def find_ways(self, first: cython.int, last: cython.int) -> int:
        """Read the rows of corners from `first` to `last`. Returns how many are floor."""
        least2: cython.double = self.least * self.least
        deep2: cython.double = (self.least + 1.5 * self.size) * (self.least + 1.5 * self.size)
        count: cython.longlong = 0
        x: cython.int
        y: cython.int
        column: cython.int
        with cython.nogil:
            for y in range(first, last):
                for column in range(self.columns):
                    block: cython.int = y // self.size * self.columns + column
                    end: cython.int = min((column + 1) * self.size, self.squared.shape[1])
                    for x in range(column * self.size, end):
                        if self.squared[y, x] >= deep2:
                            self.ways[block] = EVERY_WAY
                            count += end - x
                            break
                        if self.squared[y, x] >= least2:
                            self.ways[block] |= self._ways_from(x, y, least2)
                            count += 1
        return count

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _ways_from(self, x: cython.int, y: cython.int, least2: cython.double) -> cython.int:
        inner_x: cython.int = x % self.size
        inner_y: cython.int = y % self.size
        ways: cython.int = 0
        dx: cython.int
        dy: cython.int
        for dy in range(-1, 2):
            row: cython.int = (inner_y + dy >= 0) + (inner_y + dy >= self.size)
            for dx in range(-1, 2):
                if self.squared[y + dy, x + dx] >= least2:
                    ways |= 1 << (3 * row + (inner_x + dx >= 0) + (inner_x + dx >= self.size))
        return ways

    def arrays(self) -> tuple:
        """`owner` (negative for none) and `steps` of each block, row by row."""
        return np.asarray(self.owner), np.asarray(self.steps)

    def holds(self, points: cython.double[:, ::1]) -> np.ndarray:
        """Whether each point, which must be on the map, is in a block that has floor."""
        answers = np.empty(points.shape[0], np.uint8)
        answer: cython.uchar[::1] = answers
        i: cython.Py_ssize_t
        for i in range(points.shape[0]):
            answer[i] = self.ways[self._block(points[i, 0], points[i, 1])] != 0
        return answers.view(bool)

    def begin_flood(self, points: cython.double[:, ::1]) -> None:
        """The caller has set every owner to -1."""
        i: cython.int
        self.front.clear()
        self.next_front.clear()
        self.contacts.clear()
        self.cursor = 0
        with cython.nogil:
            self.met.assign(points.shape[0] * REMEMBERED, -1)
            for i in range(points.shape[0]):
                block: cython.int = self._block(points[i, 0], points[i, 1])
                if self.ways[block] and self.owner[block] < 0:
                    self.owner[block], self.steps[block] = i, 0
                    self.front.push_back(block)

    def flood(self, budget: cython.int) -> bool:
        """Spread from `budget` more blocks. Returns whether the flood is complete."""
        with cython.nogil:
            while budget > 0 and not self.front.empty():
                budget -= 1
                block: cython.int = self.front[self.cursor]
                owner: cython.int = self.owner[block]
                ways: cython.uint = self._ways_to_later_owners(block)
                while ways:
                    beyond: cython.int = block + self.offset[countr_zero(ways)]
                    ways &= ways - 1
                    if self.owner[beyond] < 0:
                        self.owner[beyond], self.steps[beyond] = owner, self.steps[block] + 1
                        self.next_front.push_back(beyond)
                    else:
                        self._meet(block, beyond)
                self.cursor += 1
                if self.cursor == self.front.size():
                    self.front.swap(self.next_front)
                    self.next_front.clear()
                    self.cursor = 0
        return self.front.empty()

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def _ways_to_later_owners(self, block: cython.int) -> cython.uint:
        """Or to none, which is the latest of all once unsigned. It has no branch to mispredict."""
        owners: cython.p_uint = cython.cast(cython.p_uint, cython.address(self.owner[block]))
        ways: cython.int = self.ways[block]
        later: cython.uint = 0
        way: cython.int
        for way in range(9):
            later |= (
                cython.cast(cython.uint, owners[self.offset[way] * (ways >> way & 1)] > owners[0])
                << way
            )
        return later

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _meet(self, block: cython.int, beyond: cython.int) -> cython.void:
        """Keep the first contact of two owners, which is on about the shortest way between them."""
        slot: cython.int
        for slot in range(self.owner[block] * REMEMBERED, (self.owner[block] + 1) * REMEMBERED):
            if self.met[slot] == self.owner[beyond]:
                return
            if self.met[slot] < 0:
                break
        self.met[slot] = self.owner[beyond]
        self.contacts.push_back(block)
        self.contacts.push_back(beyond)

    def contact_blocks(self) -> np.ndarray:
        """Rows of two joined blocks whose owners differ."""
        blocks = np.empty(self.contacts.size(), np.int32)
        block: cython.int[::1] = blocks
        i: cython.size_t
        for i in range(self.contacts.size()):
            block[i] = self.contacts[i]
        return blocks.reshape(-1, 2)

    def way_home(self, block: cython.int, stride: cython.int) -> list:
        """A point at every `stride` steps, from the block to its owner."""
        points = [self._point(block)]
        way: cython.int
        while self.steps[block] > 0:
            for way in range(9):
                beyond: cython.int = block + self.offset[way]
                if (
                    self.ways[block] >> way & 1
                    and self.owner[beyond] == self.owner[block]
                    and self.steps[beyond] < self.steps[block]
                ):
                    block = beyond
                    break
            if self.steps[block] % stride == 0:
                points.append(self._point(block))
        return points

    def far_places(self, points: cython.double[:, ::1], further: cython.double) -> list:
        """A roomy corner, far out, on each owner's floor that reaches beyond `further`."""
        best: vector[cython.int] = vector[cython.int](points.shape[0], -1)
        score: vector[cython.double] = vector[cython.double](points.shape[0], 0)
        near: cython.int = cython.cast(cython.int, further / self.size / 1.5) - 1
        block: cython.int
        with cython.nogil:
            for block in range(self.owner.shape[0]):
                owner: cython.int = self.owner[block]
                if owner < 0 or self.steps[block] < near:
                    continue
                at: Corner = self._best_corner(block)
                away: cython.double = hypot(at.x - points[owner, 0], at.y - points[owner, 1])
                away = max(away, cython.cast(cython.double, self.steps[block] * self.size))
                if away > further and away + 2 * sqrt(at.room2) > score[owner]:
                    best[owner], score[owner] = block, away + 2 * sqrt(at.room2)
        return [self._point(block) for block in best if block >= 0]

    def unowned_places(self) -> list:
        """The roomiest corner of each piece of floor that the flood did not reach."""
        places: vector[cython.int] = vector[cython.int]()
        first: cython.int
        way: cython.int
        with cython.nogil:
            for first in range(self.owner.shape[0]):
                if self.owner[first] != -1 or not self.ways[first]:
                    continue
                most: cython.int = -1
                places.push_back(first)
                self.owner[first] = -2
                self.front.push_back(first)
                while not self.front.empty():
                    block: cython.int = self.front.back()
                    self.front.pop_back()
                    room2: cython.int = self._best_corner(block).room2
                    if room2 > most:
                        most, places[places.size() - 1] = room2, block
                    for way in range(9):
                        beyond: cython.int = block + self.offset[way]
                        if self.ways[block] >> way & 1 and self.owner[beyond] == -1:
                            self.owner[beyond] = -2
                            self.front.push_back(beyond)
        return [self._point(first) for first in places]

    def open_tube(self, guide: cython.double[:, ::1], radius: cython.double) -> None:
        """Take the floor within `radius` of the guide, and count steps to the guide's last point.

        `to_go` is 0 outside the tube, -1 where it does not lead there, and else 1 + the steps.
        """
        i: cython.Py_ssize_t
        block: cython.int
        for block in self.tube:
            self.to_go[block] = 0
        self.tube.clear()
        for i in range(guide.shape[0]):
            block = self._block(guide[i, 0], guide[i, 1])
            if self.to_go[block] == 0:
                self.to_go[block] = 1
                self.tube.push_back(block)
        reached: vector[cython.int] = vector[cython.int](1, block)
        self._spread(cython.address(self.tube), 0, cython.cast(cython.int, radius / self.size) + 1)
        for block in self.tube:
            self.to_go[block] = -1
        self.to_go[reached[0]] = 1
        self._spread(cython.address(reached), -1, self.owner.shape[0])

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _spread(
        self, queue: cython.pointer(vector[cython.int]), over: cython.int, most: cython.int
    ) -> cython.void:
        done: cython.size_t = 0
        way: cython.int
        while done < queue.size() and self.to_go[queue[0][done]] <= most:
            block: cython.int = queue[0][done]
            done += 1
            ways: cython.int = self.ways[block]
            fresh: cython.uint = 0
            for way in range(9):
                beyond: cython.int = block + self.offset[way] * (ways >> way & 1)
                fresh |= cython.cast(cython.uint, self.to_go[beyond] == over) << way
            while fresh:
                beyond = block + self.offset[countr_zero(fresh)]
                fresh &= fresh - 1
                self.to_go[beyond] = self.to_go[block] + 1
                queue.push_back(beyond)

    def tube_places(
        self,
        vertices: cython.double[:, ::1],
        fine: cython.int,
        coarse: cython.int,
        shift: cython.int,
    ) -> np.ndarray:
        """Rows (x, y, distance to go): the vertices, then the roomiest corner of each square.

        Squares have side `fine` close to obstacles and `coarse` elsewhere, and are moved by
        `shift`. A vertex outside the tube has a negative distance.
        """
        corners: vector[Corner] = vector[Corner]()
        least2: cython.double = self.least * self.least
        block: cython.int
        k: cython.int
        with cython.nogil:
            self._clear_squares(fine)
            for block in self.tube:
                if self.to_go[block] < 0:
                    continue
                best: Corner = self._best_corner(block)
                side: cython.int = fine if best.room2 < 2.25 * least2 else coarse
                for k in range(1 if side >= self.size else self.size * self.size):
                    at: Corner = best if side >= self.size else self._corner(block, k)
                    if at.room2 < least2:
                        continue
                    chosen: cython.p_int = self._square(
                        (at.x + shift // 2) // side, (at.y + shift) // side, side != fine
                    )
                    if chosen[0] == 0:
                        corners.push_back(at)
                        chosen[0] = corners.size()
                    elif at.room2 > corners[chosen[0] - 1].room2:
                        corners[chosen[0] - 1] = at
        count: cython.int = vertices.shape[0]
        places = np.empty((count + corners.size(), 3))
        place: cython.double[:, ::1] = places
        i: cython.int
        for i in range(place.shape[0]):
            place[i, 0] = vertices[i, 0] if i < count else corners[i - count].x
            place[i, 1] = vertices[i, 1] if i < count else corners[i - count].y
            place[i, 2] = (self.to_go[self._block(place[i, 0], place[i, 1])] - 1) * self.size
        return places

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _clear_squares(self, side: cython.int) -> cython.void:
        """A table that wraps round, and is so large that no two squares of the tube meet in it."""
        left: cython.int = self.columns
        right: cython.int = 0
        first: cython.int = self.tube[0]
        last: cython.int = first
        block: cython.int
        for block in self.tube:
            left, right = min(left, block % self.columns), max(right, block % self.columns)
            first, last = min(first, block), max(last, block)
        across: cython.uint = (right - left + 1) * self.size // side + 2
        up: cython.uint = ((last - first) // self.columns + 2) * self.size // side + 2
        self.squares_across, self.squares_up = bit_ceil(across), bit_ceil(up)
        self.squares.assign(2 * self.squares_across * self.squares_up, 0)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def _square(self, column: cython.int, row: cython.int, coarse: cython.bint) -> cython.p_int:
        column &= self.squares_across - 1
        row &= self.squares_up - 1
        return cython.address(self.squares[2 * (row * self.squares_across + column) + coarse])

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _block(self, x: cython.double, y: cython.double) -> cython.int:
        row: cython.int = cython.cast(cython.int, y + 0.5) // self.size
        return row * self.columns + cython.cast(cython.int, x + 0.5) // self.size

    @cython.cfunc
    def _point(self, block: cython.int) -> tuple:
        best: Corner = self._best_corner(block)
        return float(best.x), float(best.y)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _best_corner(self, block: cython.int) -> Corner:
        left: cython.int = block % self.columns * self.size
        low: cython.int = block // self.columns * self.size
        best = cython.declare(Corner)
        best.room2 = -1
        x: cython.int
        y: cython.int
        for y in range(low, min(low + self.size, self.squared.shape[0])):
            for x in range(left, min(left + self.size, self.squared.shape[1])):
                if self.squared[y, x] > best.room2:
                    best.x, best.y, best.room2 = x, y, self.squared[y, x]
        return best

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _corner(self, block: cython.int, k: cython.int) -> Corner:
        corner = cython.declare(Corner)
        corner.x = min(block % self.columns * self.size + k % self.size, self.squared.shape[1] - 1)
        low: cython.int = block // self.columns * self.size
        corner.y = min(low + k // self.size, self.squared.shape[0] - 1)
        corner.room2 = self.squared[corner.y, corner.x]
        return corner
