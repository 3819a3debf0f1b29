"""From a map in metres to a graph on which robots that move in step never touch."""

import math
from dataclasses import dataclass

import numpy as np

from mapf_flow_ros.flow.graph import Graph
from mapf_flow_ros.space.clearance import Clearance
from mapf_flow_ros.space.limits import check_robot_size, check_vertex_count
from mapf_flow_ros.space.occupancy import OccupancyMap, Points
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


def build_roadmap(
    occupancy: OccupancyMap, robot_radius: float, margin: float, *, watch: Watch | None = None
) -> Roadmap:
    check_robot_size(robot_radius, margin)
    reach = robot_radius + margin
    cell = 2 * math.sqrt(2) * reach / occupancy.resolution
    height, width = occupancy.blocked.shape
    check_vertex_count(height / cell * width / cell, robot_radius, margin)
    clearance = Clearance(occupancy, watch)
    xs, ys = np.arange(cell / 2, width, cell), np.arange(cell / 2, height, cell)
    points = occupancy.to_metres(np.stack(np.meshgrid(xs, ys), axis=-1))
    free = clearance.at(points, reach) >= reach
    positions = points[free]
    edges = Graph.from_grid(free).arcs() if free.size else np.empty((0, 2), np.int32)
    edges = edges[clearance.along(positions[edges[:, 0]], positions[edges[:, 1]], reach) >= reach]
    graph = Graph.from_edges(len(positions), edges, positions=positions)
    return Roadmap(graph, clearance, robot_radius, margin)
