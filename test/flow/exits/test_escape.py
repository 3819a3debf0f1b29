import networkx as nx
import numpy as np
import pytest
from support.planning.exhaustive import random_case

from mapf_flow_ros import Graph, escape
from mapf_flow_ros.errors import BadInputError


def test_the_paths_are_disjoint_and_the_cut_proves_that_no_more_escape():
    trapped = 0
    for seed in range(200):
        case = random_case(seed, vertices=14, robots=5, unequal=True, one_way=seed % 2)
        network = nx.DiGraph(case.graph.arcs().tolist())
        network.add_edges_from(("in", start) for start in case.starts)
        network.add_edges_from((goal, "out") for goal in case.goals)
        found = escape(case.graph, case.starts, case.goals)
        paths = [path for path in found.paths if path]
        for start, path in zip(case.starts, found.paths, strict=True):
            assert path is None or (path[0] == start and nx.is_path(network, [*path, "out"]))
        assert len(set().union(*paths)) == sum(map(len, paths))
        assert found.possible == (len(paths) == len(case.starts)) == (found.paths == paths)
        assert len(found.cut) == (0 if found.possible else len(paths))
        if not found.possible:
            trapped += 1
            network.remove_nodes_from(found.cut)
            assert not nx.has_path(network, "in", "out")
    assert 50 < trapped < 180


def test_the_exits_of_a_grid_are_its_border():
    graph = Graph.from_grid(np.ones((5, 5), bool))
    around = [(1, 2), (3, 2), (2, 1), (2, 3)]
    assert [path[-1] for path in escape(graph, around).paths] == [(0, 2), (4, 2), (2, 0), (2, 4)]
    walled_in = escape(graph, [(2, 2), *around])
    assert (walled_in.paths[0], sorted(walled_in.cut)) == (None, sorted(around))


def test_any_other_graph_needs_its_exits():
    with pytest.raises(BadInputError):
        escape(Graph.from_edges(2, [(0, 1)]), [0])
