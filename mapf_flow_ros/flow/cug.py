"""Whether a graph with positions is a collision-free unit-distance graph (CUG)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mapf_flow_ros.arrays import Ids, Points
from mapf_flow_ros.errors import BadInputError, BadMapError
from mapf_flow_ros.flow.graph import Graph
from mapf_flow_ros.watch import Watch

Edge = tuple[Any, Any]
_BATCH = 512


@dataclass(frozen=True)
class CugReport:
    """`edges` are two that break the CUG, each as (from, to). (v, v) is a robot that waits at v.

    `gap` is the least distance between the centres of robots on those two, if they would touch.
    """

    reason: str
    edges: tuple[Edge, Edge] | None = None
    gap: float | None = None

    @property
    def is_cug(self) -> bool:
        return self.edges is None


def check_cug(
    graph: Graph, radius: float, *, length_tolerance: float = 0.01, watch: Watch | None = None
) -> CugReport:
    """Check that discs or spheres of `radius` never touch in any plan on `graph` (Observation 1).

    Every two moves or waits that one step may hold are checked for their exact closest approach.
    The edges must also be of one length, in any unit, to within the share `length_tolerance`. Pass
    `math.inf` if robots cross unequal edges in step. Takes O(E log E) time.

    >>> grid = Graph.from_grid(np.ones((3, 3), bool))
    >>> check_cug(grid, 0.35).is_cug
    True
    >>> round(check_cug(grid, 0.36).gap, 3)
    0.707
    """
    if not (0 < radius < math.inf and length_tolerance >= 0):
        raise BadInputError(
            "the radius must be above 0 and the length tolerance at least 0, "
            f"not {radius} and {length_tolerance}"
        )
    if graph.positions is None or graph.positions.shape[1] == 0:
        raise BadMapError("the graph has no positions: give each node `pos`, or `x` and `y`")
    loops = np.arange(len(graph), dtype=np.int32)
    moves = np.vstack([np.column_stack([loops, loops]), graph.arcs()])
    begin, end = graph.positions[moves[:, 0]], graph.positions[moves[:, 1]]
    for first, second in _near_pairs(begin, end, len(graph), radius, watch or Watch()):
        (a, b), (c, d) = moves[first].T, moves[second].T
        gaps = _closest_approach(begin[first] - begin[second], end[first] - end[second])
        gaps[(a == c) | (b == d) | ((a == d) & (b == c))] = np.inf  # No plan holds both.
        if gaps.min(initial=np.inf) <= 2 * radius:
            worst = gaps.argmin()
            one, other = (_named(graph, moves[side[worst]]) for side in (first, second))
            reason = (
                f"a robot {_doing(one)} and one {_doing(other)} come within {gaps[worst]:.4g} "
                f"of each other, so robots of radius {radius:g} touch"
            )
            return CugReport(reason, (one, other), float(gaps[worst]))
    lengths = np.linalg.norm(end - begin, axis=1)[len(graph) :]
    if len(lengths) and lengths.max() > lengths.min() * (1 + length_tolerance + 1e-9):
        short, long = (_named(graph, graph.arcs()[i]) for i in (lengths.argmin(), lengths.argmax()))
        reason = (
            f"the edges are not of one length: {short[0]} to {short[1]} is {lengths.min():.4g}, "
            f"and {long[0]} to {long[1]} is {lengths.max():.4g}"
        )
        return CugReport(reason, (short, long))
    return CugReport(f"robots of radius {radius:g} that move in step never touch")


def _near_pairs(
    begin: Points, end: Points, waits: int, radius: float, watch: Watch
) -> Iterator[tuple[Any, Any]]:
    """Batches that include each pair of moves that may touch. The first `waits` moves stay put."""
    from scipy.spatial import cKDTree

    if waits < 2:
        return
    # Neighbouring vertices come first. If they are apart, no later search can meet a dense crowd.
    nearest = cKDTree(begin[:waits]).query(begin[:waits], k=2)[1]
    yield nearest[:, 0], nearest[:, 1]
    middle = (begin + end) / 2
    # Of two moves that touch, the longer finds the other within this distance of its middle.
    reach = (np.linalg.norm(end - begin, axis=1) + 2 * radius) * (1 + 1e-9)
    tree = cKDTree(middle, balanced_tree=False)
    scale = np.ceil(4 * np.log2(reach[waits:]))
    for level in np.unique(scale):
        alike = waits + np.flatnonzero(scale == level)
        for batch in np.array_split(alike, -(-len(alike) // _BATCH)):
            watch.report("checking the graph", int(batch[0]), len(begin))
            near = cKDTree(middle[batch]).sparse_distance_matrix(
                tree, reach[batch].max(), output_type="ndarray"
            )
            yield batch[near["i"]], near["j"]


def _closest_approach(before: Points, after: Points) -> Points:
    """The least length of an offset that changes evenly from `before` to `after`."""
    change = after - before
    speed = np.einsum("ij,ij->i", change, change)
    when = (-np.einsum("ij,ij->i", before, change) / np.where(speed > 0, speed, 1)).clip(0, 1)
    return np.asarray(np.linalg.norm(before + when[:, None] * change, axis=1))


def _named(graph: Graph, move: Ids) -> Edge:
    tail, head = graph.vertices_at(move)
    return tail, head


def _doing(move: Edge) -> str:
    return f"waiting at {move[0]}" if move[0] == move[1] else f"going from {move[0]} to {move[1]}"
