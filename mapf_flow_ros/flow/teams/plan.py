"""Plans for labelled robots and teams: a first plan, then better ones, then a proof if in reach."""

import contextlib

import numpy as np

from mapf_flow_ros.arrays import Ids
from mapf_flow_ros.errors import TimeLimitError
from mapf_flow_ros.flow.anytime import replan
from mapf_flow_ros.flow.anytime.best import Best
from mapf_flow_ros.flow.anytime.joint import settle_if_small
from mapf_flow_ros.flow.anytime.problem import Table, Teams, distance_table
from mapf_flow_ros.flow.anytime.program_worker import Worker
from mapf_flow_ros.flow.effort import Effort
from mapf_flow_ros.flow.one_team.distance import least_distance
from mapf_flow_ros.flow.one_team.plan import plan_one_team
from mapf_flow_ros.flow.solution import count_moves
from mapf_flow_ros.flow.teams.first_plan import first_plan
from mapf_flow_ros.flow.teams.horizon import fewest_moves, shorten
from mapf_flow_ros.flow.total_time.plan import close_gap, relax
from mapf_flow_ros.watch import Watch


def plan_teams(teams: Teams, objective: str, refine: str, watch: Watch) -> Best:
    """Once there is a plan, the time limit only ends the search for a better one."""
    teams.require_reachable(watch)
    table = distance_table(teams.graph, list(teams.instance.goals[:, None]), watch)
    targets, bound = _each_team_alone(teams, table, objective, watch)
    best = Best(objective, first_plan(teams, table, targets, watch), bound)
    effort = Effort.within(watch)
    with contextlib.suppress(TimeLimitError), Worker(watch) as worker:
        settled = objective != "feasible" and settle_if_small(
            teams, best, effort.joint_moves // 10, watch, ties_too=True
        )
        if objective != "feasible" and not settled:
            _optimise(teams, table, best, worker, watch)
        if refine != "none":
            replan.tidy(teams, table, best, effort.labels // 4, watch)
        if not settled and (refine == "exact" or objective == "distance"):
            _break_ties(teams, best, worker, watch)
    return best


def _each_team_alone(teams: Teams, table: Table, objective: str, watch: Watch) -> tuple[Ids, int]:
    """The goal that each robot would take if no other team were there, and the bound from that."""
    last, costs = teams.instance.starts.copy(), [0]
    for team, robots, goals in zip(teams.alone, teams.members, teams.member_goals, strict=True):
        if len(robots) == len(goals) == 1:
            last[robots] = team.goals
            costs.append(int(table[goals[0], team.starts[0]]))
        elif objective == "makespan":
            steps = plan_one_team(team, objective, "tidy", watch)
            last[robots] = steps[:, -1]
            costs.append(steps.shape[1] - 1)
        else:
            steps = least_distance(team, watch)
            last[robots] = steps[:, -1]
            costs.append(count_moves(steps))
    bound = {"makespan": max(costs), "feasible": 0}.get(objective, sum(costs))
    return teams.goal_of(last[:, np.newaxis]), bound


def _optimise(teams: Teams, table: Table, best: Best, worker: Worker, watch: Watch) -> None:
    effort = Effort.within(watch)
    replan.improve(teams, table, best, effort.labels, watch)
    if best.objective == "total-time":
        close_gap(teams, relax(teams, best, watch), best, worker, watch)
        return
    settle_if_small(teams, best, effort.joint_moves, watch)
    if best.objective == "makespan":
        shorten(teams, best, worker, watch)


def _break_ties(teams: Teams, best: Best, worker: Worker, watch: Watch) -> None:
    effort = Effort.within(watch)
    if best.objective != "feasible" and settle_if_small(
        teams, best, effort.joint_moves, watch, ties_too=True
    ):
        return
    if best.objective in ("makespan", "feasible"):
        fewest_moves(teams, best, worker, watch)
