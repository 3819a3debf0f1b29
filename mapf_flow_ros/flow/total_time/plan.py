"""Least total arrival time (Objective 1): the best plan within the time limit, and a true bound."""

import contextlib

from mapf_flow_ros.errors import TimeLimitError
from mapf_flow_ros.flow.anytime import replan
from mapf_flow_ros.flow.anytime.best import Best
from mapf_flow_ros.flow.anytime.joint import settle_if_small
from mapf_flow_ros.flow.anytime.problem import MOST_TABLE_CELLS, Teams, distance_table
from mapf_flow_ros.flow.anytime.program import solve_program
from mapf_flow_ros.flow.anytime.program_worker import Worker
from mapf_flow_ros.flow.anytime.unrolled import Unrolled, side_by_side, within_delay
from mapf_flow_ros.flow.effort import MOST_ARCS, Effort, limited, off_thread
from mapf_flow_ros.flow.one_team.feasible import feasible_plan
from mapf_flow_ros.flow.one_team.plan import plan_one_team
from mapf_flow_ros.flow.one_team.refine import refine_steps
from mapf_flow_ros.flow.solution import count_moves
from mapf_flow_ros.flow.total_time.relaxation import Relaxation
from mapf_flow_ros.flow.transport import Pairing, cheapest_pairing
from mapf_flow_ros.watch import Watch

_LEAST_SECONDS_FOR_FIRST_PLANS = 5.0


def least_total_time(team: Teams, refine: str, watch: Watch) -> Best:
    """For one team. The other objectives' plans come first, and get a few seconds at any limit."""
    instance, effort = team.instance, Effort.within(watch)
    seconds = max(watch.seconds_left(), _LEAST_SECONDS_FOR_FIRST_PLANS)
    lenient = limited(watch.untimed(), seconds)
    first = feasible_plan(instance, lenient)
    best = Best("total-time", first, count_moves(first))
    with contextlib.suppress(TimeLimitError):
        best.offer(refine_steps(instance, first, "distance", "tidy", lenient))
        for objective in ("distance", "makespan"):
            if not best.proved:
                for how in dict.fromkeys(("tidy", refine, "none")):
                    best.offer(plan_one_team(instance, objective, how, lenient))
    with contextlib.suppress(TimeLimitError), Worker(watch) as worker:
        settle_if_small(team, best, effort.joint_moves // 30, watch)
        _search_nearby(team, best, watch)
        value = best.value
        relaxation = relax(team, best, watch)
        if best.value < value:
            _search_nearby(team, best, watch)
        close_gap(team, relaxation, best, worker, watch)
    with contextlib.suppress(TimeLimitError):
        best.offer(refine_steps(instance, best.steps, "total-time", refine, lenient))
    return best


def _search_nearby(team: Teams, best: Best, watch: Watch) -> None:
    """Reroute a few robots at a time, and then all of them at once, which often helps again."""
    instance, work = team.instance, Effort.within(watch).labels // 12
    if best.proved or len(instance.goals) * len(team.graph) > MOST_TABLE_CELLS // 10:
        return
    table = distance_table(team.graph, list(instance.goals[:, None]), watch)
    for _ in range(4):
        value = best.value
        replan.improve(team, table, best, work, watch)
        best.offer(refine_steps(instance, best.steps, "total-time", "tidy", watch))
        if best.proved or best.value == value:
            return


def relax(teams: Teams, best: Best, watch: Watch, least_delay: int = 2) -> Relaxation | None:
    """Raise the bound on ever wider networks, until one needs no ghosts; then by prices."""
    if best.proved:
        return None
    pairings = [cheapest_pairing(team, watch) for team in teams.alone]
    relaxation, delay, work = None, least_delay, Effort.within(watch).flow_arcs
    while not best.proved and work > 0:
        network = _network(teams, pairings, delay, watch)
        if network is None:
            break
        relaxation = Relaxation(teams, network, delay, best, watch)
        if not relaxation.ghosts:
            break
        delay, work = 2 * delay, work - relaxation.work
    if relaxation is not None and not best.proved:
        relaxation.tighten(work)
    return relaxation


def close_gap(
    teams: Teams, relaxation: Relaxation | None, best: Best, worker: Worker, watch: Watch
) -> None:
    """Solve the integer program on the arcs that a better plan could use, if they are few."""
    effort = Effort.within(watch)
    settle_if_small(teams, best, effort.joint_moves, watch)
    while relaxation is not None and not best.proved:
        network = relaxation.promising(effort.program_arcs)
        if network is None:
            return
        answer = solve_program(teams, network, worker, watch.seconds_left() / 2)
        if answer.steps is not None:
            best.offer(answer.steps)
        best.rule_out_below(answer.bound)
        if not answer.finished or best.proved:
            return
        # The cheapest flow had a ghost, so a wider network may prove more.
        relaxation = relax(teams, best, watch, 2 * relaxation.delay)


def _network(teams: Teams, pairings: list[Pairing], delay: int, watch: Watch) -> Unrolled | None:
    networks, room = [], MOST_ARCS
    for team, pairing in zip(teams.alone, pairings, strict=True):
        network = within_delay(team, pairing, delay, room, watch)
        if network is None:
            return None
        networks.append(network)
        room -= len(network.arcs)
    return off_thread(watch, side_by_side, networks)
