"""The matching that gives the flow its head start, against SciPy on all shortest paths."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra, maximum_bipartite_matching

from mapf_flow_ros import Graph, Watch, solve, validate
from mapf_flow_ros.flow.instance import Instance
from mapf_flow_ros.flow.one_team.flow_problem import FlowProblem
from mapf_flow_ros.flow.one_team.matching import head_start


def scattered(seed, side, robots, goals, one_way=0.0):
    """On a grid with holes and a few long edges, with this share of its arcs taken out."""
    random = np.random.default_rng(seed)
    grid = Graph.from_grid(random.random((side, side)) > 0.2)
    links = random.integers(len(grid), size=(seed % 3, 2))
    arcs = np.vstack([grid.arcs(), links, links[:, ::-1]])
    graph = Graph(len(grid), arcs[random.random(len(arcs)) >= one_way])
    part = connected_components(graph.adjacency(), connection="strong")[1]
    floor = np.flatnonzero(part == np.bincount(part).argmax())
    return graph, random.choice(floor, robots, False), random.choice(floor, goals, False)


def matched(graph, starts, goals):
    """The matching, and the steps from each start to each goal."""
    problem = FlowProblem.of(Instance.from_vertices(graph, starts, goals))
    matching = head_start.Matching.soonest(problem, 1, Watch())
    return matching, dijkstra(graph.adjacency(), indices=starts)[:, goals]


def least_sum(steps, horizon):
    allowed = np.where(steps <= horizon, steps, np.inf)
    return allowed[linear_sum_assignment(allowed)].sum()


@pytest.mark.parametrize("one_way", [0, 0.15])
@pytest.mark.parametrize(("robots", "goals"), [(3, 3), (40, 40), (150, 150), (60, 75), (90, 70)])
@pytest.mark.parametrize("seed", range(4))
def test_no_matching_has_a_shorter_longest_trip_or_a_much_smaller_sum(seed, robots, goals, one_way):
    matching, steps = matched(*scattered(seed, 30, robots, goals, one_way))
    sooner = maximum_bipartite_matching(csr_matrix(steps < matching.horizon))
    assert (sooner >= 0).sum() < min(robots, goals)
    least = least_sum(steps, matching.horizon)
    hoped_for = matching.shorten_trips(matching.horizon)
    assert hoped_for <= least <= matching.total_steps <= 1.02 * least


@pytest.mark.parametrize("goals", [600, 700])
def test_districts_come_close_to_the_least_sum(monkeypatch, goals):
    monkeypatch.setattr(head_start, "DISTRICT_SIZE", 150)
    problem = scattered(0, 70, 600, goals)
    matching, steps = matched(*problem)
    least = least_sum(steps, matching.horizon)
    assert matching.total_steps > 1.08 * least
    matching.shorten_trips(matching.horizon)
    assert least <= matching.total_steps <= 1.04 * least
    validate(*problem, solve(*problem).steps, rotations=False)


@pytest.mark.parametrize("seed", range(24))
def test_the_head_start_keeps_the_makespan_of_the_flow_alone(seed):
    robots = (5, 30, 120)[seed % 3]
    problem = scattered(seed, 22 + 6 * seed, robots, robots + seed % 4 - 1, 0.1 * (seed % 2))
    alone = FlowProblem.of(Instance.from_vertices(*problem)).empty_flow(Watch())
    alone.route_soonest()
    for refine in ("none", "tidy"):
        solution = solve(*problem, refine=refine)
        validate(*problem, solution.steps, rotations=False)
        assert solution.makespan == alone.horizon


@pytest.mark.parametrize("robots", [1, 3, 5, 30])
def test_tidying_long_trips_takes_little_more_work_than_finding_them(robots):
    """Kernels report after fixed amounts of work, so the count of reports measures it."""
    problem = scattered(0, 500, robots, robots)

    def reports(refine):
        heard = []
        solve(*problem, refine=refine, watch=Watch(progress=lambda *report: heard.append(report)))
        return len(heard)

    assert reports("tidy") <= 4 * (reports("none") + 3)
