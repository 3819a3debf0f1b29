"""Least makespan for one team (Corollary 12)."""

from mapf_flow_ros.flow.instance import Instance
from mapf_flow_ros.flow.one_team.flow_problem import FlowProblem, standing_still, steps_from_routes
from mapf_flow_ros.flow.solution import Steps
from mapf_flow_ros.watch import Watch


def least_makespan(instance: Instance, watch: Watch) -> Steps:
    """A plan of the fewest steps, for an instance that passes `require_reachable`.

    One augmenting path a robot, and a failed search for each horizon that is ruled out.
    """
    watch.check()
    problem = FlowProblem.of(instance)
    if problem.count_done() == len(problem.sources):
        return standing_still(instance)
    flow = problem.empty_flow(1, watch)
    flow.route_soonest()
    return steps_from_routes(instance, problem.routes_of(flow), watch)
