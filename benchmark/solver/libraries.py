"""Times one row against one general library, and checks both answers.

Ours is the whole call, with the search for the horizon. A flow baseline is told the optimal
horizon, gets a pruned network, and is timed on its solve alone.
"""

import math
import multiprocessing
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from multiprocessing.connection import Connection
from typing import Any

from benchmark.solver import baselines
from benchmark.solver.rows import Row
from mapf_flow_ros.flow.instance import Instance
from mapf_flow_ros.flow.solution import Solution
from mapf_flow_ros.flow.solve import solve
from mapf_flow_ros.flow.validate import validate


@dataclass(frozen=True)
class Measure:
    """`most_vertex_steps` is the largest network that the baseline is given by default."""

    title: str
    suites: tuple[str, ...]
    objective: str = "makespan"
    refine: str = "none"
    most_vertex_steps: float = math.inf


MEASURES = {
    "makespan": Measure(
        "least makespan against OR-Tools SimpleMaxFlow",
        ("fleet", "scatter", "sparse", "dock", "large"),
        most_vertex_steps=3e6,
    ),
    "exact": Measure(
        "exact against OR-Tools SimpleMinCostFlow", ("fleet",), "makespan", "exact", 1e6
    ),
    "distance": Measure(
        "least distance against SciPy's shortest paths and assignment", ("scatter",), "distance"
    ),
    "scipy": Measure(
        "least makespan against SciPy's maximum_flow",
        ("fleet", "scatter", "dock"),
        most_vertex_steps=5e4,
    ),
    "networkx": Measure(
        "least makespan against the paper's method in NetworkX",
        ("fleet", "scatter"),
        most_vertex_steps=1e3,
    ),
}
_MAX_FLOWS = {
    "makespan": baselines.ortools_max_flow,
    "scipy": baselines.scipy_max_flow,
    "networkx": baselines.networkx_max_flow,
}


@dataclass(frozen=True)
class Limits:
    """`patience`: seconds after which a baseline is stopped. `once_above`: or not repeated."""

    patience: float = 5.0
    once_above: float = 0.5
    size_factor: float = 1.0


@dataclass
class Result:
    """Times are in seconds. If the baseline was `stopped`, `theirs` is less than it needs."""

    measure: str
    row: Row
    ours: float | None = None
    theirs: float | None = None
    stopped: bool = False
    skipped: str = ""
    faults: list[str] = field(default_factory=list)

    @property
    def ratio(self) -> float | None:
        if self.ours is None or self.theirs is None:
            return None
        return self.theirs / self.ours

    def expect(self, what: str, found: int, wanted: int | None) -> None:
        if wanted is not None and found != wanted:
            self.faults.append(f"{what} is {found}, not {wanted}")


def measure(name: str, row: Row, limits: Limits) -> Result:
    """Both sides run in one child process, since only that can stop a baseline."""
    row.load()
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_send_stages, args=(sender, name, row, limits), daemon=True)
    child.start()
    sender.close()
    result, stage = Result(name, row), "ours"
    try:
        while stage != "done":
            if receiver.poll(limits.patience if stage == "theirs" else 600):
                stage, result = receiver.recv()
            elif stage == "theirs":
                return replace(result, theirs=limits.patience, stopped=True)
            else:
                return replace(result, faults=[f"no answer in stage '{stage}'"])
    except EOFError:
        result.faults.append(f"the process died in stage '{stage}'")
    finally:
        child.kill()
        child.join()
    return result


def _send_stages(sender: Connection, name: str, row: Row, limits: Limits) -> None:
    result = Result(name, row)
    for stage in _stages(result, limits):
        sender.send((stage, result))
    sender.send(("done", result))


def _stages(result: Result, limits: Limits) -> Iterator[str]:
    """Fill `result`, and yield the name of each stage as it begins."""
    name, row, how = result.measure, result.row, MEASURES[result.measure]
    problem = row.load()
    instance = Instance.from_vertices(*problem)
    result.ours, ours = _best_of(3, lambda: solve(*problem, how.objective, how.refine))
    _check_ours(result, problem, ours)
    network = baselines.PrunedNetwork(instance, ours.makespan)
    if network.vertex_steps > how.most_vertex_steps * limits.size_factor:
        result.skipped = f"{network.vertex_steps:,} vertex-steps"
        return
    yield "build"
    if name in _MAX_FLOWS:
        call, wanted = _MAX_FLOWS[name](network), len(instance.starts)
    elif name == "exact":
        call, wanted = baselines.ortools_min_cost_flow(network), ours.total_distance
    else:
        call, wanted = baselines.scipy_assignment(instance), ours.total_distance
    yield "theirs"
    result.theirs, answer = _best_of(1, call)
    result.expect("the baseline's answer", answer, wanted)
    yield "check"
    if result.theirs <= limits.once_above:
        result.theirs = min(result.theirs, _best_of(2, call)[0])
    if name == "makespan" and "makespan" not in row.known and ours.makespan > 0:
        shorter = baselines.PrunedNetwork(instance, ours.makespan - 1)
        if shorter.vertex_steps and baselines.ortools_max_flow(shorter)() == wanted:
            result.faults.append(f"a plan of {shorter.horizon} steps exists")


def _check_ours(result: Result, problem: tuple[Any, Any, Any], ours: Solution) -> None:
    validate(*problem, map(ours.path, range(len(ours.steps))), rotations=False)
    known = result.row.known
    if ours.objective == "distance":
        result.expect("the distance", ours.total_distance, known.get("least_distance"))
        result.expect("the makespan", ours.makespan, known.get("makespan_at_least_distance"))
    else:
        result.expect("the makespan", ours.makespan, known.get("makespan"))
    if result.measure == "exact":
        result.expect("the distance", ours.total_distance, known.get("distance_at_makespan"))


def _best_of(runs: int, call: Callable[[], Any]) -> tuple[float, Any]:
    best, answer = math.inf, None
    for _ in range(runs):
        began = time.perf_counter()
        answer = call()
        best = min(best, time.perf_counter() - began)
    return best, answer
