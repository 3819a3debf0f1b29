"""Exact answers to small problems, by search over joint states."""

from dataclasses import dataclass

import numpy as np

from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.flow.anytime.best import Best
from mapf_flow_ros.flow.anytime.problem import Teams, distance_table
from mapf_flow_ros.flow.solution import Steps
from mapf_flow_ros.watch import Watch

_FIRST = 1 << 28
"""The price of one unit of the objective. A unit of the cost that breaks ties has the price 1."""
_NO_CEILING = 1 << 62
_PRICES = {
    "makespan": (_FIRST, 1, 0),
    "distance": (1, _FIRST, 0),
    "total-time": (0, 1, _FIRST),
}


@dataclass(frozen=True)
class JointResult:
    """`steps` is optimal. If it is None and the search is `finished`, there is no such plan."""

    steps: Steps | None = None
    finished: bool = False
    bound: int = 0


def search_joint_states(
    teams: Teams, objective: str, budget: int, watch: Watch, to_beat: tuple[int, int] | None = None
) -> JointResult:
    """Look for the best plan with costs below `to_beat`, trying at most `budget` moves."""
    graph, robots = teams.graph, len(teams.robot_team)
    if robots > 62 or (2 * len(graph)) ** robots >= 2**63:
        return JointResult()
    to_goal = distance_table(graph, [team.goals for team in teams.alone], watch)
    to_goal[[len(team.starts) > len(team.goals) for team in teams.alone]] = 0
    order = np.concatenate(teams.members)
    search = load_kernel("flow.anytime.joint_kernel").JointSearch(
        (graph.offsets, graph.heads),
        (teams.robot_team[order], teams.team_at, to_goal, teams.wanted),
        _PRICES[objective],
        teams.rotations,
        lambda: watch.report("joint states"),
    )
    ceiling = _NO_CEILING if to_beat is None else to_beat[0] * _FIRST + to_beat[1]
    plan = search.run(teams.instance.starts[order].tolist(), ceiling, budget)
    steps = None if plan is None else np.array(plan, np.int32).T[np.argsort(order)]
    return JointResult(steps, plan is not None or search.bound == ceiling, search.bound // _FIRST)


def settle_if_small(
    teams: Teams, best: Best, budget: int, watch: Watch, *, ties_too: bool = False
) -> bool:
    """Make `best` optimal if that takes few moves, and say whether the search finished."""
    if best.proved and not ties_too:
        return False
    result = search_joint_states(teams, best.objective, budget, watch, best.costs)
    if result.steps is not None:
        best.offer(result.steps)
    best.rule_out_below(result.bound)
    return result.finished
