"""Least total distance for one team, and the least makespan among such plans (Corollary 13)."""

import numpy as np

from mapf_flow_ros.arrays import Ids
from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.flow.instance import Instance
from mapf_flow_ros.flow.one_team.flow_problem import (
    UNLIMITED,
    FlowProblem,
    standing_still,
    steps_from_routes,
)
from mapf_flow_ros.flow.solution import Steps
from mapf_flow_ros.watch import Watch


def least_distance(instance: Instance, watch: Watch) -> Steps:
    """A plan of the fewest moves, for an instance that passes `require_reachable`.

    By complementary slackness, a plan has the fewest moves exactly if each move lowers the
    potential by 1 and every sink of positive potential is used. So the fastest such plan is a
    flow over time on those arcs alone.
    """
    watch.check()
    problem = FlowProblem.of(instance)
    if problem.count_done() == len(problem.sources):
        return standing_still(instance)
    potential = transshipment(problem, watch)[0]
    offsets, heads, in_offsets, tails = problem.arcs
    tight = problem._replace(
        arcs=(*_downhill(offsets, heads, potential), *_downhill(in_offsets, tails, -potential))
    )
    required = problem.sinks[potential[problem.sinks] > 0]
    if len(problem.sources) == len(problem.sinks) or not len(required):
        flow = tight.empty_flow(watch)
    else:
        # Augmenting never frees a sink, so cover the required ones first, from their side.
        covering = tight._replace(sinks=required).backwards()
        flow = covering.empty_flow(watch)
        flow.route_soonest()
        routes = np.ascontiguousarray(covering.routes_of(flow)[:, ::-1])
        flow = tight.empty_flow(watch)
        flow.raise_horizon(routes.shape[1] - 1)
        routes = np.pad(routes, ((0, 0), (0, flow.horizon + 1 - routes.shape[1])), "edge")
        flow.place(tight.sources_of(routes), routes)
    flow.route_soonest()
    return steps_from_routes(instance, tight.routes_of(flow), watch)


def transshipment(
    problem: FlowProblem, watch: Watch, work_limit: int = UNLIMITED
) -> tuple[Ids, int]:
    """The dual of the transshipment from sources to sinks, and the work that it took.

    The potential is 0 on sinks that may go unused. Cut short, it is feasible but not optimal.
    """
    potential = np.zeros(problem.vertex_count, np.int32)
    kernel = load_kernel("flow.one_team.distance_kernel")
    search = kernel.Transshipment(*problem, potential, watch.report)
    search.solve(work_limit)
    return potential, search.work


def _downhill(offsets: Ids, ends: Ids, height: Ids) -> tuple[Ids, Ids]:
    kept = np.repeat(height, np.diff(offsets)) > height[ends]
    kept_before = np.zeros(len(ends) + 1, np.int32)
    np.cumsum(kept, out=kept_before[1:])
    return kept_before[offsets], ends[kept]
