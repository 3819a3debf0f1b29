import networkx as nx
import numpy as np

from mapf_flow_ros import Watch
from mapf_flow_ros.flow.transport import MinCostFlow


def test_warm_starts_agree_with_the_network_simplex():
    solved = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        network = nx.gnm_random_graph(10, 35, seed, directed=True)
        supply = rng.multinomial(5, [0.1] * 10) - rng.multinomial(5, [0.1] * 10)
        nx.set_node_attributes(network, dict(enumerate(-supply)), "demand")
        capacity = rng.integers(1, 3, 35)
        flows = MinCostFlow(np.array(network.edges).T, capacity, supply, Watch())
        for cost in rng.integers(-3, 10, (3, 35)):
            for arc, room, weight in zip(network.edges, capacity, cost, strict=True):
                network.edges[arc].update(capacity=room, weight=weight)
            flow = flows.solve(cost)
            try:
                least = nx.min_cost_flow_cost(network)
            except nx.NetworkXUnfeasible:
                assert flow is None
                continue
            solved += 1
            assert cost @ flow == least
            assert (flows.reduced(cost)[flow < capacity] >= 0).all()
            assert (flows.reduced(cost)[flow > 0] <= 0).all()
    assert 60 < solved < 120
