"""Least makespan for one team (Corollary 12)."""

from dataclasses import dataclass
from typing import Any

from mapf_flow_ros.flow.instance import Instance
from mapf_flow_ros.flow.one_team.flow_problem import FlowProblem, standing_still, steps_from_routes
from mapf_flow_ros.flow.one_team.matching.head_start import Matching
from mapf_flow_ros.flow.solution import Steps, count_moves
from mapf_flow_ros.watch import Watch

_WORTH_ROUTING_AGAIN = 0.99
_SMALL_FLOOR = 5000


@dataclass(frozen=True)
class Found:
    """A plan, the work that the flow took, and as few moves as can be hoped for (0 if unknown)."""

    steps: Steps
    work: int = 0
    fewest_moves: int = 0


def least_makespan(instance: Instance, watch: Watch, *, short_trips: bool = False) -> Found:
    """A plan of the fewest steps, for an instance that passes `require_reachable`.

    One augmenting path a robot, and a failed search for each horizon that the bounds do not rule
    out. With `short_trips`, goals are chosen for few moves where a matching is to be had.
    """
    watch.check()
    problem = FlowProblem.of(instance)
    if problem.count_done() == len(problem.sources):
        return Found(standing_still(instance))
    flow = problem.empty_flow(watch)
    # On a small, full floor the flow alone is quicker, and only the number of moves gains.
    is_full = problem.vertex_count <= min(3 * len(problem.sources), _SMALL_FLOOR)
    matching = (
        Matching.soonest(problem, flow.horizon, watch) if short_trips or not is_full else None
    )
    fewest = flow.least_moves
    if matching and short_trips:
        fewest = matching.shorten_trips(matching.horizon)
    steps = _route_all(instance, problem, flow, matching, watch)
    if matching and short_trips and flow.horizon > matching.horizon:
        # Queueing took longer than any trip, so longer trips are allowed too.
        before = matching.total_steps
        fewest = matching.shorten_trips(flow.horizon)
        if matching.total_steps < _WORTH_ROUTING_AGAIN * before:
            again = _route_all(instance, problem, problem.empty_flow(watch), matching, watch)
            steps = min(steps, again, key=count_moves)
    return Found(steps, flow.work, fewest)


def _route_all(
    instance: Instance, problem: FlowProblem, flow: Any, matching: Matching | None, watch: Watch
) -> Steps:
    if matching:
        matching.route(flow)
    flow.route_soonest()
    return steps_from_routes(instance, problem.routes_of(flow), watch)
