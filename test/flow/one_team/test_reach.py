import pytest

from mapf_flow_ros import Graph, solve
from mapf_flow_ros.errors import UnreachableError

TWO_ROOMS = Graph.from_edges(6, [(0, 1), (1, 2), (3, 4), (4, 5)])


def test_counts_are_compared_room_by_room():
    with pytest.raises(UnreachableError, match=r"goals 1 at 4, 2 at 5 .* only 1 robot") as refusal:
        solve(TWO_ROOMS, [0, 1, 3], [2, 4, 5])
    assert (refusal.value.goals, refusal.value.robots) == ((1, 2), (2,))


def test_with_spare_goals_the_robot_is_named():
    with pytest.raises(UnreachableError, match="robot 0 at 0 is cut off: no goal"):
        solve(TWO_ROOMS, [0], [4, 5])


def test_a_spare_robot_or_goal_may_be_walled_off():
    assert solve(TWO_ROOMS, [0, 3], [5]).goal_of.tolist() == [-1, 0]
    assert solve(TWO_ROOMS, [3], [0, 5]).goal_of.tolist() == [1]


def test_one_way_edges_can_cut_off_goals_that_each_robot_reaches():
    graph = Graph.from_edges(6, [], one_way=[(0, 3), (1, 3), (2, 3), (2, 4), (2, 5)])
    with pytest.raises(UnreachableError) as refusal:
        solve(graph, [0, 1, 2], [3, 4, 5])
    assert (refusal.value.goals, refusal.value.robots) == ((1, 2), (2,))
