"""Plans of several teams within a given number of steps, by multi-commodity flow."""

from itertools import pairwise

import numpy as np

from mapf_flow_ros.flow.anytime.best import Best
from mapf_flow_ros.flow.anytime.conflicts import conflict_rows, plan_of, ring_rows
from mapf_flow_ros.flow.anytime.problem import Teams
from mapf_flow_ros.flow.anytime.program import NO_FLOW, solve_program
from mapf_flow_ros.flow.anytime.program_worker import Worker
from mapf_flow_ros.flow.anytime.unrolled import Unrolled, side_by_side, within_horizon
from mapf_flow_ros.flow.effort import MOST_ARCS, Effort, off_thread
from mapf_flow_ros.flow.solution import Steps
from mapf_flow_ros.flow.transport import MinCostFlow
from mapf_flow_ros.watch import Watch

_MOST_ROUNDS = 150


def shorten(teams: Teams, best: Best, worker: Worker, watch: Watch) -> None:
    """Look for a plan of fewer steps by negotiation, and then by the integer program."""
    effort = Effort.within(watch)
    lowest, work = best.bound, 2 * effort.flow_arcs
    while lowest < best.value and work > 0:
        horizon = lowest + (best.value - lowest) // 3
        networks = _networks(teams, horizon, MOST_ARCS, watch)
        if networks is None:
            break
        steps, spent = _negotiate(teams, networks, work // 2, watch)
        work -= spent
        if steps is None:
            lowest = horizon + 1
        else:
            best.offer(steps)
    while not best.proved:
        networks = _networks(teams, best.bound, effort.program_arcs, watch)
        if networks is None:
            return
        seconds = watch.seconds_left() / 3
        answer = solve_program(teams, side_by_side(networks), worker, seconds, cheapest=False)
        if answer.steps is not None:
            best.offer(answer.steps)
        elif answer.bound == NO_FLOW:
            best.rule_out_below(best.bound + 1)
        else:
            return


def fewest_moves(teams: Teams, best: Best, worker: Worker, watch: Watch) -> None:
    """Look for the plan of fewest moves at this makespan, if its program is small."""
    networks = _networks(teams, best.value, Effort.within(watch).program_arcs, watch)
    if networks is not None:
        answer = solve_program(teams, side_by_side(networks), worker, watch.seconds_left() / 2)
        if answer.steps is not None:
            best.offer(answer.steps)


def _networks(teams: Teams, horizon: int, room: int, watch: Watch) -> list[Unrolled] | None:
    networks = []
    for team in teams.alone:
        network = within_horizon(team, horizon, room, watch)
        if network is None:
            return None
        networks.append(network)
        room -= len(network.arcs)
    return networks


def _negotiate(
    teams: Teams, networks: list[Unrolled], work: int, watch: Watch
) -> tuple[Steps | None, int]:
    """Route team by team around the others. A place that stays contested grows dearer for all.

    Returns a plan if one is found, and the work spent.
    """
    arcs = side_by_side(networks).arcs
    rows = off_thread(watch, lambda: conflict_rows(arcs, several_teams=True).tocsc())
    edges = np.cumsum([0, *(len(network.arcs) for network in networks)])
    spans = [slice(first, end) for first, end in pairwise(edges)]
    own_rows = []
    solvers = []
    for network, span in zip(networks, spans, strict=True):
        watch.check()
        own_rows.append(rows[:, span])
        ends = (network.arcs["tail"], network.arcs["head"])
        solvers.append(MinCostFlow(ends, np.ones(len(network.arcs)), network.supply, watch))
    flow, cost = np.zeros(len(arcs), np.int64), arcs["cost"].astype(np.int64)
    load, history = np.zeros(rows.shape[0], np.int64), np.zeros(rows.shape[0], np.int64)
    spent = 0
    rings: list[list[int]] = []
    for turn in range(_MOST_ROUNDS):
        for solver, span, own in zip(solvers, spans, own_rows, strict=True):
            watch.report("negotiating", turn, _MOST_ROUNDS)
            mine = own @ flow[span]
            if turn and not (load[mine > 0] > 1).any() and not rings:
                continue
            load -= mine
            before = solver.work
            routed = solver.solve(cost[span] + own.T @ (history + (2 + turn // 4) * load))
            assert routed is not None  # The horizon is enough for each team alone.
            flow[span] = routed
            load += own @ flow[span]
            spent += solver.work - before + len(load)
        history += load > 1
        rings = []
        if load.max(initial=0) <= 1:
            steps, rings = plan_of(arcs[flow > 0], teams.instance.starts, several_teams=True)
            if teams.rotations or not rings:
                return steps, spent
            for ring in rings:
                cost += flow * (ring_rows(arcs, ring).getnnz(axis=0) > 0)
        if spent > work:
            break
    return None, spent
