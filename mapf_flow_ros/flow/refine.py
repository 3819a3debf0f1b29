"""Fewer moves and fewer turns for one team's plan, at no cost to its objective."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from mapf_flow_ros.flow.distance import optimal_potential
from mapf_flow_ros.flow.graph import Indices
from mapf_flow_ros.flow.instance import Instance
from mapf_flow_ros.flow.routing import Routing, step_editor, steps_from_routes
from mapf_flow_ros.flow.solution import Steps, arrival_times, count_moves, without_idle_end
from mapf_flow_ros.watch import Watch

TIDY_SHARE = 0.01
STAT = []


def refine_steps(
    instance: Instance, steps: Steps, objective: str, refine: str, watch: Watch
) -> Steps:
    """Refine a plan that has no swaps and no rings. Its makespan never grows."""
    if refine == "none" or steps.shape[1] == 1:
        return steps
    polished = steps
    if objective != "distance":
        shorter = _fewer_moves(instance, steps, refine == "exact", watch)
        if objective != "total-time":
            return _polished(instance, shorter, watch)
        shorter = _polished(instance, shorter, watch)
        if arrival_times(shorter).sum() <= arrival_times(steps).sum():
            return shorter
    return _polished(instance, polished, watch)


def _fewer_moves(instance: Instance, steps: Steps, exactly: bool, watch: Watch) -> Steps:
    """A min-cost flow at the plan's horizon, by the primal-dual method."""
    routing = Routing.of(instance)
    horizon = steps.shape[1] - 1
    moves = count_moves(steps)
    potential = optimal_potential(routing, watch)
    sink_potentials = np.sort(potential[routing.sinks])[::-1][: len(routing.sources)]
    bound = int(potential[routing.sources].sum() - sink_potentials.sum())
    if len(routing.sources) < len(routing.sinks):
        potential = _steps_to_sinks(instance, routing)
    offsets, heads = routing.arcs[:2]
    is_slack_even = ((np.repeat(potential, np.diff(offsets)) ^ potential[heads]) & 1).all()
    flow = routing.empty_flow(horizon, watch)
    flow.use_prices(potential, 2 if is_slack_even else 1)
    st=[]
    while unrouted := flow.route_in_time():
        st.append(unrouted)
        if not exactly and unrouted * horizon <= TIDY_SHARE * bound:
            flow.ignore_prices()
        else:
            flow.raise_prices()
    STAT[:]=[flow.work,is_slack_even,st]
    shorter = steps_from_routes(instance, routing.routes_of(flow), watch)
    return shorter if count_moves(shorter) <= moves else steps


def _steps_to_sinks(instance: Instance, routing: Routing) -> Indices:
    """A potential that favours no sink, as the search needs when some will go unused."""
    adjacency = instance.graph.adjacency()
    towards = adjacency if routing.sinks is instance.starts else adjacency.T
    distance = dijkstra(towards, indices=routing.sinks, unweighted=True, min_only=True)
    return np.minimum(distance, routing.vertex_count).astype(np.int32)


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
