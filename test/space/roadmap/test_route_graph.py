import math

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components
from support.planning.roadmap_checks import assert_arrives_clear, assert_safe, edge_lengths

from mapf_flow_ros.errors import BadMapError, TooLargeError, UnreachableError
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.planning.formation import plan_formation
from mapf_flow_ros.space.roadmap.route_graph.build import RouteGraph, roadmap_from_routes

HALL = OccupancyMap(np.zeros((240, 240), bool), 0.1, (-12, -12, 0))


def build(nodes, two_way=(), one_way=(), occupancy=HALL):
    """Edge (0, 1) has the id "0>1"."""
    edges = [*two_way, *[(b, a) for a, b in two_way], *one_way]
    routes = RouteGraph(nodes, edges, edge_ids=[f"{a}>{b}" for a, b in edges])
    roadmap = roadmap_from_routes(routes, occupancy, 0.22, 0.05)
    assert_safe(roadmap)
    return roadmap


def reported(roadmap, change):
    lists = [text.split(": ")[1] for text in roadmap.warnings if change in text]
    return {edge for text in lists for edge in text.split(", ")}


def strong_parts(roadmap):
    return connected_components(roadmap.graph.adjacency(), connection="strong")[0]


def test_edges_are_divided_near_one_cell_and_nodes_stay_vertices():
    nodes = [(0, 0), (10, 0), (10, 7), (4, 7)]
    roadmap = build(nodes, [(0, 1), (1, 2), (2, 3)])
    assert edge_lengths(roadmap.graph) / roadmap.cell == pytest.approx(1, abs=0.1)
    for node in nodes:
        assert np.hypot(*(roadmap.positions - node).T).min() < 1e-9
    assert (roadmap.warnings, roadmap.from_routes, strong_parts(roadmap)) == ((), True, 1)


def test_a_robot_goes_the_long_way_round_a_one_way_loop():
    roadmap = build([(0, 0), (8, 0), (8, 8), (0, 8)], one_way=[(0, 1), (1, 2), (2, 3), (3, 0)])
    plan = plan_formation(roadmap, [(8, 0)], [(0, 0)])
    assert_arrives_clear(roadmap, plan, [(0, 0)])
    assert plan.total_distance == pytest.approx(24, abs=0.01)


@pytest.mark.parametrize("metres", [1, 3, 8])
def test_no_robot_goes_against_a_one_way_edge(metres):
    with pytest.raises(UnreachableError):
        plan_formation(build([(0, 0), (8, 0)], one_way=[(0, 1)]), [(8, 0)], [(8 - metres, 0)])


def test_an_edge_that_lies_on_others_is_merged_with_them():
    roadmap = build([(0, 0), (3, 0), (9, 0), (3, 4)], [(0, 1), (1, 2), (1, 3)], [(0, 2)])
    assert reported(roadmap, "merged") == {"0>1", "1>2", "0>2"}
    assert not reported(roadmap, "excluded")
    assert strong_parts(roadmap) == 1


def test_crossing_edges_share_a_vertex():
    roadmap = build([(-5, 0), (5, 0), (0, -5), (0, 5)], one_way=[(0, 1), (2, 3)])
    assert reported(roadmap, "merged") == {"0>1", "2>3"}
    assert np.diff(roadmap.graph.offsets).max() == 2
    starts, ends = roadmap.positions[roadmap.graph.arcs().T]
    assert (ends >= starts - 1e-9).all()


def test_an_acute_junction_gets_longer_steps():
    roadmap = build([(0, 0), (9, 0), (9 * math.cos(0.6), 9 * math.sin(0.6))], [(0, 1), (0, 2)])
    assert reported(roadmap, "longer steps") == {"0>1", "1>0", "0>2", "2>0"}
    assert edge_lengths(roadmap.graph).max() == pytest.approx(0.54 / math.sin(0.3), rel=1e-4)
    assert strong_parts(roadmap) == 1


def test_of_two_edges_at_a_very_sharp_angle_one_is_excluded():
    roadmap = build([(0, 0), (11, 0), (10, 1.5), (10, 6), (11, 6)], [(0, 1), (0, 2), (2, 3)])
    assert reported(roadmap, "excluded") in ({"0>1", "1>0"}, {"0>2", "2>0"})


def test_opposite_lanes_too_close_to_pass_become_one_two_way_lane():
    nodes = [(0, 0), (10, 0), (10, 0.4), (0, 0.4)]
    roadmap = build(nodes, one_way=[(0, 1), (1, 2), (2, 3), (3, 0)])
    assert "2>3" in reported(roadmap, "merged")
    assert strong_parts(roadmap) == 1


def test_a_densely_drawn_curve_is_resampled():
    angles = np.linspace(0, 5, 200)
    nodes = 4 * np.column_stack([np.cos(angles), np.sin(angles)])
    roadmap = build(nodes, [(i, i + 1) for i in range(199)])
    assert (roadmap.warnings, strong_parts(roadmap)) == ((), 1)
    assert np.hypot(*roadmap.positions.T) == pytest.approx(4, abs=0.14)
    assert len(roadmap.graph) > 0.7 * 20 / roadmap.cell


def test_an_edge_through_a_keepout_zone_or_off_the_map_is_excluded():
    masked = HALL.with_keepout(OccupancyMap([[True]], 1.0, (4, -0.5, 0)))
    nodes = [(0, 0), (9, 0), (9, 9), (0, 9), (40, 9)]
    roadmap = build(nodes, [(1, 2), (2, 3), (3, 0)], [(0, 1), (2, 4)], masked)
    assert reported(roadmap, "obstacle") == {"0>1", "2>4"}
    assert strong_parts(roadmap) == 1


@pytest.mark.parametrize("seed", range(25))
def test_any_tangle_comes_out_safe(seed):
    rng = np.random.default_rng(seed)
    nodes = np.round(rng.uniform(-1, 1, (12, 2)) * rng.choice([3, 11]), rng.choice([0, 3]))
    edges = rng.integers(12, size=(rng.integers(4, 16), 2)).tolist()
    assert len(build(nodes, edges[::2], edges[1::2]).graph) >= 2


@pytest.mark.parametrize(
    ("nodes", "edges", "cause"),
    [
        ([], [], "no nodes"),
        ([(0, 0)], [], "no edges"),
        ([(0, 0), (1, math.nan)], [(0, 1)], "node 1"),
        ([(0, 0), (1, 1)], [(0, 1), (1, 2)], "edge 1"),
        ([(0, 0, 0)], [(0, 0)], "two numbers"),
        ([(50, 0), (60, 0)], [(0, 1)], "belong to this map"),
        ([(0, 0), (0.1, 0)], [(0, 1), (0, 0)], "as long as"),
        ([(0, 0)], [(0, 0)], "as long as"),
    ],
)
def test_a_useless_route_graph_is_refused(nodes, edges, cause):
    with pytest.raises(BadMapError, match=cause):
        roadmap_from_routes(RouteGraph(nodes, edges), HALL, 0.22, 0.05)


def test_absurd_routes_are_refused():
    with pytest.raises(TooLargeError, match="vertices"):
        roadmap_from_routes(RouteGraph([(0, 0), (9, 0)], [(0, 1)]), HALL, 1e-9, 0)
    nodes = np.random.default_rng(0).uniform(-11, 11, (45, 2))
    with pytest.raises(TooLargeError, match="cross each other"):
        roadmap_from_routes(RouteGraph(nodes, np.argwhere(np.tri(45, k=-1))), HALL, 0.22, 0.05)


def test_routes_are_carried_into_the_maps_frame():
    routes = RouteGraph([(1, 0), (3, 0)], [(0, 1)], frame="site")
    moved = routes.transformed((5, 1, np.pi / 2), "map")
    assert (moved.nodes.round(9).tolist(), moved.frame) == ([[5, 2], [5, 4]], "map")
