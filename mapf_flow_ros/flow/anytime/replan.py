"""Improves and tidies a plan of any teams, a few robots at a time."""

from typing import Any

import numpy as np

from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.flow.anytime.best import Best
from mapf_flow_ros.flow.anytime.problem import Table, Teams
from mapf_flow_ros.flow.solution import Steps, arrival_times
from mapf_flow_ros.watch import Watch

# The prices of a move, of a step before arriving, and of the square of a robot's lateness.
_PRICES = {
    "makespan": (0, 1, 2**12),
    "distance": (2**20, 1, 0),
    "total-time": (1, 2**12, 0),
}
_NO_DEADLINE = 1 << 28
_WORK_PER_BATCH = 200_000


def improve(teams: Teams, table: Table, best: Best, work: int, watch: Watch) -> None:
    """Lower the objective until it meets its bound, it stalls, or about `work` is spent."""
    deadline = best.value if best.objective == "makespan" else _NO_DEADLINE
    replanner = _replanner(teams, table, best.steps, watch)
    replanner.aim(_PRICES[best.objective], best.bound, deadline)
    try:
        _descend(replanner, best, work, watch, until_proved=True)
    finally:
        best.offer(_steps(replanner))


def tidy(teams: Teams, table: Table, best: Best, work: int, watch: Watch) -> None:
    """Lower the cost that breaks the objective's ties, and straighten each path."""
    replanner = _replanner(teams, table, best.steps, watch)
    makespan = best.steps.shape[1] - 1
    if best.objective == "total-time":
        replanner.aim(_PRICES["total-time"], 0, _NO_DEADLINE)
    else:
        replanner.aim(_PRICES["distance"], 0, makespan)
    _descend(replanner, best, work, watch, until_proved=False)
    replanner.straighten()
    best.offer(_steps(replanner))


def _descend(replanner: Any, best: Best, work: int, watch: Watch, until_proved: bool) -> None:
    rounds = max(32, len(best.steps) // 2)
    price, values = replanner.costs()
    batch = last_gain = 0
    # The longer that gains have kept coming, the longer it is worth waiting for the next.
    while replanner.work < work and batch - last_gain < (24 if until_proved else 2) + last_gain:
        if until_proved and values[best.objective] == best.bound:
            return
        watch.report("improving" if until_proved else "tidying", replanner.work, work)
        replanner.improve(rounds, _WORK_PER_BATCH)
        batch += 1
        before, (price, values) = price, replanner.costs()
        if price < before:
            last_gain = batch


def _replanner(teams: Teams, table: Table, steps: Steps, watch: Watch) -> Any:
    graph = teams.graph
    positions = np.empty((len(graph), 0)) if graph.positions is None else graph.positions
    goals = np.ascontiguousarray(teams.instance.goals)
    paths = (
        row[: last + 1].tolist() for row, last in zip(steps, arrival_times(steps), strict=True)
    )
    return load_kernel("flow.anytime.replan_kernel").Replanner(
        (graph.offsets, graph.heads, positions),
        (teams.robot_team, goals, table, teams.goal_of(steps).tolist()),
        list(paths),
        teams.rotations and teams.count > 1,
        watch.check,
    )


def _steps(replanner: Any) -> Steps:
    paths = replanner.paths
    steps = np.empty((len(paths), max(map(len, paths))), np.int32)
    for row, path in zip(steps, paths, strict=True):
        row[: len(path)] = path
        row[len(path) :] = path[-1]
    return steps
