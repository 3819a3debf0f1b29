"""From a map in metres to a graph on which robots that move in step never touch."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.errors import name_some
from mapf_flow_ros.flow.graph import Graph
from mapf_flow_ros.space.limits import check_robot_size, check_vertex_count
from mapf_flow_ros.space.maps.clearance import Clearance
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.roadmap.lattice.lay import lay_lattices
from mapf_flow_ros.space.roadmap.lattice.stitch import finish, stitch
from mapf_flow_ros.space.roadmap.workspace import Workspace, fine_enough
from mapf_flow_ros.watch import Watch


@dataclass(frozen=True, eq=False)
class Roadmap:
    """A graph in the map frame, for discs of `robot_radius` that keep `margin` round them.

    Robots on distinct vertices, each of which waits or crosses one edge in the same time and no
    two of which swap, stay 2 (radius + margin) apart and radius + margin from obstacles.
    """

    graph: Graph
    clearance: Clearance
    robot_radius: float
    margin: float
    warnings: tuple[str, ...] = ()
    from_routes: bool = False

    @property
    def occupancy(self) -> OccupancyMap:
        return self.clearance.occupancy

    @property
    def positions(self) -> Points:
        assert self.graph.positions is not None
        return self.graph.positions

    @property
    def reach(self) -> float:
        """Radius plus margin."""
        return self.robot_radius + self.margin

    @property
    def cell(self) -> float:
        """The lattice's spacing: the least at which a robot can follow another round a corner."""
        return 2 * math.sqrt(2) * self.reach

    @cached_property
    def shortest_edge(self) -> float:
        tails, heads = self.positions[self.graph.arcs().T]
        return float(np.hypot(*(heads - tails).T).min()) if len(tails) else 0.0


def build_roadmap(
    occupancy: OccupancyMap, robot_radius: float, margin: float, *, watch: Watch | None = None
) -> Roadmap:
    """A lattice turned to the walls, with chains of edges through what it would miss.

    The same input always gives the same graph. It is empty if the robot fits nowhere.
    """
    watch = watch or Watch()
    check_robot_size(robot_radius, margin)
    reach = robot_radius + margin
    height, width = occupancy.blocked.shape
    pixels = height * width
    # Sites are tried all over the map, so a vast blocked area counts too, at a lower rate.
    area = max(pixels - np.count_nonzero(occupancy.blocked), pixels / 20) * occupancy.resolution**2
    check_vertex_count(float(area) / 8 / reach / reach, robot_radius, margin)
    clearance = Clearance(occupancy, watch)
    if 2 * reach / occupancy.resolution > min(height, width):
        empty = Graph.from_edges(0, [], positions=np.empty((0, 2)))
        return Roadmap(empty, clearance, robot_radius, margin)
    workspace = Workspace(fine_enough(clearance, reach, watch), reach, watch)
    stitch(workspace, lay_lattices(workspace))
    points, edges, breaks = finish(workspace)
    to_metres = workspace.clearance.occupancy.to_metres
    watch.check()
    graph = Graph.from_edges(len(points), edges, positions=to_metres(points))
    return Roadmap(graph, clearance, robot_radius, margin, _break_warnings(to_metres(breaks)))


def refitted_round(roadmap: Roadmap, parked: Points, watch: Watch) -> Roadmap:
    """The roadmap with a new graph, fitted as if `parked` robots and their margins were posts."""
    occupancy = roadmap.occupancy
    blocked, reach = occupancy.blocked.copy(), roadmap.reach / occupancy.resolution
    size = np.array(blocked.shape[::-1])
    for centre in occupancy.to_pixels(parked):
        watch.check()
        low, high = np.clip([centre - reach, centre + reach + 1], 0, size).astype(int)
        across, up = (
            (np.abs(np.arange(low[axis], high[axis]) + 0.5 - centre[axis]) - 0.5).clip(min=0)
            for axis in (0, 1)
        )
        blocked[low[1] : high[1], low[0] : high[0]] |= np.hypot(across, up[:, None]) < reach
    with_posts = OccupancyMap(blocked, occupancy.resolution, occupancy.origin)
    fitted = build_roadmap(with_posts, roadmap.robot_radius, roadmap.margin, watch=watch)
    return replace(roadmap, graph=fitted.graph)


def _break_warnings(breaks: Points) -> tuple[str, ...]:
    if not len(breaks):
        return ()
    places = name_some(f"({x:.2f}, {y:.2f})" for x, y in breaks)
    return (
        f"the graph does not pass near {places}: one robot fits, but the way winds too tightly "
        "for robots that follow each other; lower the margin or clear the way",
    )
