import numpy as np
import pytest

from mapf_flow_ros.errors import BadInputError, InvalidPlanError
from mapf_flow_ros.flow.graph import Graph
from mapf_flow_ros.flow.validate import validate

# A square 0-1-2-3, a tail 3-4, and a one-way edge from 4 to 5.
GRAPH = Graph.from_edges(6, [(0, 1), (1, 2), (2, 3), (3, 0), (3, 4)], one_way=[(4, 5)])
RING = [[0, 1], [1, 2], [2, 3], [3, 0]]


def check(paths, goals=None, **options):
    goals = [path[-1] for path in paths] if goals is None else goals
    validate(GRAPH, [path[0] for path in paths], goals, paths, **options)


@pytest.mark.parametrize(
    ("paths", "message", "robots"),
    [
        ([[0, 1], [2, 1, 2]], "meet at 1 at step 1", (0, 1)),
        ([[1], [4, 3, 2, 1, 0]], "meet at 1 at step 3", (0, 1)),
        ([[4], [0, 0, 1], [1, 1, 0]], "head-on between 0 and 1 in step 2", (1, 2)),
        ([[4], [0, 2]], "jumps from 0 to 2 in step 1", (1,)),
        ([[5, 4]], "wrong way from 5 to 4", (0,)),
        ([[0, 9, 1]], "at 9 at step 1: blocked or not in the graph", (0,)),
    ],
)
def test_a_fault_names_its_robots_and_step(paths, message, robots):
    with pytest.raises(InvalidPlanError, match=message) as caught:
        check(paths)
    assert caught.value.robots == robots


def test_a_ring_is_a_fault_only_on_request_and_a_convoy_never():
    check(RING)
    check(RING[:3], rotations=False)
    with pytest.raises(InvalidPlanError, match="a, b, c, d rotate as a ring in step 1"):
        check(RING, rotations=False, names="abcd")


def test_paths_must_match_the_starts():
    with pytest.raises(InvalidPlanError, match="begins at 1, not on its start 0"):
        validate(GRAPH, [0], [1], [[1]])
    with pytest.raises(InvalidPlanError, match="2 robots but 1 paths"):
        validate(GRAPH, [0, 1], [0, 1], [[0]])
    with pytest.raises(InvalidPlanError, match="empty path"):
        validate(GRAPH, [0], [0], [[]])


def test_goals_may_stay_uncovered_only_for_want_of_robots():
    check([[0, 1]], goals=[1, 2])
    check([[0, 1], [4]], goals=[1])
    with pytest.raises(InvalidPlanError, match="goal 1 at 2 is uncovered") as caught:
        check([[0, 1], [4]], goals=[1, 2, 3])
    assert caught.value.goals == (1, 2)


def test_a_goal_must_be_held_by_its_own_team():
    paths = [[0, 1], [3, 2]]
    check(paths, goals=[2, 1], robot_teams="ab", goal_teams="ba")
    for options in ({"labelled": True}, {"robot_teams": "ab", "goal_teams": "ab"}):
        with pytest.raises(InvalidPlanError, match="goal 0 at 2 is held by robot 1"):
            check(paths, goals=[2, 1], **options)
    with pytest.raises(BadInputError, match="a team for each"):
        check(paths, robot_teams="ab")


def test_one_fault_is_found_among_ten_thousand_robots():
    graph = Graph.from_grid(np.ones((100, 110), bool))
    paths = [[(x + step, y) for step in range(5)] for x in range(100) for y in range(100)]
    starts, goals = [path[0] for path in paths], [path[-1] for path in paths]
    paths[5050][3] = paths[5050][2]
    paths[5050][4] = paths[5050][2]
    with pytest.raises(InvalidPlanError, match=r"4950 and 5050 meet at \(52, 50\) at step 3"):
        validate(graph, starts, goals, paths, rotations=False)
