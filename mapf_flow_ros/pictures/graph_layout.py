"""Where the vertices of a map that is a graph are drawn."""

import numpy as np

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.errors import TooLargeError
from mapf_flow_ros.flow.graph import Graph
from mapf_flow_ros.formats.graph_map import GraphMap
from mapf_flow_ros.pictures.canvas import Backdrop, flattened, graph_backdrop, grid_backdrop

_MOST_LAID_OUT = 300


def drawn(world: GraphMap) -> tuple[Backdrop, Points, float]:
    """The map's backdrop, where each vertex is on it, and a radius to draw robots with."""
    positions = world.graph.positions
    points = _laid_out(world.graph) if positions is None else flattened(positions)
    if world.free is not None and world.free.ndim == 2:
        return grid_backdrop(world.free), points, 0.35
    ends = points[world.graph.arcs()]
    lengths = np.hypot(*(ends[:, 0] - ends[:, 1]).T)
    edge = float(np.quantile(lengths[lengths > 0], 0.2)) if lengths.any() else 1.0
    return graph_backdrop(world.graph, points, edge), points, 0.28 * edge


def _laid_out(graph: Graph) -> Points:
    """Places for the vertices of a graph that has none."""
    if len(graph) > _MOST_LAID_OUT:
        raise TooLargeError(
            f"to draw a graph of more than {_MOST_LAID_OUT} nodes, give each the attributes x and y"
        )
    import networkx

    network = networkx.empty_graph(len(graph))
    network.add_edges_from(graph.arcs().tolist())
    connected = networkx.is_connected(network)
    layout = (
        networkx.kamada_kawai_layout(network)
        if connected
        else networkx.spring_layout(network, seed=0)
    )
    return np.array([layout[vertex] for vertex in range(len(graph))], float)
