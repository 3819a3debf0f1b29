"""The part of a roadmap that parked robots leave open."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from mapf_flow_ros.arrays import Ids, Points
from mapf_flow_ros.flow.graph import Graph
from mapf_flow_ros.space.geometry import TOUCH, near_segments
from mapf_flow_ros.space.roadmap.build import Roadmap
from mapf_flow_ros.watch import Watch

_vertex_trees: "WeakKeyDictionary[Graph, Any]" = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class OpenRoadmap:
    """`graph` has the roadmap's vertices, and those of its arcs that clear the `parked` robots.

    Legs end only on `usable` vertices.
    """

    roadmap: Roadmap
    parked: Points
    graph: Graph
    usable: NDArray[np.bool_]

    @classmethod
    def among(cls, roadmap: Roadmap, parked: Points, watch: Watch) -> "OpenRoadmap":
        graph = roadmap.graph
        if len(parked) and len(graph.heads):
            arcs = graph.arcs()
            starts, ends = roadmap.positions[arcs[:, 0]], roadmap.positions[arcs[:, 1]]
            closed, _ = near_segments(cKDTree(parked), starts, ends, 2 * roadmap.reach, watch)
            graph = Graph(len(graph), np.delete(arcs, closed, axis=0), roadmap.positions)
        # A vertex that is alone in a closet is of use, but not one that a parked robot cuts off.
        usable = _has_arcs(graph) | ~_has_arcs(roadmap.graph)
        return cls(roadmap, parked, graph, usable)

    def without(self, vertices: NDArray[np.intp]) -> "OpenRoadmap":
        """The same, with legs led past these vertices."""
        usable = self.usable.copy()
        usable[vertices] = False
        return OpenRoadmap(self.roadmap, self.parked, self.graph, usable)

    @property
    def spacing(self) -> float:
        """The distance that two robots keep, where they can."""
        return 2 * self.roadmap.reach

    @property
    def contact(self) -> float:
        return 2 * self.roadmap.robot_radius - 2 * TOUCH

    @property
    def slack(self) -> float:
        """How far a leg may fall short of a gap. With none, a packed row would lock solid."""
        return min(8e-4, self.roadmap.robot_radius / 250)

    def wall_owed(self, points: Points) -> NDArray[np.float64]:
        """The clearance that robots standing at `points` keep as they leave."""
        clearance = self.roadmap.clearance.at(points, self.roadmap.reach)
        return np.maximum(clearance - self.slack, self.contact / 2 - TOUCH)

    @cached_property
    def vertices(self) -> Ids:
        return np.flatnonzero(self.usable).astype(np.int32)

    @cached_property
    def tree(self) -> Any:
        """A k-d tree of `vertices`. It is kept for the next request on the same graph."""
        usable, tree = _vertex_trees.get(self.graph, (None, None))
        if usable is None or not np.array_equal(usable, self.usable):
            points = self.roadmap.positions[self.vertices]
            tree = cKDTree(points, balanced_tree=False, compact_nodes=False)
            _vertex_trees[self.graph] = self.usable, tree
        return tree


def _has_arcs(graph: Graph) -> NDArray[np.bool_]:
    return np.diff(graph.offsets) + np.diff(graph.in_offsets) > 0
