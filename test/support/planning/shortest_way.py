"""The shortest way between two points, by Dijkstra on a fine grid, with none of the product's code.

The grid has a point at every half pixel, and each is joined to its neighbours in 48 directions. So
a length is at most 0.8% too great in the open.
"""

import math
from itertools import product

import numpy as np
from scipy import ndimage
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from support.planning.roadmap_checks import half_pixel_clearance

_STRIDES = [
    (down, right)
    for down, right in product(range(5), range(-4, 5))
    if math.gcd(down, right) == 1 and (down, right) > (0, 0)
]


class Ways:
    """For a disc of radius `reach` that passes only gaps at least `gap` wide. All in metres."""

    def __init__(self, occupancy, reach, gap):
        self.occupancy, self.step = occupancy, occupancy.resolution / 2
        self.clearance = half_pixel_clearance(occupancy) * occupancy.resolution
        self.reach, self.gap = reach, gap
        self.roomy = self.clearance >= gap / 2

    def trips(self, rng, count, shortest, longest, from_one_start=4):
        """Random (start, end, length), with ends that are half a gap from every obstacle."""
        places = np.argwhere(self.roomy)
        while count:
            start = places[rng.integers(len(places))]
            half = math.ceil(longest / self.step)
            corner = np.maximum(start - half, 0)
            window = tuple(map(slice, corner, start + half + 1))
            cells, lengths, before = _flood(self.roomy[window], start - corner, half)
            ends = np.flatnonzero((lengths * self.step >= shortest) & (lengths <= half))
            for end in rng.permutation(ends)[: min(count, from_one_start)]:
                way = [end]
                while before[way[-1]] >= 0:
                    way.append(before[way[-1]])
                points = cells[way[::-1]] + corner
                yield *self.occupancy.to_metres(points[[0, -1], ::-1] / 2), self._taut(points)
                count -= 1

    def _taut(self, points):
        """The length once the disc may come as near the same obstacles as `reach`."""
        slack = (self.gap / 2 - self.reach) / self.step + 2.5
        corner = np.maximum(points.min(axis=0) - math.ceil(slack), 0)
        clear = self.clearance[tuple(map(slice, corner, points.max(axis=0) + math.ceil(slack)))]
        off_way = np.ones(clear.shape, bool)
        off_way[tuple((points - corner).T)] = False
        tube = (ndimage.distance_transform_edt(off_way) <= slack) & (clear >= self.reach)
        cells, lengths, _ = _flood(tube, points[0] - corner, np.inf)
        return float(lengths[(cells == points[-1] - corner).all(axis=1)][0] * self.step)


def _flood(free, start, limit):
    """The free cells joined to `start`, the length of the way to each, and its last stop."""
    parts, _ = ndimage.label(free, np.ones((3, 3)))
    free = np.pad(parts == parts[tuple(start)], 4)
    cells, width = np.flatnonzero(free), free.shape[1]
    number = np.cumsum(free.ravel()) - 1
    tails, heads, lengths = [], [], []
    for down, right in _STRIDES:
        count, open_ = max(down, abs(right)), cells
        for k in range(1, count + 1):
            passed = round(down * k / count) * width + round(right * k / count)
            open_ = open_[free.ravel()[open_ + passed]]
        tails.append(number[open_])
        heads.append(number[open_ + down * width + right])
        lengths.append(np.full(len(open_), math.hypot(down, right)))
    arcs = np.concatenate(tails), np.concatenate(heads)
    graph = csr_matrix((np.concatenate(lengths), arcs), (len(cells), len(cells)))
    first = number[(start[0] + 4) * width + start[1] + 4]
    found = dijkstra(graph, False, first, return_predecessors=True, limit=limit)
    return np.column_stack(np.divmod(cells, width)) - 4, *found
