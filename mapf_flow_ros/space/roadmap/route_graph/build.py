"""The user's own roadmap, as a Nav2 route graph gives it."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.errors import BadMapError, WrongFrameError, name_some
from mapf_flow_ros.flow.graph import Graph
from mapf_flow_ros.space.geometry import as_complex, as_points
from mapf_flow_ros.space.limits import MAX_METRES, check_robot_size, check_vertex_count
from mapf_flow_ros.space.maps.clearance import Clearance
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.roadmap.build import Roadmap
from mapf_flow_ros.space.roadmap.route_graph.divide import LONGEST_ARM, Division, divide
from mapf_flow_ros.space.roadmap.route_graph.untangle import Ends, Lanes
from mapf_flow_ros.space.roadmap.workspace import ROUNDING
from mapf_flow_ros.watch import Watch

_ON_THE_LINE = 0.1
"""In reaches: what is this close was meant to coincide."""
_MENDINGS = ((_ON_THE_LINE, 1.0), (1.0, LONGEST_ARM), (2.0, LONGEST_ARM), (2.9, LONGEST_ARM))
"""The reaches within which nodes merge, and the cells below which a lane is straightened."""
_MOST_IDS = 200


@dataclass(frozen=True, eq=False)
class RouteGraph:
    """Nodes, and straight one-way edges. A two-way route is two edges.

    `edges` holds rows (from, to) that index `nodes`. The ids name them in messages, and default
    to the indices. The nodes are in `frame`, which is the map's if it is empty.
    """

    nodes: Points
    edges: NDArray[np.int64]
    node_ids: Sequence[Hashable] = ()
    edge_ids: Sequence[Hashable] = ()
    frame: str = ""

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
        object.__setattr__(self, "frame", self.frame.strip().lstrip("/"))

    def transformed(self, frame_pose: tuple[float, float, float], frame: str = "") -> "RouteGraph":
        """The same routes in `frame`, in which their own frame has the pose (x, y, yaw)."""
        x, y, yaw = frame_pose
        nodes = as_points(as_complex(self.nodes) * np.exp(1j * yaw) + complex(x, y))
        return replace(self, nodes=nodes, frame=frame)


def roadmap_from_routes(
    route_graph: RouteGraph,
    occupancy: OccupancyMap,
    robot_radius: float,
    margin: float,
    *,
    map_frame: str = "map",
    watch: Watch | None = None,
) -> Roadmap:
    """The routes, divided into edges near one cell long and made safe for robots in step.

    The roadmap's warnings name each route edge that was merged, lengthened or excluded.
    """
    watch = watch or Watch()
    check_robot_size(robot_radius, margin)
    if route_graph.frame not in ("", map_frame.lstrip("/")):
        raise WrongFrameError(
            f"the route graph is in the frame {route_graph.frame!r}, and there is no transform "
            f"from that to the map's, {map_frame!r}; give its nodes in the map's frame"
        )
    clearance = Clearance(occupancy, watch)
    reach = (robot_radius + margin) / occupancy.resolution * (1 + ROUNDING)
    nodes = occupancy.to_pixels(route_graph.nodes)
    starts, ends = nodes[route_graph.edges.T]
    clear = clearance.measure_pixels(starts, ends, reach)[0] >= reach
    if not clear.any():
        raise BadMapError(
            f"no edge of the route graph keeps {robot_radius + margin:g} m (radius plus margin) "
            "from obstacles and the map's edge; check that the routes belong to this map"
        )
    length = float(np.hypot(*(ends - starts)[clear].T).sum())
    check_vertex_count(length / math.sqrt(8) / reach, robot_radius, margin)
    edges = {i: (a, b) for i, (a, b) in enumerate(route_graph.edges.tolist()) if clear[i]}
    used = nodes[np.unique(route_graph.edges[clear])]
    _, lanes, division = max(
        _versions(nodes, edges, used, clearance, reach, watch), key=lambda version: version[0]
    )
    if not len(division.points):
        raise BadMapError(
            "no edge of the route graph both keeps clear of obstacles and is as long as a robot "
            f"and its margin are wide, {2 * (robot_radius + margin):g} m"
        )
    positions = occupancy.to_metres(division.points)
    graph = Graph.from_edges(len(positions), [], one_way=division.arcs, positions=positions)
    changes = {
        f"excluded, since they pass within {robot_radius + margin:g} m of an obstacle or the "
        "map's edge": set(np.flatnonzero(~clear).tolist()),
        "merged, since they overlap, cross or end close to others": lanes.merged,
        "given longer steps, since they meet others at a sharp angle": _edges_of(
            lanes, division.lengthened
        ),
        "excluded in whole or in part, since robots on them could touch robots on others": (
            _edges_of(lanes, division.excluded)
        ),
    }
    warnings = tuple(
        f"route edges {change}: "
        + name_some(dict.fromkeys(route_graph.edge_ids[i] for i in sorted(changed)), _MOST_IDS)
        for change, changed in changes.items()
        if changed
    )
    return Roadmap(graph, clearance, robot_radius, margin, warnings, from_routes=True)


def _versions(
    nodes: Points,
    edges: dict[int, Ends],
    used: Points,
    clearance: Clearance,
    reach: float,
    watch: Watch,
) -> Iterator[tuple[int, Lanes, Division]]:
    """Ever bolder mendings, each with its score, until one leaves nothing out."""
    cell = math.sqrt(8) * reach
    for merge, short in _MENDINGS:
        lanes = Lanes(nodes, edges, clearance, reach, watch)
        for tolerance in (_ON_THE_LINE * reach, merge * reach):
            lanes.merge_nodes(tolerance)
            lanes.split_overlaps(min(tolerance, 2 * reach))
            lanes.merge_nodes(_ON_THE_LINE * reach)
            lanes.straighten(short * cell)
        favoured: set[Ends] = set()
        for _ in range(2):
            division = divide(lanes, favoured, watch)
            yield _joined_pairs(division, used, cell), lanes, division
            if not division.excluded:
                return
            favoured.update(division.excluded)


def _joined_pairs(division: Division, nodes: Points, cell: float) -> int:
    """How many pairs of the user's nodes are still joined one way or both, both counting twice."""
    if not len(division.points):
        return 0
    graph = Graph(len(division.points), division.arcs)
    away, nearest = cKDTree(division.points).query(nodes)
    both_ways = connected_components(graph.adjacency(), connection="strong")[1]
    served = nearest[away <= cell]
    return sum(int((np.bincount(part[served]) ** 2).sum()) for part in (graph.component, both_ways))


def _edges_of(lanes: Lanes, chosen: list[Ends]) -> set[int]:
    return {edge for ends in chosen for edge in lanes.by_ends[ends].edges}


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
