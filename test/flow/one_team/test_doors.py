"""Crowds that queue, where the horizon jumps by the bound from the doors."""

import numpy as np
import pytest

from benchmark.solver.baselines import PrunedNetwork, scipy_max_flow
from mapf_flow_ros import Graph, solve, validate
from mapf_flow_ros.flow.instance import Instance


def rooms(seed):
    """Three rooms in a row. Most robots are in the first, and most goals in the others."""
    random = np.random.default_rng(seed)
    free = np.ones((7, 20), bool)
    for wall in (7, 13):
        free[:, wall] = np.isin(np.arange(7), random.integers(7, size=random.integers(1, 3)))
    grid = Graph.from_grid(free)
    arcs, x = grid.arcs(), grid.positions[:, 0]
    graph = Graph(len(grid), arcs[x[arcs[:, 0]] <= x[arcs[:, 1]]] if seed % 4 == 0 else arcs)
    robots, goals = [(35, 35), (28, 35), (35, 28)][seed % 3]
    spread = 3 if graph.directed else 10
    starts = np.argsort(x + random.uniform(0, spread, len(x)))[:robots]
    return graph, starts, np.argsort(random.uniform(0, 2 * spread, len(x)) - x)[:goals]


@pytest.mark.parametrize("seed", range(24))
def test_no_horizon_is_skipped_that_would_do(seed):
    graph, starts, goals = rooms(seed)
    solution = solve(graph, starts, goals, refine="none")
    validate(graph, starts, goals, solution.steps.tolist(), rotations=False)
    shorter = PrunedNetwork(Instance.from_vertices(graph, starts, goals), solution.makespan - 1)
    assert scipy_max_flow(shorter)() < min(len(starts), len(goals))
