import math

import numpy as np
import pytest
from support.planning.crowds import assert_keeps_promise, block, floor_of, length_of, turned

from mapf_flow_ros.space.planning.formation import plan_formation

HALL = floor_of([(0, 0, 14, 8)])


@pytest.mark.parametrize("objective", ["makespan", "distance"])
def test_spare_robots_stay_exactly_where_they_are(objective):
    poses, goals = [(1.03, 1.11), (9.0, 4.0), (1.5, 1.3), (0.23, 7.0)], [(12.0, 5.0)]
    plan = plan_formation(HALL, poses, goals, objective=objective)
    assert [(r.goal, len(r.t)) for r in plan.trajectories if r.name != "r1"] == [(None, 1)] * 3
    assert_keeps_promise(HALL, plan, poses, goals)


def test_a_packed_block_stays_put_while_a_few_leave_it():
    poses, goals = block(6, 6, 0.49, (2, 2)), block(1, 3, 1.0, (12, 2))
    plan = plan_formation(HALL, poses, goals)
    assert sum(len(r.t) > 1 for r in plan.trajectories) == 3
    assert_keeps_promise(HALL, plan, poses, goals)


def test_a_spare_robot_in_the_only_corridor_makes_way():
    floor = floor_of([(0, 0, 3, 3), (2, 1.1, 7, 1.9), (6, 0, 9, 3)])
    poses, goals = [(1.0, 1.0), (4.5, 1.5)], [(8.0, 2.0)]
    plan = plan_formation(floor, poses, goals, robot_teams=["lift", "mop"], goal_teams=["lift"])
    assert [r.goal for r in plan.trajectories] == [0, None]
    assert length_of(plan.trajectories[1]) > 1
    assert_keeps_promise(floor, plan, poses, goals)


@pytest.mark.parametrize("seed", range(4))
def test_spare_robots_of_another_team_clear_the_goals(seed):
    spares = block(3, 3, 0.7, (9, 3)) + np.random.default_rng(seed).uniform(-0.1, 0.1, (9, 2))
    poses, goals = np.vstack([block(2, 2, 1.0, (5, 3)), spares]), block(2, 2, 0.5, (9.4, 3.4))
    teams = ["go"] * 4 + ["spare"] * 9
    plan = plan_formation(HALL, poses, goals, robot_teams=teams, goal_teams=teams[:4])
    assert_keeps_promise(HALL, plan, poses, goals)


@pytest.mark.parametrize("pitch", [0.49, 1.0])
def test_robots_on_their_goals_do_not_fidget_while_another_joins(pitch):
    formation = turned(block(4, 4, pitch, (7, 0)), 0.3)
    poses, goals = np.vstack([formation, (1, 1)]), np.vstack([formation, (2, 7)])
    plan = plan_formation(HALL, poses, goals)
    assert [len(r.t) for r in plan.trajectories[:16]] == [1] * 16
    assert_keeps_promise(HALL, plan, poses, goals)


@pytest.mark.parametrize("seed", range(8))
def test_asking_again_for_a_tight_formation_only_corrects_the_poses(seed):
    goals = np.add(turned(block(6, 6, 0.53), seed), (7, 4))
    poses = goals + np.random.default_rng(seed).uniform(-0.03, 0.03, goals.shape)
    plan = plan_formation(HALL, poses, goals)
    assert max(map(length_of, plan.trajectories)) < 0.06
    assert_keeps_promise(HALL, plan, poses, goals)


def test_a_short_shift_goes_straight():
    poses = block(3, 3, 0.9, (2, 2))
    plan = plan_formation(HALL, poses, np.add(poses, (0.3, 0.1)))
    assert plan.makespan == pytest.approx(math.hypot(0.3, 0.1))


def test_a_robot_on_a_goal_in_a_doorway_passes_it_on():
    floor = floor_of([(0, 0, 3, 3), (2, 1.1, 7, 1.9), (6, 0, 9, 3)])
    poses, goals = [(1.0, 1.0), (4.5, 1.5)], [(4.5, 1.5), (8.0, 2.0)]
    plan = plan_formation(floor, poses, goals)
    assert [r.goal for r in plan.trajectories] == [0, 1]
    assert_keeps_promise(floor, plan, poses, goals)


def test_a_robot_moves_within_a_room_too_small_for_the_graph():
    floor = floor_of([(0, 0, 2.0, 0.5)])
    poses, goals = [(0.3, 0.25)], [(1.7, 0.25)]
    assert_keeps_promise(floor, plan_formation(floor, poses, goals), poses, goals)
