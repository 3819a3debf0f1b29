"""Fewer moves and fewer turns for one team's plan, at no cost to its objective."""

import numpy as np

from mapf_flow_ros.flow.instance import Instance
from mapf_flow_ros.flow.one_team.distance import transshipment
from mapf_flow_ros.flow.one_team.flow_problem import (
    UNLIMITED,
    FlowProblem,
    step_editor,
    steps_from_routes,
)
from mapf_flow_ros.flow.solution import Steps, arrival_times, count_moves, without_idle_end
from mapf_flow_ros.watch import Watch

TIDY_EXCESS = 0.03
"""Tidying ends when the plan has at most this share more moves than the best of its makespan."""
_FREE_WORK = 300_000
"""Or when it has done this much work, some 15 ms, beyond its share of the search's."""


def refine_steps(
    instance: Instance,
    steps: Steps,
    objective: str,
    refine: str,
    watch: Watch,
    search_work: int = 0,
    fewest_moves: int = 0,
) -> Steps:
    """Refine a plan that has no swaps and no rings. Its makespan never grows.

    The search that found it may say what work it did, and how few moves can be hoped for.
    """
    if refine == "none" or steps.shape[1] == 1:
        return steps
    if refine == "tidy" and count_moves(steps) <= (1 + TIDY_EXCESS) * fewest_moves:
        return _polished(instance, steps, watch)
    # The min-cost flow is also what keeps robots that start on a goal from leaving it.
    some_are_home = FlowProblem.of(instance).count_done() > 0
    if objective != "distance" or some_are_home:
        excess = TIDY_EXCESS if refine == "tidy" and not some_are_home else 0.0
        work = _FREE_WORK + (search_work or 4 * steps.size) if refine == "tidy" else UNLIMITED
        shorter = _polished(instance, _fewer_moves(instance, steps, excess, work, watch), watch)
        if objective != "total-time" or arrival_times(shorter).sum() <= arrival_times(steps).sum():
            return shorter
    return _polished(instance, steps, watch)


def _fewer_moves(instance: Instance, steps: Steps, excess: float, work: int, watch: Watch) -> Steps:
    """A flow at the plan's horizon, with at most this share more moves than the cheapest.

    Each round of the primal-dual method raises `bound`, which no plan of this makespan beats. The
    rounds end when all robots are routed, or when the given plan is seen to be good enough. If
    `work` runs out first, the last robots get half as much again to find any way at all.
    """
    problem = FlowProblem.of(instance)
    moves = count_moves(steps)
    if len(problem.sources) == len(problem.sinks):
        potential, spent = transshipment(problem, watch, work)
        bound = int(potential[problem.sources].sum() - potential[problem.sinks].sum())
    else:
        # This favours no sink, as the search needs when some will go unused.
        potential, spent = problem.steps_to_sinks(), 0
        bound = int(potential[problem.sources].sum())
    if excess and moves <= (1 + excess) * bound:
        return steps
    offsets, heads = problem.arcs[:2]
    is_slack_even = ((np.repeat(potential, np.diff(offsets)) ^ potential[heads]) & 1).all()
    slack_unit = 2 if is_slack_even else 1
    flow = problem.empty_flow(watch)
    flow.raise_horizon(steps.shape[1] - 1)
    flow.use_prices(potential, slack_unit)
    limit = work - spent // 4
    while (unrouted := flow.route_in_time(limit)) and flow.work <= limit:
        bound += slack_unit * unrouted
        if excess and moves <= (1 + excess) * bound:
            return steps
        flow.raise_prices()
    if unrouted:
        flow.drop_prices()
        if flow.route_in_time(flow.work + work // 2):
            return steps
    return min(steps_from_routes(instance, problem.routes_of(flow), watch), steps, key=count_moves)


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
