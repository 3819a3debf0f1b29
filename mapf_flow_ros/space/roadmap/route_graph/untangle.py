"""Untangles a route graph into lanes that meet only at their ends. All lengths are in pixels."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.errors import TooLargeError
from mapf_flow_ros.space.maps.clearance import Clearance
from mapf_flow_ros.watch import Watch

Ends = tuple[int, int]

_MOST_CLOSE_PAIRS = 2_000_000
_MOST_CROSSINGS = 20_000


@dataclass
class Lane:
    """The route edges that run from its lower node to its higher one, and those that run back."""

    forward: set[int] = field(default_factory=set)
    backward: set[int] = field(default_factory=set)
    bends: list[Points] = field(default_factory=list)
    """The nodes that were dropped to make it straight."""

    @property
    def edges(self) -> set[int]:
        return self.forward | self.backward


class Lanes:
    """`merged` collects the route edges that were joined to others, or moved to be so."""

    def __init__(
        self,
        nodes: Points,
        edges: dict[int, Ends],
        clearance: Clearance,
        reach: float,
        watch: Watch,
    ):
        self.nodes, self.reach, self._clearance, self._watch = nodes, reach, clearance, watch
        self.by_ends: dict[Ends, Lane] = {}
        self.merged: set[int] = set()
        for edge, (a, b) in edges.items():
            self._add(a, b, {edge}, set())

    def is_clear(self, starts: Points, ends: Points) -> NDArray[np.bool_]:
        return self._clearance.measure_pixels(starts, ends, self.reach)[0] >= self.reach

    def length(self, ends: Ends) -> float:
        return math.dist(self.nodes[ends[0]], self.nodes[ends[1]])

    def neighbours(self) -> dict[int, list[int]]:
        neighbours = defaultdict(list)
        for a, b in self.by_ends:
            neighbours[a].append(b)
            neighbours[b].append(a)
        return neighbours

    def merge_nodes(self, tolerance: float) -> None:
        """Move each node on to a busier one within `tolerance`, if its lanes stay clear."""
        neighbours = self.neighbours()
        used = sorted(neighbours, key=lambda node: (-len(neighbours[node]), node))
        tree = cKDTree(self.nodes[used].reshape(-1, 2))
        leader: dict[int, int] = {}
        for node in used:
            self._watch.check()
            if leader.setdefault(node, node) != node:
                continue
            for near in tree.query_ball_point(self.nodes[node], tolerance, return_sorted=True):
                other = used[near]
                ends = [other, *neighbours[other]]
                if other not in leader and self.is_clear(self.nodes[node], self.nodes[ends]).all():
                    leader[other] = node
        for a, b in [ends for ends in self.by_ends if ends != (leader[ends[0]], leader[ends[1]])]:
            self.merged |= self.by_ends[a, b].edges
            self._reroute((a, b), [leader[a], leader[b]])

    def split_overlaps(self, tolerance: float) -> None:
        """Lead each lane through the nodes that lie on it, and through a node at each crossing."""
        listed = list(self.by_ends)
        ends = np.array(listed, np.intp).reshape(-1, 2)
        first, second = self._close_pairs(ends, tolerance).T
        stops: dict[int, set[int]] = defaultdict(set)
        touching = np.zeros(len(first), bool)
        for lane, other in ((first, second), (second, first)):
            for node in ends[other].T:
                share, aside = _locate(self.nodes[node], self.nodes[ends[lane]])
                on = (share > 0) & (share < 1) & (np.abs(aside) <= tolerance)
                on &= (ends[lane] != node[:, None]).all(axis=1)
                touching |= on
                for i, stop in zip(lane[on].tolist(), node[on].tolist(), strict=True):
                    stops[i].add(stop)
        apart = ~touching & (ends[first, :, None] != ends[second, None, :]).all(axis=(1, 2))
        first, second = first[apart], second[apart]
        crossing, points = _crossings(self.nodes[ends[first]], self.nodes[ends[second]])
        if len(points) > _MOST_CROSSINGS:
            raise _too_tangled("cross", _MOST_CROSSINGS)
        for node, pair in enumerate(np.column_stack([first, second])[crossing], len(self.nodes)):
            for i in pair.tolist():
                stops[i].add(node)
        self.nodes = np.vstack([self.nodes, points])
        # The longest go first, so that their pieces are split along with the lanes they lie on.
        for i in sorted(stops, key=lambda i: -self.length(listed[i])):
            self._watch.check()
            a, b = listed[i]
            route = [a, *sorted(stops[i], key=lambda stop: (self.length((a, stop)), stop)), b]
            if self.is_clear(self.nodes[route[:-1]], self.nodes[route[1:]]).all():
                self.merged |= self.by_ends[a, b].edges
                self._reroute((a, b), route)

    def straighten(self, short: float) -> None:
        """Drop the nodes that only mark a slight bend, where a lane is shorter than `short`."""
        while True:
            neighbours = self.neighbours()
            options = []
            for node, ends in neighbours.items():
                self._watch.check()
                if len(ends) == 2 and min(self.length((node, end)) for end in ends) < short:
                    options.append((self._swerve(ends[0], node, ends[1]), node))
            changed: set[int] = set()
            for swerve, node in sorted(options):
                a, b = neighbours[node]
                if swerve <= self.reach / 2 and not changed & {a, node, b}:
                    before, after = self._take(a, node), self._take(node, b)
                    lane = self._add(
                        a, b, before.forward | after.forward, before.backward | after.backward
                    )
                    lane.bends += [*before.bends, self.nodes[node], *after.bends]
                    changed |= {a, node, b}
            if not changed:
                return

    def _swerve(self, a: int, node: int, b: int) -> float:
        """How far a straight lane would stray, or infinity if it cannot replace the two."""
        before, after = self._seen_from(a, node), self._seen_from(node, b)
        bends = np.array([*before.bends, self.nodes[node], *after.bends])
        share, aside = _locate(bends, self.nodes[[[a, b]]])
        if (
            bool(before.forward) != bool(after.forward)
            or bool(before.backward) != bool(after.backward)
            or not ((share > 0) & (share < 1)).all()
            or not self.is_clear(self.nodes[a], self.nodes[b])
        ):
            return math.inf
        return float(np.abs(aside).max())

    def _close_pairs(self, ends: NDArray[np.intp], tolerance: float) -> NDArray[np.intp]:
        """Pairs of lanes that may come within `tolerance`, found from samples along them."""
        spacing = 2 * self.reach
        starts, spans = self.nodes[ends[:, 0]], self.nodes[ends[:, 1]] - self.nodes[ends[:, 0]]
        counts = (np.hypot(*spans.T) // spacing).astype(np.intp) + 1
        lane = np.repeat(np.arange(len(ends)), counts)
        share = (np.arange(len(lane)) - (np.cumsum(counts) - counts)[lane] + 0.5) / counts[lane]
        tree = cKDTree(starts[lane] + share[:, None] * spans[lane])
        if tree.count_neighbors(tree, spacing + tolerance) > 2 * _MOST_CLOSE_PAIRS:
            raise _too_tangled("pass", _MOST_CLOSE_PAIRS)
        pairs = lane[tree.query_pairs(spacing + tolerance, output_type="ndarray")]
        return np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0)

    def _seen_from(self, a: int, b: int) -> Lane:
        lane = self.by_ends[min(a, b), max(a, b)]
        return lane if a < b else Lane(lane.backward, lane.forward, lane.bends)

    def _take(self, a: int, b: int) -> Lane:
        lane = self._seen_from(a, b)
        del self.by_ends[min(a, b), max(a, b)]
        return lane

    def _reroute(self, ends: Ends, route: list[int]) -> None:
        lane = self._take(*ends)
        for a, b in pairwise(route):
            self._add(a, b, lane.forward, lane.backward)

    def _add(self, a: int, b: int, forward: set[int], backward: set[int]) -> Lane:
        if a == b:
            self.merged |= forward | backward
            return Lane()
        self.by_ends.setdefault((min(a, b), max(a, b)), Lane())
        lane = self._seen_from(a, b)
        for old, new in ((lane.forward, forward), (lane.backward, backward)):
            if old and new:
                self.merged |= old | new
            old |= new
        return lane


def _too_tangled(verb: str, most: int) -> TooLargeError:
    return TooLargeError(
        f"the route graph's edges {verb} each other in over {most:,} places; join each node to "
        "its near neighbours only"
    )


def _locate(points: Points, segments: Points) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each point's share of the way along its segment, and its signed distance from the line."""
    span, offset = segments[:, 1] - segments[:, 0], points - segments[:, 0]
    length = np.maximum(np.hypot(*span.T), 1e-12)
    aside = span[:, 0] * offset[:, 1] - span[:, 1] * offset[:, 0]
    return (span * offset).sum(axis=1) / length**2, aside / length


def _crossings(first: Points, second: Points) -> tuple[NDArray[np.bool_], Points]:
    """Which pairs of segments cross, and where those do."""
    start, end = (_locate(first[:, k], second)[1] for k in (0, 1))
    crossing = start * end < 0
    crossing &= _locate(second[:, 0], first)[1] * _locate(second[:, 1], first)[1] < 0
    share = start[crossing] / (start - end)[crossing]
    return crossing, first[crossing, 0] + share[:, None] * (first[:, 1] - first[:, 0])[crossing]
