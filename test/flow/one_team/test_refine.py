"""A refined plan looks sensible to someone watching."""

import numpy as np
import pytest

from mapf_flow_ros import Graph, Watch, solve, validate
from mapf_flow_ros.flow.instance import Instance
from mapf_flow_ros.flow.one_team.refine import refine_steps

FLOOR = Graph.from_grid(np.ones((12, 12), bool))


def count_turns(path):
    moves = np.diff(path, axis=0)
    moves = moves[moves.any(axis=1)]
    return int((moves[1:] != moves[:-1]).any(axis=1).sum())


def polished(*paths):
    steps = np.array([FLOOR.indices_of(path) for path in paths])
    instance = Instance(FLOOR, steps[:, 0].copy(), steps[:, -1].copy())
    refined = refine_steps(instance, steps, "distance", "tidy", Watch())
    return [FLOOR.vertices_at(row) for row in refined]


def test_a_staircase_becomes_an_l():
    [path] = polished([((step + 1) // 2, step // 2) for step in range(15)])
    assert (path[0], path[-1], len(path), count_turns(path)) == ((0, 0), (7, 7), 15, 1)


def test_a_staircase_stays_where_robots_stand_in_both_corners():
    stair = [(0, 0), (1, 0), (1, 1), (2, 1)]
    assert polished(stair, [(2, 0)] * 4, [(0, 1)] * 4)[0] == stair


def test_pacing_and_needless_waits_go():
    assert polished([(0, 0), (0, 1), (0, 0), (0, 0), (1, 0)]) == [[(0, 0), (1, 0)]]


@pytest.mark.parametrize("refine", ["tidy", "exact"])
@pytest.mark.parametrize("objective", ["makespan", "distance"])
@pytest.mark.parametrize("parked", [(2, 0), (0, 2), (4, 0), (0, 4), (4, 2), (2, 4), (2, 2)])
def test_a_robot_on_its_goal_is_passed_by_if_that_costs_nothing(parked, objective, refine):
    # The last robot sets the makespan, so the second has time to do all of its own way.
    solution = solve(
        FLOOR, [parked, (0, 0), (11, 11)], [parked, (4, 4), (3, 11)], objective, refine
    )
    assert set(solution.path(0)) == {parked}
    assert solution.total_distance == 16


def test_a_robot_leaves_its_goal_when_that_saves_time():
    solution = solve(FLOOR, [(0, 0), (3, 0)], [(3, 0), (6, 0)])
    assert (solution.makespan, solution.goal_of.tolist()) == (3, [0, 1])


@pytest.mark.parametrize("refine", ["none", "tidy", "exact"])
@pytest.mark.parametrize("objective", ["makespan", "distance"])
@pytest.mark.parametrize("seed", range(10))
def test_spare_robots_never_move(seed, objective, refine):
    random = np.random.default_rng(seed)
    starts = FLOOR.vertices_at(random.choice(84, 70, replace=False))
    goals = FLOOR.vertices_at(60 + random.choice(84, 45, replace=False))
    solution = solve(FLOOR, starts, goals, objective, refine)
    validate(FLOOR, starts, goals, [solution.path(i) for i in range(70)], rotations=False)
    spare = solution.steps[solution.goal_of < 0]
    assert len(spare) == 25
    assert (spare == spare[:, :1]).all()
