import os
import subprocess
import sys
import threading

import numpy as np
import pytest
from support.planning.exhaustive import Case, Exhaustive

from mapf_flow_ros import Graph, Watch, errors, solve
from mapf_flow_ros.flow.solve import OBJECTIVES

CORRIDOR = Graph.from_edges(5, [(0, 1), (1, 2), (2, 3), (3, 4)])
# Three robots queue at the vertex 3, unless the last goes the long way round.
QUEUE = Case(
    9,
    ((0, 3), (1, 3), (2, 3), (3, 4), (3, 5), (3, 6), (2, 7), (7, 8), (8, 6)),
    starts=(0, 1, 2),
    goals=(4, 5, 6),
)
# Round a ring, the robots take 1 and 4 steps, or 3 and 3.
RING = Case(11, tuple((v, (v + 1) % 11) for v in range(11)), starts=(0, 4), goals=(1, 8))


def test_theorem_14_no_plan_is_optimal_for_both_makespan_and_distance():
    assert Exhaustive(RING).distance_then_makespan() == (5, 4)
    assert (RING.solve("makespan").makespan, RING.solve("distance").total_distance) == (3, 5)


def test_theorem_14_no_plan_is_optimal_for_both_makespan_and_total_time():
    assert Exhaustive(RING).total_time_then("makespan") == (5, 4)
    assert (RING.solve("makespan").makespan, RING.solve("total-time").total_time) == (3, 5)


def test_theorem_14_no_plan_is_optimal_for_both_distance_and_total_time():
    assert Exhaustive(QUEUE).total_time_then("distance") == (8, 7)
    assert (QUEUE.solve("distance").total_distance, QUEUE.solve("total-time").total_time) == (6, 8)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(("starts", "goals"), [([], []), ([], [1]), ([1], []), ([1, 2], [2, 1])])
def test_with_nothing_to_do_nobody_moves(objective, starts, goals):
    solution = solve(CORRIDOR, starts, goals, objective)
    assert (solution.makespan, solution.total_time, solution.lower_bound) == (0, 0, 0)
    assert [solution.path(robot) for robot in range(len(starts))] == [[v] for v in starts]


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_spare_robot_stays_put_and_the_nearest_goal_is_chosen(objective):
    solution = solve(CORRIDOR, [0, 3], [4], objective)
    assert (solution.path(0), solution.goal(0), solution.goal(1)) == ([0, 0], None, 0)
    assert solve(CORRIDOR, [1], [4, 0], objective).goal(0) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": "fast"}, "'fast': choose makespan, distance, total-time, feasible"),
        ({"refine": "neat"}, "'neat': choose none, tidy, exact"),
        ({"time_limit": 0}, "above 0"),
        ({"time_limit": float("nan"), "watch": Watch(time_limit=1e6)}, "above 0"),
        ({"time_limit": "soon"}, "number of seconds"),
        ({"labelled": True}, "2 labelled robots need 2 goals, not 1"),
        ({"labelled": True, "robot_teams": "ab", "goal_teams": "a"}, "not both"),
        ({"robot_teams": "ab"}, "give goal_teams too"),
        ({"goal_teams": "a"}, "give robot_teams too"),
        ({"robot_teams": "a", "goal_teams": "a"}, "1 teams for 2 robots"),
        ({"robot_teams": [[], []], "goal_teams": "a"}, "team of robot 0 must be a name"),
        ({"robot_teams": ["red", "blue"], "goal_teams": ["Red"]}, "'Red', which has no robot"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(errors.BadInputError, match=message):
        solve(CORRIDOR, [0, 1], [4], **options)


@pytest.mark.parametrize("labelled", [False, True])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_cancel_is_heard_beside_a_time_limit(objective, labelled):
    cancel = threading.Event()
    cancel.set()
    with pytest.raises(errors.CancelledError):
        solve(
            Graph.from_grid(np.ones((9, 9), bool)),
            [(0, 0), (1, 0)],
            [(8, 8), (7, 8)],
            objective,
            labelled=labelled,
            time_limit=60,
            watch=Watch(cancel=cancel),
        )


def test_teams_get_the_same_plan_under_any_hash_seed():
    program = """
import numpy as np
from mapf_flow_ros import Graph, solve
graph = Graph.from_grid(np.ones((7, 7), bool))
cells = graph.vertices_at(np.random.default_rng(0).permutation(49))
teams = ["red", "green", "blue", "grey"] * 3
print(solve(graph, cells[:12], cells[-12:], robot_teams=teams, goal_teams=teams).steps.tolist())
"""
    plans = {
        subprocess.check_output(
            [sys.executable, "-c", program], env={**os.environ, "PYTHONHASHSEED": seed}, timeout=90
        )
        for seed in "12"
    }
    assert len(plans) == 1
