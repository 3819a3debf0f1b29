"""The part of the time-expanded network that a good plan could use, as arrays of arcs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from mapf_flow_ros.arrays import Ids
from mapf_flow_ros.flow.graph import Graph
from mapf_flow_ros.flow.instance import Instance
from mapf_flow_ros.flow.transport import Costs, Ends, Pairing
from mapf_flow_ros.watch import Watch

HOLD, STEP, PARK, SPARE, GHOST = range(5)
"""Kinds of arc. HOLD: be at a vertex. STEP: move or wait. PARK: stay on an end for good. SPARE:
use an end that is not required. GHOST: see `within_delay`."""

ARC = np.dtype([(name, np.int32) for name in ("tail", "head", "cost", "kind", "at", "to", "time")])
"""An arc of capacity 1 between two nodes. Its robot is `at` a vertex at `time`, and goes `to`."""


@dataclass(frozen=True)
class Unrolled:
    """Flows that meet `supply` and never conflict are plans. `potential` is a good first dual."""

    arcs: NDArray[Any]
    supply: Ids
    potential: Costs

    def only(self, keep: NDArray[np.bool_]) -> "Unrolled":
        """The network on the arcs to `keep`, and on the nodes that then still matter."""
        arcs = self.arcs[keep]
        used = self.supply != 0
        used[arcs["tail"]] = used[arcs["head"]] = True
        number = np.cumsum(used) - 1
        arcs["tail"], arcs["head"] = number[arcs["tail"]], number[arcs["head"]]
        return Unrolled(arcs, self.supply[used], self.potential[used])


def side_by_side(networks: Sequence[Unrolled]) -> Unrolled:
    """One network of several commodities, each on nodes of its own."""
    if len(networks) == 1:
        return networks[0]
    arcs = _joined([network.arcs for network in networks])
    sizes = np.array([len(network.supply) for network in networks])
    shift = np.repeat(np.cumsum(sizes) - sizes, [len(network.arcs) for network in networks])
    arcs["tail"] += shift
    arcs["head"] += shift
    return Unrolled(
        arcs,
        np.concatenate([network.supply for network in networks]),
        np.concatenate([network.potential for network in networks]),
    )


def within_horizon(team: Instance, horizon: int, most_arcs: int, watch: Watch) -> Unrolled | None:
    """The team's plans of `horizon` steps, at a cost of 1 a move. None past `most_arcs`."""
    ends = Ends.of(team)
    to_end = _to_end(team.graph, ends, np.zeros(len(ends.vertices)))
    network = _unroll(team, ends, np.zeros(len(team.starts)), to_end - horizon, most_arcs, watch)
    if network is None:
        return None
    arcs = network.arcs
    arcs["cost"] = arcs["at"] != arcs["to"]
    return replace(network, arcs=arcs[(arcs["kind"] != PARK) | (arcs["time"] == horizon)])


def within_delay(
    team: Instance, pairing: Pairing, delay: int, most_arcs: int, watch: Watch
) -> Unrolled | None:
    """The team's plans in which no robot has more than `delay`, at the cost of their total time.

    A robot may also be a ghost: it appears on any end, in nobody's way, at the price of one more
    step of delay. Every plan, of any length, thus has a flow that costs no more. So the cheapest
    flow is a true lower bound, and is an optimal plan if it has no ghost.
    """
    ends, start_price = pairing.ends, pairing.potential[team.starts]
    to_end = _to_end(team.graph, ends, pairing.end_price)
    network = _unroll(team, ends, start_price, to_end - delay, most_arcs, watch)
    if network is None:
        return None
    watch.check()
    robots, first_end = np.arange(len(team.starts)), len(network.supply) - len(ends.vertices) - 1
    hub = len(network.supply)
    arcs = _joined(
        [
            network.arcs,
            _arcs(2 * robots, hub, delay + 1 - start_price, GHOST),
            _arcs(hub, first_end + np.arange(len(ends.vertices)), pairing.end_price, GHOST),
        ]
    )
    watch.check()
    holds = arcs[arcs["kind"] == HOLD]
    potential = np.concatenate(
        [
            np.repeat(pairing.potential[holds["at"]] - holds["time"], 2),
            pairing.end_price,
            [pairing.spare_price, 0],
        ]
    )
    return Unrolled(arcs, np.append(network.supply, 0).astype(np.int32), potential)


def ragged_range(first: Any, counts: Any) -> tuple[Any, Any]:
    """The ranges of `counts[i]` numbers from `first[i]`, joined; and the i of each number."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return np.arange(len(owner)) + (first - (np.cumsum(counts) - counts))[owner], owner


def _to_end(graph: Graph, ends: Ends, price: Any) -> Any:
    """For each vertex, the least of (distance to an end) - (that end's price)."""
    size, top = len(graph), price.max() + 1
    backward = csr_matrix(
        (
            np.append(np.ones(len(graph.tails)), top - price),
            np.append(graph.tails, ends.vertices),
            np.append(graph.in_offsets, len(graph.tails) + len(price)),
        ),
        (size + 1, size + 1),
    )
    return dijkstra(backward, indices=size)[:size] - top


def _unroll(
    team: Instance, ends: Ends, start_price: Any, to_go: Any, most_arcs: int, watch: Watch
) -> Unrolled | None:
    """Keep each step by which (the start's price) + time + `to_go`[vertex] stays at most 0.

    Vertex-step k is the nodes 2k and 2k + 1, and the starts come first. Then come the ends, and a
    sink for the ends that are not required.
    """
    graph = team.graph
    layer, spent = team.starts, start_price
    layers: list[Ids] = []
    groups, first, size = [], 0, 0
    while len(layer):
        watch.check()
        time = len(layers)
        layers.append(layer)
        arc, source = ragged_range(
            graph.offsets[layer], graph.offsets[layer + 1] - graph.offsets[layer]
        )
        source = np.append(np.arange(len(layer)), source)
        to = np.append(layer, graph.heads[arc])
        kept = spent[source] + 1 + to_go[to] <= 0
        source, to = source[kept], to[kept]
        size += len(layer) + len(to)
        if size > most_arcs:
            return None
        following, slot = np.unique(to, return_inverse=True)
        tails, heads = 2 * (first + source) + 1, 2 * (first + len(layer) + slot)
        groups.append(_arcs(tails, heads, 0, STEP, layer[source], to, time))
        cheapest = np.full(len(following), np.inf)
        np.minimum.at(cheapest, slot, spent[source] + 1)
        first, layer, spent = first + len(layer), following, cheapest
    at = np.concatenate(layers)
    times = np.repeat(np.arange(len(layers)), [len(layer) for layer in layers])
    nodes, sink = 2 * np.arange(first), 2 * first + len(ends.vertices)
    end_node = np.full(len(graph), -1)
    end_node[ends.vertices] = np.arange(2 * first, sink)
    groups += [
        _arcs(nodes, nodes + 1, 0, HOLD, at, at, times),
        _arcs(nodes + 1, end_node[at], times, PARK, at, at, times)[end_node[at] >= 0],
        _arcs(end_node[ends.vertices[ends.required :]], sink, 0, SPARE),
    ]
    watch.check()
    supply = np.zeros(sink + 1, np.int32)
    supply[nodes[: len(team.starts)]] = 1
    supply[end_node[ends.vertices[: ends.required]]] = -1
    supply[sink] = -supply.sum()
    return Unrolled(_joined(groups), supply, np.zeros(sink + 1, np.int64))


def _joined(groups: Sequence[NDArray[Any]]) -> NDArray[Any]:
    # NumPy joins records field by field, but plain numbers at the speed of memory.
    return np.concatenate([group.view(np.int32) for group in groups]).view(ARC)


def _arcs(*columns: Any) -> NDArray[Any]:
    arcs = np.zeros(np.broadcast(*columns).shape, ARC)
    for name, column in zip(ARC.names or (), columns, strict=False):
        arcs[name] = column
    return arcs
