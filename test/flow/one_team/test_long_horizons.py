"""The kernels on plans longer than a machine word, against SciPy on the explicit network."""

import threading

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import min_weight_full_bipartite_matching, shortest_path

from mapf_flow_ros import Graph, Watch, solve, validate
from mapf_flow_ros.errors import CancelledError


def long_instance(seed):
    """A long ring with short cuts, robots mostly on one stretch and goals on another."""
    random = np.random.default_rng(seed)
    size = int(random.integers(230, 330))
    ring = np.column_stack([np.arange(size), (np.arange(size) + 1) % size])
    tails = random.integers(size, size=size // 5)
    cuts = np.column_stack([tails, (tails + random.integers(2, 5, len(tails))) % size])
    if seed % 2:
        graph = Graph.from_edges(size, ring, one_way=cuts)
    else:
        graph = Graph.from_edges(size, np.vstack([ring, cuts]))
    counts = [(14, 14), (14, 14), (11, 14), (14, 11)][seed // 2 % 4]
    starts = random.choice(size // 5, counts[0], replace=False)
    goals = size // 3 + random.choice(size // 3, counts[1], replace=False)
    return graph, starts, goals


def fewest_moves(graph, starts, goals, horizon):
    """Min-cost flow as a matching: each node is left by a robot, or else is not entered."""
    arcs = graph.arcs()
    if len(starts) > len(goals):
        starts, goals, arcs = goals, starts, arcs[:, ::-1]
    size = len(graph)
    arcs = np.vstack([arcs, np.arange(size).repeat(2).reshape(-1, 2)])
    shift = size * np.arange(horizon)[:, None]
    vacant = np.arange(size * (horizon - 1))
    leave = np.concatenate([(arcs[:, 0] + shift).ravel(), vacant + size])
    enter = np.concatenate([(arcs[:, 1] + shift).ravel(), vacant])
    cost = np.concatenate([np.tile(arcs[:, 0] != arcs[:, 1], horizon), 0 * vacant]) + 1
    matrix = csr_matrix((cost, (leave, enter)))[np.concatenate([starts, vacant + size])]
    matrix = matrix[:, np.concatenate([vacant, len(vacant) + goals])]
    try:
        matching = min_weight_full_bipartite_matching(matrix)
    except ValueError:
        return None
    return matrix[matching].sum() - matrix.shape[0]


@pytest.mark.parametrize("seed", range(1, 8))
def test_makespan_and_moves_are_the_least(seed):
    graph, starts, goals = long_instance(seed)
    exact, tidy = (solve(graph, starts, goals, refine=refine) for refine in ("exact", "tidy"))
    shortest = solve(graph, starts, goals, "distance")
    for solution in exact, tidy, shortest:
        validate(graph, starts, goals, solution.steps.tolist(), rotations=False)
    assert tidy.makespan == exact.makespan > 64
    assert fewest_moves(graph, starts, goals, exact.makespan - 1) is None
    assert fewest_moves(graph, starts, goals, exact.makespan) == exact.total_distance
    assert tidy.total_distance <= 1.03 * exact.total_distance
    distances = shortest_path(graph.adjacency(), indices=starts)[:, goals]
    assert shortest.total_distance == distances[linear_sum_assignment(distances)].sum()


@pytest.mark.parametrize("objective", ["makespan", "distance"])
def test_a_running_kernel_reports_progress_and_can_be_cancelled(objective):
    free = np.ones((150, 150), bool)
    free[:, 75] = np.arange(150) == 0
    starts = [(x, y) for x in range(30) for y in range(120, 150)]
    cancel = threading.Event()
    reports = []

    def cancel_on_first_report(stage, done, total):
        reports.append((done, total))
        cancel.set()

    watch = Watch(cancel=cancel, progress=cancel_on_first_report)
    goals = [(x + 120, y) for x, y in starts]
    with pytest.raises(CancelledError):
        solve(Graph.from_grid(free), starts, goals, objective, watch=watch)
    [(done, total)] = reports
    assert done < total == len(starts)
