"""The paper's time-expanded network, built in full, to read, draw and export.

`solve` never builds it. It is the reference that the kernel is tested against.
"""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

from mapf_flow_ros.errors import BadInputError, TooLargeError
from mapf_flow_ros.flow.graph import Graph
from mapf_flow_ros.flow.instance import Instance

MOST_NODES = 500_000


def time_expanded_network(
    graph: Graph, starts: Iterable[Any], goals: Iterable[Any], horizon: int
) -> Any:
    """A NetworkX `DiGraph` whose integer flows are the plans of `horizon` steps (Theorem 3).

    Flow goes from "source" to "sink". Each arc has `capacity` 1, and `weight` 1 if it crosses an
    edge. A robot at the vertex of index v passes "v@t" and then "v@t'" at step t; step 0 has only
    the second. Each node has a `layer`, for `networkx.multipartite_layout`, and a copy of a
    vertex has its `vertex` index and `step` too.

    >>> import networkx
    >>> corridor = Graph.from_edges(3, [(0, 1), (1, 2)])
    >>> network = time_expanded_network(corridor, [0, 1], [1, 2], horizon=1)
    >>> networkx.maximum_flow_value(network, "source", "sink")
    2
    """
    import networkx

    instance = Instance.from_vertices(graph, starts, goals)
    edges = _edges(graph, horizon)
    network = networkx.DiGraph()

    def join(tail: str, head: str, weight: int = 0) -> None:
        network.add_edge(tail, head, capacity=1, weight=weight)

    network.add_node("source", layer=-1)
    for v in range(len(graph)):
        network.add_node(f"{v}@0'", layer=0, vertex=v, step=0)
    for t in range(1, horizon + 1):
        for v in range(len(graph)):
            network.add_node(f"{v}@{t}", layer=4 * t - 1, vertex=v, step=t)
            network.add_node(f"{v}@{t}'", layer=4 * t, vertex=v, step=t)
            join(f"{v}@{t - 1}'", f"{v}@{t}")  # The holdover arc: waiting.
            join(f"{v}@{t}", f"{v}@{t}'")  # One robot a vertex: no meeting.
        for (u, v), directions in edges.items():
            enter, leave = f"{u}-{v}@{t}", f"{u}-{v}@{t}'"
            network.add_node(enter, layer=4 * t - 3)
            network.add_node(leave, layer=4 * t - 2)
            join(enter, leave, weight=1)  # The gadget. One robot an edge: no head-on.
            for tail, head in directions:
                join(f"{tail}@{t - 1}'", enter)
                join(leave, f"{head}@{t}")
    network.add_node("sink", layer=4 * horizon + 1)
    for start in instance.starts:
        join("source", f"{start}@0'")
    for goal in instance.goals:
        join(f"{goal}@{horizon}'", "sink")
    return network


def _edges(graph: Graph, horizon: int) -> dict[tuple[int, int], list[tuple[int, int]]]:
    """Each edge with the one or two ways to cross it, if the network is of a size to build."""
    if not isinstance(horizon, Integral) or horizon < 0:
        raise BadInputError(f"the horizon must be a whole number of steps, not {horizon!r}")
    edges: dict[tuple[int, int], list[tuple[int, int]]] = {}
    for tail, head in graph.arcs().tolist():
        edges.setdefault((min(tail, head), max(tail, head)), []).append((tail, head))
    nodes = len(graph) + 2 * horizon * (len(graph) + len(edges)) + 2
    if nodes > MOST_NODES:
        raise TooLargeError(
            f"the network would have {nodes:,} nodes, past the limit of {MOST_NODES:,}: "
            "use a smaller graph or horizon, or `solve`, which never builds it"
        )
    return edges
