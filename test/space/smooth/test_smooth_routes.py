"""The shapes of smooth routes."""

import math

import numpy as np
import pytest
from support.planning import floor_plans
from support.planning.crowds import block, floor_of, length_of
from support.planning.smooth_plans import points_of, sharpest_turn, smooth_plan, speeds_of

from mapf_flow_ros import DriveLimits, OccupancyMap, plan_formation
from mapf_flow_ros.space.maps.clearance import Clearance
from mapf_flow_ros.space.roadmap.route_graph.build import RouteGraph, roadmap_from_routes

HALL = floor_of([(0, 0, 12, 8)])
ELBOW = floor_of([(0, 0, 8, 2), (6, 0, 8, 8)])
RING = [(2, 2), (10, 2), (10, 6), (2, 6)]


def clearance_along(floor, robot):
    points = np.column_stack([robot.x, robot.y])
    return Clearance(floor).along(points[:-1], points[1:]).min()


def one_way_ring():
    edges = [(corner, (corner + 1) % 4) for corner in range(4)]
    return roadmap_from_routes(RouteGraph(RING, edges), HALL, 0.22, 0.05)


@pytest.mark.parametrize("angle", [0.0, 0.3, 0.8, 1.3])
def test_a_route_over_an_empty_floor_is_straight_at_any_angle(angle):
    goal = (1 + 6 * math.cos(angle), 1 + 6 * math.sin(angle))
    assert smooth_plan(HALL, [(1, 1)], [goal]).total_distance == pytest.approx(6)


def test_a_corner_is_rounded_off_the_wall_and_taken_at_speed():
    (robot,) = smooth_plan(ELBOW, [(1, 1)], [(7, 7)]).trajectories
    assert sharpest_turn(robot) < 0.2
    assert clearance_along(ELBOW, robot) > 0.35
    assert speeds_of(robot)[3:-4].min() > 0.8
    assert length_of(robot) < 1.08 * 2 * math.hypot(5, 1)


@pytest.mark.parametrize("seed", range(3))
def test_a_corridor_with_no_room_to_spare_is_driven_without_a_corner(seed):
    building = floor_plans.curved_corridor(seed)
    plan = smooth_plan(building.occupancy, building.starts[:1], building.goals[:1])
    assert sharpest_turn(plan.trajectories[0]) < 0.35


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("angle", np.linspace(0, 3, 5))
def test_a_robot_that_all_but_touches_a_post_curves_round_it(angle, way):
    blocked = np.zeros((160, 160), bool)
    blocked[80, 80] = True
    offset = np.array([math.cos(angle), math.sin(angle)])
    start, goal = [4.025 + 0.26 * offset, 4.025 - 3 * offset][::way]
    (robot,) = smooth_plan(OccupancyMap(blocked, 0.05), [start], [goal]).trajectories
    assert sharpest_turn(robot) < 0.6
    assert length_of(robot) < 3.8


def test_a_route_bends_round_parked_robots():
    parked = [(6, 4.1), (6, 4.8)]
    (robot,) = smooth_plan(HALL, [(1, 4)], [(11, 4)], obstacles=parked).trajectories
    assert sharpest_turn(robot) < 0.2
    assert 10 < length_of(robot) < 10.2


def test_a_robot_draws_away_from_a_parked_one_that_it_stands_against():
    (robot,) = smooth_plan(HALL, [(3, 4)], [(9, 4)], obstacles=[(3.45, 4.1)]).trajectories
    assert sharpest_turn(robot) < 0.6
    assert length_of(robot) < 6.6


@pytest.mark.parametrize("holonomic", [False, True])
def test_on_a_route_graph_robots_keep_to_the_lanes_and_only_corners_are_rounded(holonomic):
    # Each goal lies just behind a robot, but the lanes are one-way.
    poses, goals = block(3, 1, 1.0, (5, 2)), [(2, 3), (2, 4), (2, 5)]
    plan = smooth_plan(one_way_ring(), poses, goals, base=DriveLimits(holonomic=holonomic))
    for robot in plan.trajectories:
        points = points_of(robot) - (6 + 4j)
        middles = (points[1:] + points[:-1]) / 2
        off_lane = np.abs(np.maximum(np.abs(middles.real) - 4, np.abs(middles.imag) - 2))
        from_corner = np.abs(np.abs(middles.real) + 1j * np.abs(middles.imag) - (4 + 2j))
        assert off_lane[from_corner > 0.9].max() < 1e-6
        assert off_lane.max() < 0.27
        assert (np.angle(points[1:] / points[:-1]) > 0).all()
        assert sharpest_turn(robot) < 0.2


def test_on_a_route_graph_a_queue_rounds_its_corners_too():
    poses = block(8, 1, 0.8, (2.8, 2))
    goals = block(8, 1, 0.8, (2.8, 6))
    plan = smooth_plan(one_way_ring(), poses, goals)
    steps = plan_formation(one_way_ring(), poses, goals)
    assert max(map(sharpest_turn, plan.trajectories)) < 0.35
    assert 0.93 < plan.total_distance / steps.total_distance < 1
