import networkx as nx
import pytest
from support.planning.exhaustive import Exhaustive, random_case

from mapf_flow_ros.errors import BadInputError, TooLargeError
from mapf_flow_ros.flow.graph import Graph
from mapf_flow_ros.flow.network import time_expanded_network
from mapf_flow_ros.flow.validate import validate


def solvable_cases(count):
    cases = (random_case(seed, one_way=seed % 2) for seed in range(count))
    return [case for case in cases if Exhaustive(case).makespan_then_distance()]


def network_of(case, horizon):
    return time_expanded_network(case.graph, case.starts, case.goals, horizon)


def paths_of(network, flow, starts):
    paths = []
    for start in starts:
        node, held = f"{start}@0'", {}
        while node != "sink":
            if "vertex" in network.nodes[node]:
                held[network.nodes[node]["step"]] = network.nodes[node]["vertex"]
            (node,) = (head for head, amount in flow[node].items() if amount)
        paths.append(list(held.values()))
    return paths


def test_theorem_3_a_full_flow_is_a_plan():
    for case in solvable_cases(30):
        network = network_of(case, len(case.starts) + case.vertices)
        value, flow = nx.maximum_flow(network, "source", "sink")
        assert value == len(case.starts)
        validate(case.graph, case.starts, case.goals, paths_of(network, flow, case.starts))


def test_theorem_3_a_plan_is_a_full_flow_of_the_same_cost():
    for case in solvable_cases(30):
        solution = case.solve()
        network, used = network_of(case, solution.makespan), []
        for path in solution.steps.tolist():
            nodes = ["source", f"{path[0]}@0'"]
            for t, (u, v) in enumerate(nx.utils.pairwise(path), 1):
                gadget = f"{min(u, v)}-{max(u, v)}@{t}"
                nodes += [gadget, gadget + "'"] * (u != v) + [f"{v}@{t}", f"{v}@{t}'"]
            used += nx.utils.pairwise([*nodes, "sink"])
        assert len(set(used)) == len(used)
        assert sum(network.edges[arc]["weight"] for arc in used) == solution.total_distance


def test_the_gadget_lets_only_one_robot_cross_an_edge():
    network = time_expanded_network(Graph.from_edges(2, [(0, 1)]), [0, 1], [0, 1], 1)
    network.remove_edges_from([("0@0'", "0@1"), ("1@0'", "1@1")])
    assert nx.maximum_flow_value(network, "source", "sink") == 1


def test_corollary_12_the_kernel_finds_the_least_horizon_that_carries_every_robot():
    for case in solvable_cases(40):
        solution = case.solve(refine="exact")
        network = network_of(case, solution.makespan)
        flow = nx.max_flow_min_cost(network, "source", "sink")
        assert sum(flow["source"].values()) == len(case.starts)
        assert nx.cost_of_flow(network, flow) == solution.total_distance
        if solution.makespan:
            shorter = network_of(case, solution.makespan - 1)
            assert nx.maximum_flow_value(shorter, "source", "sink") < len(case.starts)


def test_corollary_13_the_least_distance_is_the_cheapest_flow():
    for case in solvable_cases(20):
        network = network_of(case, len(case.starts) + case.vertices - 2)
        cost = nx.cost_of_flow(network, nx.max_flow_min_cost(network, "source", "sink"))
        assert cost == case.solve("distance").total_distance


def test_the_network_can_be_exported_and_laid_out(tmp_path):
    network = time_expanded_network(Graph.from_grid([[1, 1], [1, 0]]), [(1, 0)], [(0, 1)], 2)
    nx.write_graphml(network, tmp_path / "network.graphml")
    assert set(nx.read_graphml(tmp_path / "network.graphml").edges) == set(network.edges)
    assert len(nx.multipartite_layout(network, "layer")) == 3 + 2 * 2 * (3 + 2) + 2


@pytest.mark.parametrize(
    ("horizon", "error"), [(-1, BadInputError), (1.5, BadInputError), (10**9, TooLargeError)]
)
def test_a_bad_horizon_is_refused(horizon, error):
    with pytest.raises(error, match="horizon"):
        time_expanded_network(Graph.from_edges(2, [(0, 1)]), [0], [1], horizon)
