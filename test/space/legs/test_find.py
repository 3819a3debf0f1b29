import numpy as np
import pytest
from support.planning.crowds import (
    MARGIN,
    PLACES,
    RADIUS,
    assert_keeps_promise,
    block,
    cluttered,
    floor_of,
    length_of,
    parked,
)
from support.planning.floor_plans import turned

from mapf_flow_ros.errors import UnreachableError
from mapf_flow_ros.space.formations import SHAPES, formation_goals
from mapf_flow_ros.space.maps.clearance import Clearance
from mapf_flow_ros.space.planning.formation import plan_formation
from mapf_flow_ros.space.roadmap.build import build_roadmap
from mapf_flow_ros.space.roadmap.route_graph.build import RouteGraph, roadmap_from_routes

HALL = floor_of([(0, 0, 14, 10)])


def planned(world, poses, goals, **options):
    plan = plan_formation(world, poses, goals, **options)
    assert_keeps_promise(getattr(world, "occupancy", world), plan, poses, goals)
    return plan


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(
    ("seed", "columns", "rows", "noise"),
    [(0, 5, 5, 0), (1, 5, 5, 0.02), (2, 10, 1, 0.02), (4, 10, 10, 0.02)],
)
def test_a_block_with_five_centimetres_between_discs_leaves_and_comes_back(
    place, seed, columns, rows, noise
):
    scene = parked(seed, place, columns, rows, noise)
    roadmap = build_roadmap(scene.floor, RADIUS, MARGIN)
    planned(roadmap, scene.poses, scene.goals)
    planned(roadmap, scene.goals, scene.poses)


def test_a_block_in_the_open_spreads_out_all_at_once():
    scene = parked(1, "open", 10, 10)
    plan = planned(scene.floor, scene.poses, scene.goals)
    assert sum(r.position_at(0.1) != r.position_at(0.0) for r in plan.trajectories) >= 90


def test_a_block_leaves_a_corner_as_quickly_when_the_walls_are_askew_to_the_pixels():
    square, askew = (
        plan_formation(scene.floor, scene.poses, scene.goals).makespan
        for scene in (parked(0, "corner", 20, 20), parked(1, "corner", 20, 20))
    )
    assert askew < 1.05 * square


@pytest.mark.parametrize(("side", "seconds"), [(13.8, 7), (12.4, 9)])
def test_a_block_opens_out_as_far_as_its_room_allows(side, seconds):
    """Leaving one at a time, these robots would take 16 s."""
    room = floor_of([(0, 0, side, side)])
    poses = formation_goals("grid", 196, (side / 2, side / 2, 0.3), 0.49)[:, :2]
    roadmap = build_roadmap(room, RADIUS, MARGIN)
    inmost = np.argsort(np.abs(roadmap.positions - side / 2).max(axis=1), kind="stable")
    assert planned(roadmap, poses, roadmap.positions[inmost[:196]]).makespan < seconds


def test_discs_that_touch_each_other_and_the_walls_get_a_plan():
    planned(HALL, block(4, 4, 2 * RADIUS, (RADIUS, RADIUS)), block(4, 4, 2 * RADIUS, (9, 5)))


@pytest.mark.parametrize("shape", SHAPES)
def test_a_formation_tighter_than_the_lattice(shape):
    planned(HALL, block(4, 4, 1.0, (1, 1)), formation_goals(shape, 16, (9, 5, 0.4), 0.46)[:, :2])


def test_two_robots_nearest_to_one_vertex():
    roadmap = build_roadmap(HALL, RADIUS, MARGIN)
    vertex = roadmap.positions[np.hypot(*(roadmap.positions - 4).T).argmin()]
    for angle in np.arange(0, 3.1, 0.4):
        planned(roadmap, vertex + turned([(-0.225, 0), (0.225, 0)], angle), [(12, 3), (12, 7)])


@pytest.mark.parametrize("goal", [(12.0, 0.6), (5.0, 8.0), (1.0, 0.23)])
def test_a_robot_against_a_wall_first_moves_away_from_it(goal):
    (robot,) = planned(HALL, [(5.0, 0.225)], [goal]).trajectories
    assert Clearance(HALL).at(robot.position_at(0.1)) > 0.227


def test_three_goals_in_a_row_in_a_dead_end():
    floor = floor_of([(0, 0, 4, 4), (3, 1.6, 7, 2.4)])
    planned(floor, [(1, 1), (1, 3), (2, 2)], block(3, 1, 0.5, (5.7, 2.0)))


@pytest.mark.parametrize("count", [1, 3])
def test_robots_deep_in_a_bent_nook_with_no_vertex_in_sight(count):
    floor = floor_of([(0, 0, 6, 6), (5, 1, 9, 1.5), (8.5, 1, 9, 5)])
    nook, hall = block(1, count, 0.49, (8.75, 3.7)), block(1, count, 1.0, (1, 2))
    planned(floor, nook, hall)
    planned(floor, hall, nook)


def test_one_long_leg_does_not_hold_up_the_fleet():
    rooms = [(0, 0, 6, 6), (5, 2.6, 9, 3.5), (8, 0, 14, 6), (5, 5, 5.5, 22)]
    floor, poses, goals = floor_of(rooms), block(2, 4, 1.0, (1, 1)), block(3, 3, 1.0, (10, 2))
    without = planned(floor, poses, goals[:8])
    plan = planned(floor, np.vstack([poses, (5.25, 21.5)]), goals)
    assert np.median([r.t[-1] for r in plan.trajectories]) < without.makespan + 2
    assert plan.makespan < length_of(plan.trajectories[-1]) + 3


def loop_of_routes(floor, edges):
    nodes = [(22, 2), (28, 2), (28, 10), (22, 10)]
    return roadmap_from_routes(RouteGraph(nodes, edges), floor, RADIUS, MARGIN)


def test_a_one_way_route_graph_far_from_the_robots_and_round_a_corner():
    floor = floor_of([(0, 0, 10, 12), (9, 10, 13, 11), (12, 0, 30, 12)])
    roadmap = loop_of_routes(floor, [(0, 1), (1, 2), (2, 3), (3, 0)])
    planned(roadmap, block(3, 3, 0.49, (1, 1)), block(3, 3, 0.6, (24.5, 5)))


def test_legs_do_not_bypass_a_one_way_route():
    roadmap = loop_of_routes(floor_of([(12, 0, 30, 12)]), [(0, 1), (1, 2), (2, 3)])
    planned(roadmap, [(22.5, 2.0)], [(22.5, 10.0)])
    with pytest.raises(UnreachableError, match="one-way"):
        plan_formation(roadmap, [(22.5, 10.0)], [(22.5, 2.0)])


@pytest.mark.parametrize("seed", range(20))
def test_random_crowds_among_clutter(seed):
    scene = cluttered(seed)
    planned(scene.floor, scene.poses, scene.goals)
