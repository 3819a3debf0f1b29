"""Least makespan for one team (Corollary 12)."""

from mapf_flow_ros.flow.instance import Instance
from mapf_flow_ros.flow.routing import Routing, standing_still, steps_from_routes
from mapf_flow_ros.flow.solution import Steps
from mapf_flow_ros.watch import Watch


def least_makespan(instance: Instance, watch: Watch) -> Steps:
    """A plan of the fewest steps, for an instance that passes `require_reachable`.

    One augmenting path a robot, and a failed search for each horizon that is ruled out.
    """
    watch.check()
    routing = Routing.of(instance)
    if routing.count_done() == len(routing.sources):
        return standing_still(instance)
    flow = routing.empty_flow(1, watch)
    flow.route_soonest()
    return steps_from_routes(instance, routing.routes_of(flow), watch)
