"""If the robot fits, it gets a plan: from the map to checked trajectories."""

import numpy as np
import pytest
from scipy.spatial import cKDTree
from support.planning import floor_plans
from support.planning.crowds import assert_keeps_promise, scattered
from support.planning.roadmap_checks import (
    assert_arrives_clear,
    assert_safe,
    connected_request,
    roomy_regions,
    split_regions,
)

from mapf_flow_ros.formats.nav2_map import read_nav2_map
from mapf_flow_ros.formats.route_graph import read_route_graph
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.planning.formation import plan_formation
from mapf_flow_ros.space.roadmap.build import build_roadmap
from mapf_flow_ros.space.roadmap.route_graph.build import roadmap_from_routes


@pytest.mark.parametrize("door", [0.9, 0.7])
@pytest.mark.parametrize("seed", range(10, 16))
def test_twelve_robots_go_from_the_corridor_to_twelve_rooms(seed, door):
    building = floor_plans.office(seed, door)
    roadmap = build_roadmap(building.occupancy, 0.22, 0.05)
    plan = plan_formation(roadmap, building.starts, building.goals)
    assert_arrives_clear(roadmap, plan, building.goals)


@pytest.mark.parametrize("seed", [32, 78, 92])
def test_a_way_is_found_between_parked_robots_that_cut_the_graph_to_pieces(seed):
    rng, floor = np.random.default_rng(seed), floor_plans.office(100 + seed).occupancy
    parked = scattered(floor, rng.integers(3, 30), rng)
    centres = floor.to_metres(np.indices(floor.blocked.shape)[::-1].transpose(1, 2, 0) + 0.5)
    covered = cKDTree(parked).query(centres)[0] < 0.31
    labels = roomy_regions(OccupancyMap(floor.blocked | covered, 0.05, floor.origin), 0.27)
    roadmap = build_roadmap(floor, 0.22, 0.05)
    starts, goals = connected_request(roadmap, labels, rng.integers(1, 12), rng)
    plan = plan_formation(roadmap, starts, goals, obstacles=parked)
    assert_keeps_promise(floor, plan, starts, goals, parked)


def test_trajectories_are_in_the_map_frame_when_the_origin_has_a_yaw():
    building = floor_plans.office(0, angle=0)
    occupancy = OccupancyMap(building.occupancy.blocked, 0.05, (3, -8, 1.56))
    starts, goals = (
        np.add(floor_plans.turned(points - building.occupancy.origin[:2], 1.56), (3, -8))
        for points in (building.starts, building.goals)
    )
    roadmap = build_roadmap(occupancy, 0.22, 0.05)
    assert_arrives_clear(roadmap, plan_formation(roadmap, starts, goals), goals)


@pytest.mark.parametrize("name", ["depot", "tb3_sandbox", "warehouse"])
def test_random_poses_that_the_disc_connects_get_a_plan(data_dir, name):
    occupancy = read_nav2_map(data_dir / "nav2" / f"{name}.yaml").occupancy()
    rng = np.random.default_rng(0)
    for radius in (0.12, 0.22, 0.35):
        roadmap = build_roadmap(occupancy, radius, 0.05)
        assert_safe(roadmap)
        assert split_regions(roadmap) == []
        labels = roomy_regions(occupancy, radius + 0.05)
        for count in (1, 12):
            starts, goals = connected_request(roadmap, labels, count, rng)
            assert_arrives_clear(roadmap, plan_formation(roadmap, starts, goals), goals)


@pytest.mark.parametrize(
    ("map_name", "name"),
    [("depot", "depot"), ("tb3_sandbox", "turtlebot3"), ("warehouse", "warehouse")],
)
def test_each_nav2_route_graph_gives_a_plan_for_five_robots(data_dir, map_name, name):
    occupancy = read_nav2_map(data_dir / "nav2" / f"{map_name}.yaml").occupancy()
    routes = read_route_graph(data_dir / "nav2" / f"{name}_graph.geojson")
    roadmap = roadmap_from_routes(routes, occupancy, 0.22, 0.05)
    assert_safe(roadmap)
    nodes = np.unique(routes.nodes, axis=0)
    for seed in range(5):
        starts, goals = np.random.default_rng(seed).permutation(nodes)[:10].reshape(2, 5, 2)
        assert_arrives_clear(roadmap, plan_formation(roadmap, starts, goals), goals)


def test_the_depot_keepout_mask_blocks_floor(data_dir):
    depot, mask = (
        read_nav2_map(data_dir / "nav2" / f"{name}.yaml").occupancy()
        for name in ("depot", "depot_keepout")
    )
    roadmap = build_roadmap(depot.with_keepout(mask), 0.22, 0.05)
    columns, rows = mask.to_pixels(roadmap.positions).astype(int).T
    assert not mask.blocked[rows, columns].any()
    assert len(roadmap.graph) < len(build_roadmap(depot, 0.22, 0.05).graph)
