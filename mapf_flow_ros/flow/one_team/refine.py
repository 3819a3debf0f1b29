"""Fewer moves and fewer turns for one team's plan, at no cost to its objective."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from mapf_flow_ros.arrays import Ids
from mapf_flow_ros.flow.instance import Instance
from mapf_flow_ros.flow.one_team.distance import optimal_potential
from mapf_flow_ros.flow.one_team.flow_problem import FlowProblem, step_editor, steps_from_routes
from mapf_flow_ros.flow.solution import Steps, arrival_times, count_moves, without_idle_end
from mapf_flow_ros.watch import Watch

TIDY_EXCESS = 0.03
"""The share by which a tidy plan may have more moves than the best plan of its makespan."""


def refine_steps(
    instance: Instance, steps: Steps, objective: str, refine: str, watch: Watch
) -> Steps:
    """Refine a plan that has no swaps and no rings. Its makespan never grows."""
    if refine == "none" or steps.shape[1] == 1:
        return steps
    # The min-cost flow is also what keeps robots that start on a goal from leaving it.
    some_are_home = FlowProblem.of(instance).count_done() > 0
    if objective != "distance" or some_are_home:
        excess = TIDY_EXCESS if refine == "tidy" and not some_are_home else 0.0
        shorter = _polished(instance, _fewer_moves(instance, steps, excess, watch), watch)
        if objective != "total-time" or arrival_times(shorter).sum() <= arrival_times(steps).sum():
            return shorter
    return _polished(instance, steps, watch)


def _fewer_moves(instance: Instance, steps: Steps, excess: float, watch: Watch) -> Steps:
    """A flow at the plan's horizon, with at most this share more moves than the cheapest.

    Each round of the primal-dual method raises `bound`, which no plan of this makespan beats. The
    rounds end when all robots are routed, or when the given plan is seen to be good enough.
    """
    problem = FlowProblem.of(instance)
    horizon = steps.shape[1] - 1
    moves = count_moves(steps)
    if len(problem.sources) == len(problem.sinks):
        potential = optimal_potential(problem, watch)
        bound = int(potential[problem.sources].sum() - potential[problem.sinks].sum())
    else:
        potential = _steps_to_sinks(instance, problem)
        bound = int(potential[problem.sources].sum())
    offsets, heads = problem.arcs[:2]
    is_slack_even = ((np.repeat(potential, np.diff(offsets)) ^ potential[heads]) & 1).all()
    slack_unit = 2 if is_slack_even else 1
    flow = problem.empty_flow(horizon, watch)
    flow.use_prices(potential, slack_unit)
    while unrouted := flow.route_in_time():
        bound += slack_unit * unrouted
        if excess and moves <= (1 + excess) * bound:
            return steps
        flow.raise_prices()
    return steps_from_routes(instance, problem.routes_of(flow), watch)


def _steps_to_sinks(instance: Instance, problem: FlowProblem) -> Ids:
    """A potential that favours no sink, as the search needs when some will go unused."""
    adjacency = instance.graph.adjacency()
    towards = adjacency if problem.sinks is instance.starts else adjacency.T
    distance = dijkstra(towards, indices=problem.sinks, unweighted=True, min_only=True)
    return np.minimum(distance, problem.vertex_count).astype(np.int32)


def _polished(instance: Instance, steps: Steps, watch: Watch) -> Steps:
    graph = instance.graph
    steps = np.array(steps, np.int32, order="C")
    editor = step_editor(instance, steps, watch)
    editor.drop_loops()
    editor.hurry()
    if graph.positions is not None:
        editor.straighten(graph.offsets, graph.heads, graph.positions)
        editor.untangle()
        editor.hurry()
    return without_idle_end(steps)
