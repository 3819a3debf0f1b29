"""Other ways to the same optima. Each function prepares one, and returns the call to be timed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra, maximum_flow

from mapf_flow_ros.arrays import Ids
from mapf_flow_ros.flow.instance import Instance

Timed = Callable[[], int]


@dataclass(frozen=True)
class PrunedNetwork:
    """The time-expanded network with no gadget, on the vertex-steps that a plan could use.

    Vertex-step k is the nodes 2k (in) and 2k + 1 (out). The last two nodes are source and sink.
    """

    instance: Instance
    horizon: int

    @cached_property
    def windows(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """For each vertex, its first step and one past its last."""
        forward = self.instance.graph.adjacency()
        since, until = (
            dijkstra(arcs, indices=ends, min_only=True).clip(max=self.horizon + 1).astype(np.int64)
            for arcs, ends in ((forward, self.instance.starts), (forward.T, self.instance.goals))
        )
        return since, np.maximum(since, self.horizon + 1 - until)

    @property
    def vertex_steps(self) -> int:
        first, end = self.windows
        return int((end - first).sum())

    @property
    def source(self) -> int:
        return 2 * self.vertex_steps

    @property
    def sink(self) -> int:
        return self.source + 1

    def arcs(self) -> tuple[Ids, Ids, NDArray[np.bool_]]:
        """Tails, heads, and which arcs are moves. Every capacity is 1."""
        graph, (first, end) = self.instance.graph, self.windows
        at_step_0 = np.cumsum(end - first) - end
        loops = np.arange(len(graph))
        tails, heads = np.vstack([np.column_stack([loops, loops]), graph.arcs()]).T
        begin = np.maximum(first[tails], first[heads] - 1)
        copies = (np.minimum(end[tails], end[heads] - 1) - begin).clip(min=0)
        arc = np.repeat(np.arange(len(tails)), copies)
        step = np.arange(len(arc)) - (np.cumsum(copies) - copies - begin)[arc]
        starts, goals = (v[end[v] > first[v]] for v in (self.instance.starts, self.instance.goals))
        inner = np.arange(0, self.source, 2)
        groups = [
            (2 * (at_step_0[tails][arc] + step) + 1, 2 * (at_step_0[heads][arc] + step + 1)),
            (inner, inner + 1),
            (np.full(len(starts), self.source), 2 * at_step_0[starts]),
            (2 * (at_step_0[goals] + self.horizon) + 1, np.full(len(goals), self.sink)),
        ]
        all_tails, all_heads = (
            np.concatenate(side, dtype=np.int32) for side in zip(*groups, strict=True)
        )
        is_move = np.zeros(len(all_tails), bool)
        is_move[: len(arc)] = arc >= len(graph)
        return all_tails, all_heads, is_move


def ortools_max_flow(network: PrunedNetwork) -> Timed:
    """The call gives the number of robots routed."""
    from ortools.graph.python.max_flow import SimpleMaxFlow

    tails, heads, _ = network.arcs()
    solver = SimpleMaxFlow()
    solver.add_arcs_with_capacity(tails, heads, np.ones(len(tails), np.int64))
    source, sink = network.source, network.sink
    return lambda: solver.optimal_flow() if solver.solve(source, sink) == solver.OPTIMAL else -1


def ortools_min_cost_flow(network: PrunedNetwork) -> Timed:
    """The call gives the fewest moves at the network's horizon."""
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    tails, heads, is_move = network.arcs()
    solver = SimpleMinCostFlow()
    solver.add_arcs_with_capacity_and_unit_cost(
        tails, heads, np.ones(len(tails), np.int64), is_move.astype(np.int64)
    )
    solver.set_node_supply(network.source, len(network.instance.starts))
    solver.set_node_supply(network.sink, -len(network.instance.starts))
    return lambda: solver.optimal_cost() if solver.solve() == solver.OPTIMAL else -1


def scipy_max_flow(network: PrunedNetwork) -> Timed:
    """The call gives the number of robots routed."""
    tails, heads, _ = network.arcs()
    source, sink = network.source, network.sink
    capacities = csr_matrix((np.ones(len(tails), np.int32), (tails, heads)), (sink + 1, sink + 1))
    return lambda: int(maximum_flow(capacities, source, sink).flow_value)


def networkx_max_flow(network: PrunedNetwork) -> Timed:
    """The paper's method: augmenting paths on the whole network, with its gadget."""
    from networkx.algorithms.flow import edmonds_karp, maximum_flow_value

    from mapf_flow_ros.flow.network import time_expanded_network

    graph = network.instance.graph
    starts, goals = map(graph.vertices_at, (network.instance.starts, network.instance.goals))
    explicit = time_expanded_network(graph, starts, goals, network.horizon)
    return lambda: maximum_flow_value(explicit, "source", "sink", flow_func=edmonds_karp)


def scipy_assignment(instance: Instance) -> Timed:
    """The call gives the least total distance, though no collision-free plan."""
    adjacency = instance.graph.adjacency()

    def assign() -> int:
        distances = dijkstra(adjacency, indices=instance.starts)[:, instance.goals]
        return int(distances[linear_sum_assignment(distances)].sum())

    return assign
