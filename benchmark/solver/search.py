"""Times our search on one row: raw, tidy, against the release, and against its own floor."""

from dataclasses import dataclass

import numpy as np

from benchmark.solver.rows import Row
from benchmark.solver.timer import Timer, best_seconds
from mapf_flow_ros.errors import InvalidPlanError
from mapf_flow_ros.flow.instance import Instance
from mapf_flow_ros.flow.one_team.flow_problem import FlowProblem
from mapf_flow_ros.flow.solution import count_moves
from mapf_flow_ros.flow.solve import solve
from mapf_flow_ros.flow.validate import validate

GRACE = 0.01
"""Seconds that nobody notices."""
_TURNS = 3
_SLOW = 1.0
"""Seconds. A turn that takes longer is the last."""


@dataclass(frozen=True)
class Timing:
    """In seconds. `floor` is one breadth-first pass over the graph, plus writing the paths."""

    row: Row
    makespan: int
    raw: float
    tidy: float
    floor: float
    release: float | None
    excess_moves: float | None
    """Of tidy, over exact. It is found for `fleet` only."""
    faults: list[str]

    @property
    def speed_up(self) -> float | None:
        return None if self.release is None else self.release / self.raw

    @property
    def tidy_with_grace(self) -> float:
        return self.tidy / (self.raw + GRACE)


def time_row(row: Row, ours: Timer, release: Timer | None) -> Timing:
    """The versions take turns, and each keeps its best time."""
    problem = graph, *_ = row.load()
    runs = {"raw": (ours, "none"), "tidy": (ours, "tidy")}
    ours.load(*problem)
    if release:
        runs["release"] = (release, "none")
        release.load(*problem)
    best = dict.fromkeys(runs, np.inf)
    for _ in range(_TURNS):
        best = {name: min(best[name], timer.seconds(how)) for name, (timer, how) in runs.items()}
        if sum(best.values()) > _SLOW:
            break
    plans = {name: timer.steps(how) for name, (timer, how) in runs.items()}
    makespans = {name: steps.shape[1] - 1 for name, steps in plans.items()}
    faults = [f"the makespans differ: {makespans}"] * (len(set(makespans.values())) > 1)
    for name in ("raw", "tidy"):
        try:
            validate(*problem, map(graph.vertices_at, plans[name]), rotations=False)
        except InvalidPlanError as error:
            faults.append(f"{name}: {error}")
    excess = None
    if row.suite == "fleet":
        fewest = solve(*problem, refine="exact").total_distance
        excess = count_moves(plans["tidy"]) / max(fewest, 1) - bool(fewest)
    one_pass = FlowProblem.of(Instance.from_vertices(*problem)).steps_to_sinks
    floor = best_seconds(one_pass)[0] + best_seconds(plans["raw"].copy)[0]
    return Timing(
        row, makespans["raw"], best["raw"], best["tidy"], floor, best.get("release"), excess, faults
    )
