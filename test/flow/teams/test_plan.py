import numpy as np
import pytest
from support.files import read_scenario

from mapf_flow_ros import Graph, Watch, solve, validate
from mapf_flow_ros.errors import TimeLimitError, UnreachableError
from mapf_flow_ros.formats.movingai import read_map


def checked(graph, starts, goals, objective="makespan", watch=None, **teams):
    solution = solve(graph, starts, goals, objective, rotations=False, watch=watch, **teams)
    paths = map(solution.path, range(len(starts)))
    validate(graph, starts, goals, paths, rotations=False, **teams)
    return solution


def shuffled(free, robots):
    graph, rng = Graph.from_grid(free), np.random.default_rng(1)
    return graph, *(graph.vertices_at(rng.permutation(len(graph))[:robots]) for _ in range(2))


@pytest.mark.parametrize("name", ["random-32-32-20", "warehouse-10-20-10-2-1"])
def test_a_hundred_labelled_robots_arrive_as_soon_as_the_farthest_can(data_dir, name):
    folder = data_dir / "movingai"
    graph = Graph.from_grid(read_map(folder / "maps" / f"{name}.map"))
    starts, goals = read_scenario(folder / "random" / f"{name}-random-1.scen", 100)
    solution = checked(graph, starts, goals, labelled=True)
    farthest = max(solve(graph, [s], [g]).makespan for s, g in zip(starts, goals, strict=True))
    assert (solution.makespan, solution.optimal) == (farthest, True)
    assert solution.goal_of.tolist() == list(range(100))


@pytest.mark.parametrize(("shape", "robots"), [((8, 8), 62), ((3, 3, 3), 25)])
def test_a_nearly_full_grid_is_solved(shape, robots):
    solution = checked(*shuffled(np.ones(shape, bool), robots), "feasible", labelled=True)
    assert solution.goal_of.tolist() == list(range(robots))


def test_a_crowded_comb_is_solved():
    free = np.ones((5, 15), bool)
    free[1:, 1::2] = False
    solution = checked(*shuffled(free, 36), "feasible", labelled=True)
    assert solution.goal_of.tolist() == list(range(36))


def test_large_teams_reach_the_bound_of_each_team_alone():
    graph, starts, goals = shuffled(np.ones((16, 16), bool), 120)
    teams = ["red", "green", "blue"] * 40
    solution = checked(graph, starts, goals, robot_teams=teams, goal_teams=teams)
    alone = max(solve(graph, starts[k::3], goals[k::3]).makespan for k in range(3))
    assert (solution.makespan, solution.optimal) == (alone, True)


def test_a_robot_of_a_team_with_no_goal_only_makes_way():
    graph = Graph.from_grid([[1, 1, 1, 1, 1], [0, 0, 1, 0, 1]])
    starts = [(0, 0), (2, 0), (4, 1)]
    solution = checked(graph, starts, [(4, 0)], robot_teams="abb", goal_teams="a")
    assert [solution.path(robot)[-1] for robot in range(3)] == [(4, 0), (2, 1), (4, 1)]
    assert (solution.total_distance, solution.goal_of.tolist()) == (5, [0, -1, -1])


def test_a_robot_cut_off_from_its_own_goal_is_named():
    graph = Graph.from_edges(6, [(0, 1), (1, 2), (3, 4), (4, 5)])
    with pytest.raises(UnreachableError, match="goal 1 and robot 1") as caught:
        solve(graph, [0, 1, 3], [0, 5, 2], labelled=True)
    assert (caught.value.robots, caught.value.goals) == ((1,), (1,))


def test_a_search_with_neither_plan_nor_proof_ends_at_the_limit():
    # A spare robot puts this ring of one-way edges beyond the pebble test.
    ring = Graph.from_edges(60, [], one_way=[(v, (v + 1) % 60) for v in range(60)])
    goals = [1, 0, *range(2, 19)]
    with pytest.raises(TimeLimitError, match="one may exist"):
        solve(ring, range(20), goals, robot_teams=range(20), goal_teams=range(19), time_limit=0.3)


def test_the_limit_keeps_the_plan_in_hand():
    def run_out(stage, *_):
        if stage == "improving":
            raise TimeLimitError("out of time")

    problem = shuffled(np.ones((8, 8), bool), 50)
    solution = checked(*problem, "total-time", Watch(progress=run_out), labelled=True)
    assert not solution.optimal
    assert 0 < solution.lower_bound < solution.total_time
