import itertools
import math

import networkx as nx
import numpy as np
import pytest

from mapf_flow_ros import Graph, check_cug
from mapf_flow_ros.errors import BadInputError, BadMapError


@pytest.mark.parametrize("shape", [(40, 40), (5, 6, 7)])
def test_observation_1_a_grid_with_holes_is_a_cug_below_a_quarter_of_root_2(shape):
    graph = Graph.from_grid(np.random.default_rng(0).random(shape) < 0.8)
    assert check_cug(graph, math.sqrt(2) / 4 - 1e-6).is_cug
    report = check_cug(graph, math.sqrt(2) / 4 + 1e-6)
    assert report.gap == pytest.approx(math.sqrt(2) / 2)
    assert len({*report.edges[0], *report.edges[1]}) == 3


def test_edges_that_share_no_vertex_must_stay_apart():
    network = nx.Graph([("west", "east"), ("south", "north")])
    places = {"west": (-5, 0, 0), "east": (5, 0, 0), "south": (0, -5, 1), "north": (0, 5, 1)}
    nx.set_node_attributes(network, places, "pos")
    graph = Graph.from_networkx(network)
    assert check_cug(graph, 0.49).is_cug
    report = check_cug(graph, 0.5)
    assert sorted(map(sorted, report.edges)) == [["east", "west"], ["north", "south"]]
    assert "west" in report.reason


def test_unequal_edges_pass_only_on_request():
    graph = Graph.from_edges(3, [(0, 1), (1, 2)], positions=[(0, 0), (1, 0), (3, 0)])
    assert check_cug(graph, 0.3).edges == ((0, 1), (1, 2))
    assert check_cug(graph, 0.3, length_tolerance=math.inf).is_cug


def test_vertices_in_one_place_and_a_vast_radius_are_found():
    assert check_cug(Graph.from_edges(50, [], positions=np.zeros((50, 2))), 0.1).gap == 0
    assert check_cug(Graph.from_grid(np.ones((200, 200), bool)), 1e6).gap == 1


def test_the_verdict_agrees_with_sampling_every_pair_of_moves():
    when = np.linspace(0, 1, 400)[:, None]
    for seed in range(30):
        rng = np.random.default_rng(seed)
        places = rng.random((7, 2 + seed % 2)) * 10
        pairs = rng.integers(0, 7, (4, 2))
        graph = Graph.from_edges(7, pairs[:2], one_way=pairs[2:], positions=places)
        moves = [*graph.arcs().tolist(), *((v, v) for v in range(7))]
        gap = min(
            np.linalg.norm(
                (places[a] - places[c]) * (1 - when) + (places[b] - places[d]) * when, axis=1
            ).min()
            for (a, b), (c, d) in itertools.combinations(moves, 2)
            if a != c and b != d and (a, b) != (d, c)
        )
        assert not check_cug(graph, gap / 2 + 1e-9, length_tolerance=math.inf).is_cug
        if gap > 0.1:
            assert check_cug(graph, gap / 2 - 0.03, length_tolerance=math.inf).is_cug


def test_bad_input_is_refused():
    with pytest.raises(BadMapError, match="no positions"):
        check_cug(Graph.from_edges(2, [(0, 1)]), 0.3)
    with pytest.raises(BadInputError, match="radius"):
        check_cug(Graph.from_grid([[1, 1]]), math.nan)
