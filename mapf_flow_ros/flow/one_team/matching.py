"""A head start for the flow over time: a goal for each robot, chosen with no regard to collisions.

In a scattered fleet robots seldom meet, so the matching's horizon is nearly always the makespan,
and its trips can nearly all be driven as they are.
"""

from typing import Any

import numpy as np

from mapf_flow_ros.arrays import Ids
from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.flow.one_team.flow_problem import FlowProblem
from mapf_flow_ros.watch import Watch

_CROWDED = 0.6
"""Vertices are a crowd if this share of their arcs leads to one another."""
_LAST_RAISE = 0.02
"""Of the mean trip. The auction's sum is within this share of the least, and usually far closer."""
_RAISE_FACTOR = 5


class Matching:
    """Its `horizon` is the longest trip allowed. Make one with `soonest`."""

    def __init__(self, problem: FlowProblem, kernel: Any):
        self._kernel = kernel
        self._goals, self._steps = np.empty((2, len(problem.sources)), np.int32)
        kernel.read_out(self._goals, self._steps)

    @classmethod
    def soonest(cls, problem: FlowProblem, least_horizon: int, watch: Watch) -> "Matching | None":
        """The matching with the shortest longest trip, or None where it is not worth its cost.

        To a crowd all goals are much the same, and what takes time is queueing.
        """
        offsets, heads = problem.arcs[:2]
        if len(problem.sources) == 1 or any(
            _is_crowd(vertices, offsets, heads) for vertices in (problem.sources, problem.sinks)
        ):
            return None
        kernels = load_kernel("flow.one_team.matching_kernel")
        kernel = kernels.Matching(kernels.Trips(*problem, watch.report))
        return cls(problem, kernel) if kernel.match_soonest(least_horizon) else None

    @property
    def horizon(self) -> int:
        return int(self._kernel.horizon)

    @property
    def total_steps(self) -> int:
        return int(self._steps.sum())

    def shorten_trips(self, horizon: int) -> int:
        """Choose anew for the least sum. Returns a sum that no trips which were looked at beat."""
        mean = self.total_steps / len(self._steps)
        raises = [_LAST_RAISE * mean]
        while raises[-1] < max(mean / 4, horizon / 32):
            raises.append(raises[-1] * _RAISE_FACTOR)
        for least_raise in reversed(raises):
            self._kernel.hold_auction(horizon, least_raise)
        least = int(self._kernel.least_sum())
        self._kernel.keep_homes()
        self._kernel.read_out(self._goals, self._steps)
        return least

    def route(self, flow: Any) -> None:
        """Put the trips into an empty flow, as far as they fit. Those with least time go first."""
        order = np.argsort(-self._steps, kind="stable").astype(np.int32)
        flow.raise_horizon(self.horizon)
        flow.route_trips(order, self._goals[order], self._steps[order])


def _is_crowd(vertices: Ids, offsets: Ids, heads: Ids) -> bool:
    is_member = np.zeros(len(offsets) - 1, bool)
    is_member[vertices] = True
    sample = vertices[:: len(vertices) // 128 + 1]
    first, last = offsets[sample], offsets[sample + 1] - 1
    arcs = np.concatenate([first[first <= last], last[first <= last]])
    return bool(np.count_nonzero(is_member[heads[arcs]]) > _CROWDED * len(arcs))
