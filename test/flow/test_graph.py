import networkx as nx
import numpy as np
import pytest

from mapf_flow_ros import Graph, errors, solve


def test_a_grid_vertex_is_x_then_y():
    graph = Graph.from_grid([[True, True, True], [False, False, True]])
    assert solve(graph, [(0, 0)], [(2, 1)]).path(0) == [(0, 0), (1, 0), (2, 0), (2, 1)]


def test_a_3d_vertex_is_x_y_z():
    graph = Graph.from_grid(np.ones((4, 1, 1), bool))
    assert solve(graph, [(0, 0, 0)], [(0, 0, 3)]).path(0) == [(0, 0, z) for z in range(4)]


def test_networkx_labels_and_directions_are_kept():
    graph = Graph.from_networkx(nx.cycle_graph(["a", (1, 2), 7], nx.DiGraph))
    assert solve(graph, ["a"], [7]).path(0) == ["a", (1, 2), 7]


def test_loops_and_parallel_edges_are_harmless():
    graph = Graph.from_networkx(nx.MultiGraph([(0, 0), (0, 1), (0, 1)]))
    assert graph.arcs().tolist() == [[0, 1], [1, 0]]


@pytest.mark.parametrize("free", [[], [True], [[0.5]], [[100, 0]], [[True], [True, True]], "ab"])
def test_a_malformed_grid_is_refused(free):
    with pytest.raises(errors.BadMapError, match="grid"):
        Graph.from_grid(free)


def test_something_other_than_a_networkx_graph_is_refused():
    with pytest.raises(errors.BadMapError, match="NetworkX"):
        Graph.from_networkx({0: [1]})


@pytest.mark.parametrize("place", [(1, 0), (-1, 0), (3, 0), (0.5, 0), (0,), "a", (np.nan, 0)])
def test_a_place_off_the_graph_is_named(place):
    graph = Graph.from_grid([[True, False, True]])
    with pytest.raises(errors.BadStartError, match="robot 1") as refusal:
        solve(graph, [(0, 0), place], [(0, 0), (2, 0)])
    assert refusal.value.robots == (1,)
    with pytest.raises(errors.BadGoalError, match="goal 0"):
        solve(graph, [(0, 0)], [place])


def test_a_shared_vertex_names_both():
    graph = Graph.from_grid([[True] * 3])
    with pytest.raises(errors.StartsOverlapError, match="robots 0 and 2"):
        solve(graph, [(0, 0), (1, 0), (0, 0)], [(2, 0)])
    with pytest.raises(errors.GoalsOverlapError, match="goals 0 and 1"):
        solve(graph, [(0, 0)], [(2, 0), (2, 0)])


@pytest.mark.parametrize("objective", ["makespan", "distance"])
@pytest.mark.parametrize(("starts", "goals"), [([], []), ([(0, 0)], []), ([], [(0, 0)])])
def test_nothing_to_do_takes_no_steps(starts, goals, objective):
    solution = solve(Graph.from_grid([[True]]), starts, goals, objective)
    assert solution.steps.shape == (len(starts), 1)


@pytest.mark.parametrize(
    "odd", [(1, 0.5), (1,), (1, 0, 0), (1, 2**70), (1, "0"), None, (3, 0), (-1, 0)]
)
def test_one_odd_item_among_cells_is_no_vertex(odd):
    graph = Graph.from_grid(np.ones((2, 3), bool))
    assert graph.indices_of([(2, 1), odd, (0, 1)]).tolist() == [5, -1, 3]
