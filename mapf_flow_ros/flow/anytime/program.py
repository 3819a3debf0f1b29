"""The integer program over an unrolled network: one commodity a team."""

import math
import time
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix, vstack

from mapf_flow_ros.flow.anytime.conflicts import conflict_rows, plan_of, ring_rows
from mapf_flow_ros.flow.anytime.problem import Teams
from mapf_flow_ros.flow.anytime.program_worker import Worker
from mapf_flow_ros.flow.anytime.unrolled import GHOST, Unrolled
from mapf_flow_ros.flow.solution import Steps

NO_FLOW = 1 << 62
_OPTIMAL, _INFEASIBLE = 0, 2


@dataclass(frozen=True)
class Answer:
    """No flow costs less than `bound`. `steps` is None if the best one found has a ghost."""

    steps: Steps | None = None
    bound: int = 0
    finished: bool = False


def solve_program(
    teams: Teams, network: Unrolled, worker: Worker, seconds: float, *, cheapest: bool = True
) -> Answer:
    """The cheapest flow that is a plan, or with `cheapest=False` any, within `seconds`."""
    arcs, several = network.arcs, teams.count > 1
    if len(arcs) == 0:
        return Answer(bound=NO_FLOW, finished=True)
    columns = np.arange(len(arcs))
    incidence = csr_matrix(
        (
            np.repeat([1, -1], len(arcs)),
            (np.append(arcs["tail"], arcs["head"]), np.tile(columns, 2)),
        ),
        (len(network.supply), len(arcs)),
    )
    rows = vstack([incidence, conflict_rows(arcs, several)], "csr")
    most = np.append(network.supply, np.ones(rows.shape[0] - len(network.supply)))
    deadline, bound = time.monotonic() + seconds, 0
    # There are too many rings to forbid beforehand, so each is forbidden when a flow uses it.
    while (left := deadline - time.monotonic()) > 0:
        least = np.append(network.supply, np.zeros(len(most) - len(network.supply)))
        result = worker.milp(
            left,
            c=arcs["cost"].astype(float),
            integrality=np.ones(len(arcs)),
            bounds=(0, 1),
            constraints=(rows.astype(float), least, most),
            options={"mip_rel_gap": 0.0 if cheapest else 1.0},
        )
        if result is not None and result["status"] == _INFEASIBLE:
            return Answer(bound=NO_FLOW, finished=True)
        if result is None or result["x"] is None:
            break
        if math.isfinite(result["mip_dual_bound"]):
            bound = max(bound, math.ceil(result["mip_dual_bound"] - 1e-4))
        used, finished = arcs[result["x"] > 0.5], result["status"] == _OPTIMAL
        if (used["kind"] == GHOST).any():
            return Answer(None, bound, finished)
        steps, rings = plan_of(used, teams.instance.starts, several)
        if teams.rotations or not rings:
            return Answer(steps, bound, finished)
        for ring in rings:
            cuts = ring_rows(arcs, ring)
            rows = vstack([rows, cuts], "csr")
            most = np.append(most, np.full(cuts.shape[0], len(ring) - 1))
    return Answer(bound=bound)
