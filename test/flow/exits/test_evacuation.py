import networkx as nx
import numpy as np
import pytest
from support.planning.exhaustive import random_case

from mapf_flow_ros import Graph, evacuate, time_expanded_network
from mapf_flow_ros.errors import UnreachableError


def can_leave_within(case, horizon):
    """The paper's network, with every copy of each exit joined to the sink."""
    network = time_expanded_network(case.graph, case.starts, [], horizon)
    network.add_edges_from((f"{v}@{t}'", "sink") for v in case.goals for t in range(horizon + 1))
    return nx.maximum_flow_value(network, "source", "sink")


def test_the_plan_is_valid_and_no_shorter_one_exists():
    for seed in range(80):
        case = random_case(seed, vertices=11, robots=9, one_way=seed % 3 == 0)
        case = type(case)(case.vertices, case.edges, case.starts, case.goals[:2], case.one_way)
        try:
            plan = evacuate(case.graph, case.starts, case.goals)
        except UnreachableError:
            assert can_leave_within(case, 2 * case.vertices) < len(case.starts)
            continue
        assert [path[0] for path in plan.paths] == list(case.starts)
        assert all(path[-1] in case.goals for path in plan.paths)
        held = [place for path in plan.paths for place in enumerate(path)]
        assert len(set(held)) == len(held)
        moves = {(t, *m) for p in plan.paths for t, m in enumerate(nx.utils.pairwise(p))}
        for t, u, v in moves:
            assert u == v or (v in case.graph.successors(u) and (t, v, u) not in moves)
        if plan.makespan:
            assert can_leave_within(case, plan.makespan - 1) < len(case.starts)


def test_a_full_room_empties_through_its_one_open_door_at_a_robot_a_step():
    free = np.ones((6, 9), bool)
    free[:, 6] = False
    room = [(x, y) for x in range(6) for y in range(6)]
    exits = [(0, 0), *((8, y) for y in range(6))]
    assert evacuate(Graph.from_grid(free), room, exits).makespan == 35


def test_the_exits_of_a_grid_are_its_border():
    graph = Graph.from_grid(np.ones((5, 5, 5), bool))
    assert evacuate(graph, [(2, 2, 2), (0, 0, 0)]).makespan == 2
    assert evacuate(graph, []).paths == []


@pytest.mark.parametrize(("exits", "trapped"), [([1], (1,)), ([], (0, 1))])
def test_a_trapped_robot_is_named(exits, trapped):
    with pytest.raises(UnreachableError, match="no exit") as caught:
        evacuate(Graph.from_edges(3, [(0, 1)]), [0, 2], exits)
    assert caught.value.robots == trapped
