# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
"""Floods outward from labelled pixel corners, the roomiest first, to find where labels meet.

Two labels first meet at the narrowest place on the widest way between them.
"""

import cython
from cython.cimports.libcpp.queue import priority_queue
from cython.cimports.libcpp.unordered_set import unordered_set
from cython.cimports.libcpp.utility import pair
from cython.cimports.libcpp.vector import vector


@cython.final
@cython.cclass
class Basins:
    """`squared` is the flat field of squared clearances. Label 0 is none, and gets filled in."""

    squared: cython.int[::1]
    labels: cython.int[::1]
    least: cython.int
    offset: cython.int[8]
    queue: priority_queue[pair[cython.int, cython.int]]
    order: vector[cython.int]
    met: unordered_set[cython.longlong]
    meetings: vector[cython.int]

    def __init__(self, squared: cython.int[::1], labels: cython.int[::1], width: int, least: int):
        self.squared, self.labels, self.least = squared, labels, least
        self.offset = [-1, 1, -width, width, -width - 1, -width + 1, width - 1, width + 1]

    def seed(self, first: cython.int, last: cython.int, most: cython.int) -> None:
        """Queue each labelled corner in the range with a squared clearance of at most `most`."""
        corner: cython.int
        with cython.nogil:
            for corner in range(first, last):
                if self.labels[corner] and self.squared[corner] <= most:
                    self._push(corner, self.squared[corner])

    def flood(self, budget: cython.int) -> bool:
        """Spread from `budget` more corners. Returns whether the flood is complete."""
        way: cython.int
        with cython.nogil:
            while budget > 0 and not self.queue.empty():
                budget -= 1
                level: cython.int = self.queue.top().first
                corner: cython.int = self.order[-self.queue.top().second]
                self.queue.pop()
                for way in range(8):
                    beyond: cython.int = corner + self.offset[way]
                    if self.squared[beyond] < self.least:
                        continue
                    if self.labels[beyond] == 0:
                        self.labels[beyond] = self.labels[corner]
                        self._push(beyond, min(level, self.squared[beyond]))
                    elif (
                        self.labels[beyond] != self.labels[corner] and self.squared[beyond] >= level
                    ):
                        self._meet(corner, beyond, level)
        return self.queue.empty()

    def first_meetings(self) -> list:
        """Flat rows of (label, label, corner, squared clearance), the widest first."""
        return self.meetings

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _push(self, corner: cython.int, level: cython.int) -> cython.void:
        """Ties go to the earliest, so that two labels meet in the middle of an even corridor."""
        entry = cython.declare(pair[cython.int, cython.int])
        entry.first, entry.second = level, -cython.cast(cython.int, self.order.size())
        self.order.push_back(corner)
        self.queue.push(entry)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _meet(self, corner: cython.int, beyond: cython.int, level: cython.int) -> cython.void:
        low: cython.longlong = min(self.labels[corner], self.labels[beyond])
        high: cython.longlong = max(self.labels[corner], self.labels[beyond])
        if self.met.insert(low << 32 | high).second:
            self.meetings.push_back(low)
            self.meetings.push_back(high)
            self.meetings.push_back(corner)
            self.meetings.push_back(level)
