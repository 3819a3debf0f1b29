"""The part of a roadmap that parked robots leave open."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from mapf_flow_ros.flow.graph import Graph, Indices
from mapf_flow_ros.space.maps.occupancy import Points
from mapf_flow_ros.space.roadmap.build import Roadmap
from mapf_flow_ros.watch import Watch

TOUCH = 1e-7
"""Metres of overlap that are only rounding."""

_SEGMENTS_AT_ONCE = 2000
_vertex_trees: "WeakKeyDictionary[Graph, Any]" = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Site:
    """`graph` has the roadmap's vertices, and those of its arcs that clear the `parked` robots.

    Legs end only on `usable` vertices.
    """

    roadmap: Roadmap
    parked: Points
    graph: Graph
    usable: NDArray[np.bool_]

    @classmethod
    def among(cls, roadmap: Roadmap, parked: Points, watch: Watch) -> "Site":
        graph = roadmap.graph
        if len(parked) and len(graph.heads):
            arcs = graph.arcs()
            starts, ends = roadmap.positions[arcs[:, 0]], roadmap.positions[arcs[:, 1]]
            closed, _ = near_segments(cKDTree(parked), starts, ends, 2 * roadmap.reach, watch)
            graph = Graph(len(graph), np.delete(arcs, closed, axis=0), roadmap.positions)
        # A vertex that is alone in a closet is of use, but not one that a parked robot cuts off.
        usable = _has_arcs(graph) | ~_has_arcs(roadmap.graph)
        return cls(roadmap, parked, graph, usable)

    def without(self, vertices: NDArray[np.intp]) -> "Site":
        """The same site, with legs led past these vertices."""
        usable = self.usable.copy()
        usable[vertices] = False
        return Site(self.roadmap, self.parked, self.graph, usable)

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
    def vertices(self) -> Indices:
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


def near_segments(
    tree: Any, starts: Points, ends: Points, reach: float, watch: Watch
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Index pairs of a segment and a point of the k-d tree that are less than `reach` apart."""
    found = [np.empty((2, 0), np.intp)]
    for first in range(0, len(starts), _SEGMENTS_AT_ONCE):
        watch.check()
        start = as_complex(starts[first : first + _SEGMENTS_AT_ONCE])
        way = as_complex(ends[first : first + _SEGMENTS_AT_ONCE]) - start
        pieces = 1 + (np.abs(way) / (2 * reach)).astype(int)
        segment = np.repeat(np.arange(len(start)), pieces)
        piece = np.arange(len(segment)) - (np.cumsum(pieces) - pieces)[segment]
        middles = as_points(start[segment] + way[segment] * (piece + 0.5) / pieces[segment])
        pairs = cKDTree(middles).sparse_distance_matrix(tree, 2 * reach, output_type="ndarray")
        segment, point = segment[pairs["i"]], pairs["j"]
        gaps = closest_approach(start[segment] - as_complex(tree.data[point]), way[segment])
        found.append(np.stack([segment + first, point])[:, gaps < reach - TOUCH])
    segments, points = np.hstack(found)
    return segments, points


def closest_approach(
    start: NDArray[np.complex128], way: NDArray[np.complex128]
) -> NDArray[np.float64]:
    """How near each segment from `start` to `start + way` passes to the origin."""
    share = -(start * way.conj()).real / (np.abs(way) ** 2 + 1e-300)
    return np.asarray(np.abs(start + way * share.clip(0, 1)))


def as_complex(points: Points) -> NDArray[np.complex128]:
    """A copy of rows (x, y) as x + iy, which is how the kernels take points."""
    return np.array(points, float, order="C").view(np.complex128)[..., 0]


def as_points(numbers: NDArray[np.complex128]) -> Points:
    return np.stack([numbers.real, numbers.imag], axis=-1)
