"""The escape problem: paths to the exits that share no vertex at all."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from mapf_flow_ros.flow.graph import Graph
from mapf_flow_ros.flow.instance import Instance
from mapf_flow_ros.flow.transport import MinCostFlow
from mapf_flow_ros.watch import Watch


@dataclass(frozen=True)
class Escape:
    """`paths[i]` leads from robot i's start to an exit, or is None if that robot is left behind.

    As many robots escape as can. If not all do, `cut` is the proof: one vertex for each robot that
    escapes, and every way from a start to an exit has one of them on it. Otherwise it is empty.
    """

    paths: list[list[Any] | None]
    cut: list[Any]

    @property
    def possible(self) -> bool:
        return all(path is not None for path in self.paths)


def with_exits(graph: Graph, starts: Iterable[Any], exits: Iterable[Any] | None) -> Instance:
    """The instance whose goals are `exits`, or else the border of the grid."""
    instance = Instance.from_vertices(graph, starts, () if exits is None else exits)
    return Instance(graph, instance.starts, graph.border()) if exits is None else instance


def escape(
    graph: Graph,
    starts: Iterable[Any],
    exits: Iterable[Any] | None = None,
    *,
    watch: Watch | None = None,
) -> Escape:
    """Vertex-disjoint paths from `starts` to distinct `exits`, or a cut that shows there are none.

    The exits of a grid are by default its border. The paths have the least total length, and no
    timing can make robots on them collide. It takes one static flow (Section 1 of the paper).

    >>> corridor = Graph.from_edges(4, [(0, 1), (1, 2), (2, 3)])
    >>> escape(corridor, [1, 2], [0, 3]).paths
    [[1, 0], [2, 3]]
    >>> escape(corridor, [0, 1], [2, 3]).cut
    [1]
    """
    instance = with_exits(graph, starts, exits)
    size, robots, arcs = len(graph), len(instance.starts), graph.arcs()
    # Flow enters the vertex v at node v, and leaves it at node size + v.
    sink, vertices = 2 * size, np.arange(size)
    groups: list[tuple[Any, ...]] = [
        (vertices, size + vertices, 1, 0),
        (size + arcs[:, 0], arcs[:, 1], robots + 1, 1),
        (size + instance.goals, np.full(len(instance.goals), sink), robots + 1, 0),
        # Being left behind costs more than all paths together.
        (instance.starts, np.full(robots, sink), 1, size + 1),
    ]
    tails, heads, capacity, cost = np.hstack([np.broadcast_arrays(*group) for group in groups])
    supply = np.bincount(instance.starts, minlength=sink + 1)
    supply[sink] = -robots
    flow = MinCostFlow((tails, heads), capacity, supply, watch or Watch()).solve(cost)
    assert flow is not None
    real = len(flow) - robots
    left_behind = flow[real:] > 0
    used = flow[:real] > 0
    onward = dict(zip(tails[:real][used].tolist(), heads[:real][used].tolist(), strict=True))
    paths: list[list[Any] | None] = []
    for start, stays in zip(instance.starts.tolist(), left_behind, strict=True):
        path = [start]
        while not stays and onward[size + path[-1]] != sink:
            path.append(onward[size + path[-1]])
        paths.append(None if stays else graph.vertices_at(path))
    if not left_behind.any():
        return Escape(paths, [])
    has_room = (flow < capacity)[:real]
    residual = np.vstack(
        [
            np.column_stack([tails, heads])[:real][has_room],
            np.column_stack([heads, tails])[:real][used],
            np.column_stack([np.full(robots, sink + 1), instance.starts]),
        ]
    )
    return Escape(paths, graph.vertices_at(_cut(residual, size)))


def _cut(residual: Any, size: int) -> Any:
    """The vertices that the residual network can enter from its last node, but not leave."""
    source = 2 * size + 1
    reached = np.zeros(source + 1, bool)
    adjacency = Graph(source + 1, residual).adjacency()
    reached[breadth_first_order(adjacency, source, return_predecessors=False)] = True
    return np.flatnonzero(reached[:size] & ~reached[size : 2 * size])
