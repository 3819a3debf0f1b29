"""The one call that plans on a graph."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.flow.anytime.problem import Teams
from mapf_flow_ros.flow.effort import DEFAULT_TIME_LIMIT, limited
from mapf_flow_ros.flow.graph import Graph
from mapf_flow_ros.flow.instance import Instance
from mapf_flow_ros.flow.one_team.plan import plan_one_team
from mapf_flow_ros.flow.one_team.reach import require_reachable
from mapf_flow_ros.flow.solution import Solution, count_moves
from mapf_flow_ros.watch import Watch

OBJECTIVES = ("makespan", "distance", "total-time", "feasible")
REFINEMENTS = ("none", "tidy", "exact")


def solve(
    graph: Graph,
    starts: Iterable[Any],
    goals: Iterable[Any],
    objective: str = "makespan",
    refine: str = "tidy",
    *,
    labelled: bool = False,
    robot_teams: Sequence[Hashable] | None = None,
    goal_teams: Sequence[Hashable] | None = None,
    rotations: bool = True,
    time_limit: float | None = None,
    watch: Watch | None = None,
) -> Solution:
    """Plan collision-free paths from `starts` to `goals` (Yu and LaValle, WAFR 2012).

    Any robot may take any goal, unless `labelled` (robot i takes goal i) or `robot_teams` and
    `goal_teams` say otherwise. Spare robots move only to make way, and of spare goals the best
    are chosen. With `rotations=False` no ring of robots moves round together; with one team, none
    ever does.

    `objective` is one of:

    - "makespan": the fewest steps until all have arrived.
    - "distance": the fewest moves in all, and the fewest steps among such plans.
    - "total-time": the least sum of arrival times.
    - "feasible": any plan; for one team, of at most n + ℓ - 1 steps (Theorem 8).

    For one team, makespan and distance are always optimal and take polynomial time. Total time,
    labels and teams get the best plan found within `time_limit` seconds (30 by default), and the
    solution's `optimal` and `lower_bound` say what was proved.

    `refine` never worsens the objective. "tidy" removes detours and zigzags cheaply, and "exact"
    gives the fewest moves at that makespan. `watch` cancels the solve and hears its progress.

    Raises a `BadInputError` for wrong arguments, and a `NoPlanError` if there is no plan to give:
    `UnreachableError`, `InfeasibleError` and `RotationNeededError` are proofs that none exists,
    and `TimeLimitError` means that none was found in time.

    >>> corridor = Graph.from_grid([[True] * 5])
    >>> solution = solve(corridor, [(0, 0), (1, 0)], [(3, 0), (4, 0)])
    >>> solution.makespan, solution.total_distance, solution.optimal
    (3, 6, True)
    >>> solution.path(0)
    [(0, 0), (1, 0), (2, 0), (3, 0)]
    """
    if objective not in OBJECTIVES:
        raise BadInputError(f"unknown objective {objective!r}: choose {', '.join(OBJECTIVES)}")
    if refine not in REFINEMENTS:
        raise BadInputError(f"unknown refinement {refine!r}: choose {', '.join(REFINEMENTS)}")
    instance = Instance.from_vertices(graph, starts, goals)
    if labelled or robot_teams is not None or goal_teams is not None or objective == "total-time":
        teams = Teams.from_names(instance, labelled, robot_teams, goal_teams, rotations)
        if teams.count > 1 or objective == "total-time":
            return _search(teams, objective, refine, limited(watch, time_limit, DEFAULT_TIME_LIMIT))
    watch = limited(watch, time_limit)
    require_reachable(instance)
    steps = plan_one_team(instance, objective, refine, watch)
    goal_at = np.full(graph.vertex_count, -1, np.int32)
    goal_at[instance.goals] = np.arange(len(instance.goals))
    bound = steps.shape[1] - 1
    if objective != "makespan":
        bound = count_moves(steps) if objective == "distance" else 0
    return Solution(graph, steps, goal_at[steps[:, -1]], objective, objective != "feasible", bound)


def _search(teams: Teams, objective: str, refine: str, watch: Watch) -> Solution:
    from mapf_flow_ros.flow.teams.plan import plan_teams
    from mapf_flow_ros.flow.total_time.plan import least_total_time

    if teams.count > 1:
        best = plan_teams(teams, objective, refine, watch)
    else:
        require_reachable(teams.instance)
        best = least_total_time(teams, refine, watch)
    optimal = best.proved and objective != "feasible"
    return Solution(
        teams.graph, best.steps, teams.goal_of(best.steps), objective, optimal, best.bound
    )
