"""Legs: safe moves that take robots from wherever they stand to distinct vertices.

Most robots go straight to a vertex, all in step. Packed clusters may first open out. The rest go
one at a time, each along a searched path. Run backwards, the legs of goals lead onto those goals.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from mapf_flow_ros.arrays import Ids, Points
from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.space.geometry import TOUCH, as_complex, as_points
from mapf_flow_ros.space.legs.open_out import spread
from mapf_flow_ros.space.legs.straight import SIGHT_IN_CELLS, snap
from mapf_flow_ros.space.roadmap.build import Roadmap
from mapf_flow_ros.space.roadmap.open_roadmap import OpenRoadmap
from mapf_flow_ros.space.timing.timeline import Moves, Timeline
from mapf_flow_ros.watch import Watch

_FEWEST_TO_SPREAD = 6
_LINKS_IN_A_BLOCK = 1.7
_MOST_TO_PEEL_ON_TRIAL = 150


@dataclass(frozen=True, eq=False)
class Legs:
    """`vertex` is where each robot ends, or -1 if it found no way and stayed off the graph.

    `shut_in` lists those which walls and parked robots alone keep from every vertex.
    """

    vertex: Ids
    moves: Moves
    shut_in: list[int]

    @property
    def stranded(self) -> NDArray[np.intp]:
        return np.flatnonzero(self.vertex < 0)


def find_legs(
    open_roadmap: OpenRoadmap, points: Points, watch: Watch, *, arriving: bool = False
) -> Legs:
    """Legs from `points` to the graph. With `arriving`, they use one-way edges in reverse.

    No two robots come closer than `open_roadmap.spacing` or their gap at `points`, whichever is
    less, and likewise for walls and parked robots.
    """
    watch.report("finding legs")
    joiner = _Joiner(open_roadmap, points, arriving, watch)
    plain = joiner.new_crowd()
    if len(open_roadmap.vertices):
        snap(open_roadmap, plain, len(points), watch)
    waiting = plain.vertices()[: len(points)] < 0
    if not waiting.any() or not len(open_roadmap.vertices):
        return joiner.legs_of(plain, np.flatnonzero(waiting).tolist())
    trials = []
    opened = joiner.new_crowd()
    spread_out = [c for c in joiner.packed(waiting) if spread(open_roadmap, opened, c, watch)]
    if spread_out:
        snap(open_roadmap, opened, len(points), watch)
        trials.append(joiner.peel(opened))
        saved = sum(waiting[cluster].sum() for cluster in spread_out)
        if saved > _MOST_TO_PEEL_ON_TRIAL and not len(trials[0].stranded):
            return trials[0]
    trials.append(joiner.peel(plain))
    if all(len(legs.stranded) > len(legs.shut_in) for legs in trials):
        # Robots that took a vertex early can seal others in.
        trials.append(joiner.peel(joiner.new_crowd()))
    return trials[0] if len(trials) == 1 else min(trials, key=joiner.cost)


def searches_for(roadmap: Roadmap) -> list[tuple[float, int]]:
    """Each is a grain and a number of first headings. Finer ones cost more, and fit more."""
    reach = roadmap.reach
    finest = min(max(roadmap.occupancy.resolution / 3, reach / 40), reach / 12)
    return [(reach * 2 / 3, 48), (reach / 5, 360), (finest, 720)]


class _Joiner:
    def __init__(self, open_roadmap: OpenRoadmap, points: Points, arriving: bool, watch: Watch):
        self.open_roadmap, self.points, self.watch = open_roadmap, points, watch
        graph, occupancy = open_roadmap.graph, open_roadmap.roadmap.occupancy
        self.arcs = (graph.in_offsets, graph.tails) if arriving else (graph.offsets, graph.heads)
        self.kernel = load_kernel("space.legs.search_kernel")
        self.walls = self.kernel.Walls(
            np.ascontiguousarray(occupancy.blocked),
            occupancy.resolution,
            occupancy.origin,
        )
        self.wall_owed = open_roadmap.wall_owed(points)
        self.searches = searches_for(open_roadmap.roadmap)

    def new_crowd(self) -> Any:
        open_roadmap = self.open_roadmap
        discs = as_complex(np.vstack([self.points, open_roadmap.parked]))
        return self.kernel.Crowd(
            self.walls,
            discs,
            self.wall_owed,
            open_roadmap.spacing - TOUCH,
            open_roadmap.contact,
            open_roadmap.slack,
        )

    def legs_of(self, crowd: Any, shut_in: list[int]) -> Legs:
        return Legs(crowd.vertices()[: len(self.points)], Moves(*crowd.history()), shut_in)

    def cost(self, legs: Legs) -> tuple[int, float]:
        """The robots left out, then the time that the legs take plus their mean length."""
        timeline = Timeline(self.open_roadmap, self.points, [legs.moves], self.watch)
        longest = max(table[0, -1] for table in timeline.waypoints(len(self.points)))
        mean = np.abs(legs.moves.end - legs.moves.start).sum() / len(self.points)
        return len(legs.stranded), float(longest + mean)

    def clusters(self, points: Points) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """A number shared by points that are linked by gaps of up to a cell, and those links."""
        self.watch.check()
        links = cKDTree(points).query_pairs(
            1.02 * self.open_roadmap.roadmap.cell, output_type="ndarray"
        )
        self.watch.check()
        linked = csr_matrix((np.ones(len(links), bool), links.T), (len(points), len(points)))
        return connected_components(linked, directed=False)[1], links

    def packed(self, waiting: NDArray[np.bool_]) -> list[Ids]:
        """The clusters that are blocks, not strings, and in which many found no straight leg."""
        label, links = self.clusters(self.points)
        sizes = np.bincount(label)
        crowded = (sizes >= _FEWEST_TO_SPREAD) & (3 * np.bincount(label, waiting) >= sizes)
        crowded &= (
            np.bincount(label[links[:, 0]], minlength=len(sizes)) >= _LINKS_IN_A_BLOCK * sizes
        )
        members, stops = np.argsort(label, kind="stable").astype(np.int32), np.cumsum(sizes)
        return [members[stops[k] - sizes[k] : stops[k]] for k in np.flatnonzero(crowded)]

    def peel(self, crowd: Any) -> Legs:
        """Bring in the waiting robots one at a time, from the outside of each cluster inwards."""
        open_roadmap = self.open_roadmap
        waiting = np.flatnonzero(crowd.vertices()[: len(self.points)] < 0)
        if not len(waiting):
            return self.legs_of(crowd, [])
        places = crowd.positions()[waiting]
        label, _ = self.clusters(as_points(places))
        centres = np.bincount(label, places.real) + 1j * np.bincount(label, places.imag)
        outwards = np.abs(places - (centres / np.bincount(label))[label])
        nearest = as_complex(open_roadmap.tree.data[open_roadmap.tree.query(as_points(places))[1]])
        order = np.argsort(-outwards, kind="stable")
        aims = dict(zip(waiting[order].tolist(), nearest[order].tolist(), strict=True))
        entrance = self.kernel.Entrance(
            crowd,
            as_complex(open_roadmap.roadmap.positions),
            open_roadmap.vertices,
            *self.arcs,
            SIGHT_IN_CELLS * open_roadmap.roadmap.cell,
            self.searches[0][0],
            self.watch.check,
        )
        shut_in: list[int] = []
        level = 0
        while aims and level < len(self.searches):
            before = len(aims)
            for robot in list(aims):
                self.watch.report("finding legs", len(waiting) - len(aims), len(waiting))
                if robot not in aims:
                    continue
                if any(entrance.enter(robot, aims[robot], *s) for s in self.searches[: level + 1]):
                    del aims[robot]
                elif level:
                    # One flood of a closed room settles it for every robot in there.
                    for other in entrance.shut_in(
                        robot, aims[robot], *self.searches[-1], list(aims)
                    ):
                        shut_in.append(other)
                        del aims[other]
            level = 0 if len(aims) < before else level + 1
        return self.legs_of(crowd, sorted(shut_in))
