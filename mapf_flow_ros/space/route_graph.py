"""The user's own roadmap, as a Nav2 route graph gives it."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mapf_flow_ros.errors import BadMapError
from mapf_flow_ros.space.limits import MAX_METRES
from mapf_flow_ros.space.occupancy import Points


@dataclass(frozen=True, eq=False)
class RouteGraph:
    """Nodes in the map frame, and straight one-way edges. A two-way route is two edges.

    `edges` holds rows (from, to) that index `nodes`. The ids name them in messages, and default
    to the indices.
    """

    nodes: Points
    edges: NDArray[np.int64]
    node_ids: Sequence[Hashable] = ()
    edge_ids: Sequence[Hashable] = ()

    def __post_init__(self) -> None:
        nodes, edges = _pairs(self.nodes, "nodes"), _pairs(self.edges, "edges")
        node_ids = _ids(self.node_ids, len(nodes), "node")
        edge_ids = _ids(self.edge_ids, len(edges), "edge")
        for node in np.flatnonzero(~(np.abs(nodes) <= MAX_METRES).all(axis=1)):
            raise BadMapError(
                f"route node {node_ids[node]} must lie within {MAX_METRES:g} m of the origin, "
                f"but is at {tuple(nodes[node].tolist())}"
            )
        for edge in np.flatnonzero(~np.isin(edges, np.arange(len(nodes))).all(axis=1)):
            raise BadMapError(f"route edge {edge_ids[edge]} ends at a node that does not exist")
        object.__setattr__(self, "nodes", nodes)
        object.__setattr__(self, "edges", edges.astype(np.int64))
        object.__setattr__(self, "node_ids", node_ids)
        object.__setattr__(self, "edge_ids", edge_ids)


def _pairs(rows: NDArray[np.generic], what: str) -> Points:
    try:
        pairs = np.array(rows, float)
    except (TypeError, ValueError):
        raise BadMapError(f"a route graph's {what} must be rows of two numbers") from None
    if pairs.size == 0:
        raise BadMapError(f"the route graph has no {what}")
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise BadMapError(f"a route graph's {what} must be rows of two numbers")
    return pairs


def _ids(ids: Sequence[Hashable], count: int, what: str) -> tuple[Hashable, ...]:
    if len(ids) not in (0, count):
        raise BadMapError(f"the route graph has {count} {what}s but {len(ids)} {what} ids")
    return tuple(ids) or tuple(range(count))
