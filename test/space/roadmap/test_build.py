import math
import threading

import numpy as np
import pytest
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components, shortest_path
from scipy.spatial import cKDTree
from support.planning import floor_plans
from support.planning.roadmap_checks import (
    assert_safe,
    edge_lengths,
    least_clearance,
    least_gap_in_step,
    split_regions,
)

from mapf_flow_ros.errors import CancelledError
from mapf_flow_ros.flow.graph import Graph
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.roadmap.build import build_roadmap
from mapf_flow_ros.space.roadmap.coverage import survey
from mapf_flow_ros.space.roadmap.workspace import connected_parts
from mapf_flow_ros.watch import Watch


def build(occupancy):
    return build_roadmap(occupancy, 0.22, 0.05)


def lattice_share(roadmap, angle):
    """The share of edges that are one cell long, and run along or across `angle`."""
    starts, ends = roadmap.positions[roadmap.graph.arcs().T]
    along = np.sort(np.abs(floor_plans.turned(ends - starts, -angle)), axis=1) / roadmap.cell
    return ((along[:, 0] < 0.01) & (np.abs(along[:, 1] - 1) < 1e-3)).mean()


@pytest.mark.parametrize(
    ("positions", "edges", "gap"),
    [
        ([(0, 0), (1, 0), (1, 1)], [(0, 1), (1, 2)], math.sqrt(0.5)),
        ([(0, 0), (3, 0), (3, 4)], [(0, 1), (1, 2)], 2.4),
        ([(-2, 0), (2, 0), (0, -2), (0, 2)], [(0, 1), (2, 3)], 0),
        ([(-2, 0), (2, 0), (0, 0.3)], [(0, 1)], 0.3),
    ],
    ids=["corner", "unequal edges", "crossing", "waiting beside an edge"],
)
def test_the_brute_force_check_sees_each_kind_of_near_miss(positions, edges, gap):
    graph = Graph.from_edges(len(positions), edges, positions=positions)
    assert least_gap_in_step(graph) == pytest.approx(gap)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "draw",
    [
        floor_plans.office,
        lambda seed: floor_plans.office(seed, door=0.7),
        floor_plans.wings,
        floor_plans.curved_corridor,
        floor_plans.maze,
    ],
    ids=["office", "narrow doors", "wings", "curve", "maze"],
)
def test_the_graph_is_safe_and_goes_everywhere(draw, seed):
    building = draw(seed)
    roadmap = build(building.occupancy)
    assert_safe(roadmap)
    assert not roadmap.graph.component.any()
    assert cKDTree(roadmap.positions).query(building.goals)[0].max() < 1.6 * roadmap.cell
    assert survey(roadmap).share > 0.99
    assert roadmap.warnings == ()


@pytest.mark.parametrize("seed", range(8))
def test_clutter_never_splits_floor_that_the_disc_crosses(seed):
    roadmap = build_roadmap(floor_plans.clutter(seed), 0.1 + 0.035 * seed, 0.05)
    assert_safe(roadmap)
    assert split_regions(roadmap) == []
    assert survey(roadmap).share > 0.97


@pytest.mark.parametrize("seed", range(60))
def test_any_map_and_radius_give_a_safe_graph(seed):
    rng = np.random.default_rng(seed)
    blocked = rng.random(rng.choice([1, 2, 7, 25, 60], 2)) < rng.choice([0, 0.01, 0.05, 0.3, 1])
    occupancy = OccupancyMap(blocked, 0.1, (*rng.uniform(-1e6, 1e6, 2), rng.uniform(-3, 3)))
    roadmap = build_roadmap(occupancy, math.exp(rng.uniform(-3.3, 0.3)), rng.choice([0, 0.02]))
    assert_safe(roadmap)
    assert 0 <= survey(roadmap).share <= 1


@pytest.mark.parametrize("degrees", [0, 1, 17, 45, 88.5, 200])
def test_open_floor_keeps_a_lattice_that_runs_with_the_walls(degrees):
    angle = math.radians(degrees)
    hall = floor_plans.draw(
        lambda x, y: (np.abs(x) < 10) & (np.abs(y) < 4), (-10, -4, 10, 4), angle, (0, 0), (0, 0)
    )
    roadmap = build(hall.occupancy)
    assert lattice_share(roadmap, angle) == 1
    assert len(roadmap.graph) == 26 * 10


@pytest.mark.parametrize("seed", range(3))
def test_doors_disturb_the_lattice_little_and_edges_stay_near_a_cell(seed):
    roadmap = build(floor_plans.office(seed, door=0.7, angle=0.4).occupancy)
    lengths = edge_lengths(roadmap.graph) / roadmap.cell
    assert lattice_share(roadmap, 0.4) > 0.8
    assert (lengths <= 1.1).mean() > 0.95
    assert lengths.max() <= 1.5


def test_each_wing_has_a_lattice_of_its_own():
    def is_free(x, y):
        u, v = np.moveaxis(floor_plans.turned(np.stack([x, y], axis=-1), -0.6), -1, 0)
        return ((x > -20) & (x < 1) & (np.abs(y) < 2)) | ((u > 0) & (u < 20) & (np.abs(v) < 2))

    roadmap = build(floor_plans.draw(is_free, (-20, -3, 19, 14), 0, (0, 0), (0, 0)).occupancy)
    assert_safe(roadmap)
    assert not roadmap.graph.component.any()
    assert min(lattice_share(roadmap, 0), lattice_share(roadmap, 0.6)) > 0.35


@pytest.mark.parametrize("jamb", range(60, 76, 3))
def test_the_lane_through_a_lone_door_is_straight(jamb):
    blocked = np.zeros((160, 320), bool)
    blocked[:, 158:162] = True
    blocked[jamb : jamb + 18, 158:162] = False
    roadmap = build(OccupancyMap(blocked, 0.05))
    assert not roadmap.graph.component.any()
    assert lattice_share(roadmap, 0) == 1


@pytest.mark.parametrize("width", [13, 14, 18])
def test_every_door_is_used_even_where_another_would_do(width):
    blocked = np.zeros((500, 200), bool)
    blocked[:, 98:102] = True
    jambs = [31, 137, 219, 350, 441]
    for jamb in jambs:
        blocked[jamb : jamb + width, 98:102] = False
    roadmap = build(OccupancyMap(blocked, 0.05))
    starts, ends = roadmap.positions[roadmap.graph.arcs().T]
    through = ((starts + ends) / 2)[(starts[:, 0] < 5) & (ends[:, 0] >= 5), 1]
    assert np.sort(through) == pytest.approx((np.array(jambs) + width / 2) * 0.05, abs=0.45)
    assert_safe(roadmap)


def test_aisles_at_any_pitch_all_get_a_lane():
    blocked = np.zeros((300, 480), bool)
    for left in range(0, 480, 40):
        blocked[50:250, left : left + 25] = True
    roadmap = build(OccupancyMap(blocked, 0.05))
    hops = shortest_path(roadmap.graph.adjacency())
    for middle in (np.arange(0, 480, 40) + 32.5) * 0.05:
        a, b = (np.hypot(*(roadmap.positions - (middle, y)).T).argmin() for y in (3, 12))
        assert hops[a, b] <= 1.25 * 9 / roadmap.cell


@pytest.mark.parametrize("resolution", [0.6, 1.0])
def test_a_coarse_map_gets_lanes_in_corridors_one_pixel_wide(resolution):
    rows = ["#########", "#.......#", "#######.#", "#.......#", "#.#######", "#.......#"]
    roadmap = build(OccupancyMap([[c == "#" for c in row] for row in rows], resolution))
    assert_safe(roadmap)
    assert not roadmap.graph.component.any()
    assert survey(roadmap).share == 1


def test_a_post_one_pixel_wide_removes_the_edge_that_would_hit_it():
    blocked = np.zeros((160, 160), bool)
    open_floor = build(OccupancyMap(blocked, 0.05))
    middles = open_floor.positions[open_floor.graph.arcs()].mean(axis=1)
    post = middles[np.hypot(*(middles - 4).T).argmin()]
    blocked[int(post[1] / 0.05), int(post[0] / 0.05)] = True
    roadmap = build(OccupancyMap(blocked, 0.05))
    assert_safe(roadmap)
    old_edges = open_floor.positions[open_floor.graph.arcs().T]
    assert least_clearance(roadmap.occupancy, *old_edges, 1) == 0


def test_a_keepout_zone_is_avoided():
    zone = OccupancyMap(np.ones((1, 1), bool), 3.0, (2.5, 2.5, 0))
    roadmap = build(OccupancyMap(np.zeros((160, 160), bool), 0.05).with_keepout(zone))
    outside = np.linalg.norm(np.maximum(np.abs(roadmap.positions - 4) - 1.5, 0), axis=1)
    assert outside.min() >= roadmap.reach
    assert not roadmap.graph.component.any()


def test_the_origin_only_moves_the_graph_and_the_graph_is_repeatable():
    blocked = floor_plans.office(5, door=0.7).occupancy.blocked
    plain, moved = (build(OccupancyMap(blocked, 0.05, o)) for o in ((0, 0, 0), (7, -3, 1.56)))
    assert np.array_equal(moved.graph.arcs(), plain.graph.arcs())
    assert moved.positions == pytest.approx(
        np.add(floor_plans.turned(plain.positions, 1.56), (7, -3))
    )


def test_a_way_that_winds_too_tightly_is_named_in_a_warning():
    """Round the end of a thin wall in a snug slot, no edge as long as a robot is wide fits."""

    def is_free(x, y):
        slot = np.where(y > 0, np.hypot(x, y), np.abs(x))
        halls = (y < -1) & (y > -6) & (np.abs(x) < 5)
        return (
            (slot > 0.01) & (np.where(y > 0, slot, 0) < 0.58) & ((slot < 0.58) & (y > -2) | halls)
        )

    hairpin = floor_plans.draw(is_free, (-5, -6, 5, 1), 0, (0, 0), (0, 0), resolution=0.01)
    roadmap = build(hairpin.occupancy)
    assert_safe(roadmap)
    assert roadmap.graph.component.max() == 1
    assert "winds too tightly" in roadmap.warnings[0]


def test_a_cancel_ends_the_fitting():
    cancel = threading.Event()
    watch = Watch(cancel=cancel, progress=lambda stage, *_: "fitting" in stage and cancel.set())
    with pytest.raises(CancelledError):
        build_roadmap(floor_plans.office(0, door=0.7).occupancy, 0.22, 0.05, watch=watch)


def test_parts_are_numbered_as_scipy_numbers_them():
    rng = np.random.default_rng(0)
    for count in range(1, 60):
        edges = rng.integers(count, size=(rng.integers(70), 2))
        joined = coo_matrix((np.ones(len(edges)), edges.T), (count, count))
        parts, part = connected_parts(count, edges)
        assert part.tolist() == connected_components(joined, directed=False)[1].tolist()
        assert parts == part.max() + 1
