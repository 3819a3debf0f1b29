"""A head start for the flow over time: a goal for each robot, chosen with no regard to collisions.

In a scattered fleet robots seldom meet, so the matching's horizon is nearly always the makespan,
and its trips can nearly all be driven as they are.
"""

import math
from typing import Any

import numpy as np

from mapf_flow_ros.arrays import Ids
from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.flow.one_team.flow_problem import FlowProblem
from mapf_flow_ros.watch import Watch

DISTRICT_SIZE = 2000
"""A larger fleet shortens its trips among about this many neighbours at a time."""
_CROWDED = 0.6
"""Vertices are a crowd if this share of their arcs leads to one another."""
_HORIZON_TO_SPARE = 4
"""Steps. The horizon usually rises by a few, and longer trips are cheapest to list at once."""
_SMALL_FLEET = 250
_FINE_RAISE, _ROUGH_RAISE = 0.02, 0.15
"""The last auction's, over the mean trip. Its sum is proved within that share of the least.

A small fleet gets the fine one. The rough one is a third quicker, and in practice within 1.5%.
"""
_RAISE_FACTOR = 5


class Matching:
    """Its `horizon` is the longest trip allowed. Make one with `soonest`."""

    def __init__(self, kernel: Any, robots: Ids):
        self._kernel = kernel
        self._robots = robots
        self._goals, self._steps = np.empty((2, len(robots)), np.int32)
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
        # In the order of their vertices, neighbours on the floor are neighbours in memory.
        robots = problem.sources.argsort().astype(np.int32)
        kernel = load_kernel("flow.one_team.matching.matching_kernel").Matching(
            problem.arcs, problem.sources[robots], np.sort(problem.sinks), watch.report
        )
        # Chance leaves more robots far from a free goal in a larger fleet, so each needs more
        # choice: 14 trips among 1,000 robots, and 40 among 100,000.
        trips_each = max(10, int(3 * len(robots) ** 0.225))
        is_cheap = kernel.list_first_trips(least_horizon + _HORIZON_TO_SPARE, trips_each)
        return cls(kernel, robots) if is_cheap and kernel.match_soonest(least_horizon) else None

    @property
    def horizon(self) -> int:
        return int(self._kernel.horizon)

    @property
    def total_steps(self) -> int:
        return int(self._steps.sum())

    def shorten_trips(self, horizon: int) -> int:
        """Choose anew for the least sum. Returns as low a sum as can be hoped for."""
        mean = self.total_steps / len(self._steps)
        is_small = len(self._steps) <= _SMALL_FLEET
        raises = [mean * (_FINE_RAISE if is_small else _ROUGH_RAISE)]
        while raises[0] < max(mean / 2, horizon / 16):
            raises.insert(0, raises[0] * _RAISE_FACTOR)
        if len(self._steps) > DISTRICT_SIZE:
            # A round before, in districts that are drawn from the other end of the map.
            self._kernel.shorten_trips(horizon, np.array(raises), DISTRICT_SIZE, True)
        self._kernel.shorten_trips(horizon, np.array(raises), DISTRICT_SIZE, False)
        self._kernel.keep_homes()
        self._kernel.read_out(self._goals, self._steps)
        return math.ceil(self._kernel.least_sum()) if is_small else self.total_steps

    def route(self, flow: Any) -> None:
        """Put the trips into an empty flow, as far as they fit. Those with least time go first."""
        order = (-self._steps).argsort(kind="stable")
        flow.raise_horizon(self.horizon)
        flow.route_trips(self._robots[order], self._goals[order], self._steps[order])


def _is_crowd(vertices: Ids, offsets: Ids, heads: Ids) -> bool:
    """By the first and the last arc of a sample."""
    is_member = np.zeros(len(offsets) - 1, bool)
    is_member[vertices] = True
    sample = vertices[:: len(vertices) // 128 + 1]
    arcs = np.concatenate([offsets[sample], offsets[1:][sample] - 1])
    return bool(np.count_nonzero(is_member[heads.take(arcs, mode="clip")]) > _CROWDED * len(arcs))
