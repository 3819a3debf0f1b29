"""A plan for one team, by an objective that takes polynomial time, and then its refinement."""

from mapf_flow_ros.errors import TimeLimitError
from mapf_flow_ros.flow.instance import Instance
from mapf_flow_ros.flow.one_team.distance import least_distance
from mapf_flow_ros.flow.one_team.feasible import feasible_plan
from mapf_flow_ros.flow.one_team.makespan import Found, least_makespan
from mapf_flow_ros.flow.one_team.refine import refine_steps
from mapf_flow_ros.flow.solution import Steps
from mapf_flow_ros.watch import Watch


def plan_one_team(instance: Instance, objective: str, refine: str, watch: Watch) -> Steps:
    """For "makespan", "distance" or "feasible", and an instance that passes `require_reachable`."""
    if objective == "makespan":
        found = least_makespan(instance, watch, short_trips=refine == "tidy")
    else:
        found = Found(
            (feasible_plan if objective == "feasible" else least_distance)(instance, watch)
        )
        objective = "distance"  # Theorem 8's plan has the least distance too.
    try:
        return refine_steps(
            instance, found.steps, objective, refine, watch, found.work, found.fewest_moves
        )
    except TimeLimitError:
        if refine == "exact":
            raise
        return found.steps  # Tidying promises no value, so the untidy plan will do.
