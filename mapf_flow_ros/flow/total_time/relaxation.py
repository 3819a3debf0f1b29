"""Bounds and plans for total time from min-cost flows in which conflicts only have a price."""

from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from mapf_flow_ros.flow.anytime.best import Best
from mapf_flow_ros.flow.anytime.conflicts import conflict_rows, plan_of
from mapf_flow_ros.flow.anytime.problem import Teams
from mapf_flow_ros.flow.anytime.unrolled import GHOST, PARK, STEP, Unrolled
from mapf_flow_ros.flow.effort import off_thread
from mapf_flow_ros.flow.transport import Costs, MinCostFlow
from mapf_flow_ros.watch import Watch

_SCALE = 16
"""Prices are whole multiples of 1 / _SCALE steps, so that every bound is exact."""
_PATIENCE = 8
_LEAST_RATE = 0.02
_FINES = (16, 32, 64)


class Relaxation:
    """Lagrangian relaxation: each set of conflicting arcs has a price, raised while it is overused.

    For any prices, the cheapest flow less their sum is a lower bound on total time.
    """

    def __init__(self, teams: Teams, network: Unrolled, delay: int, best: Best, watch: Watch):
        self.teams, self.network, self.best, self.watch = teams, network, best, watch
        self.arcs, self.delay = network.arcs, delay
        self.priced, self.repaired = (self._flows() for _ in range(2))
        self.cost = self.arcs["cost"].astype(np.int64) * _SCALE
        self.bound = -1
        self.reduced: Costs = np.zeros(len(self.arcs), np.int64)
        self.ghosts = 0
        self.used = self._solve(self.cost, 0)[0] > 0

    @property
    def work(self) -> int:
        return self.priced.work + self.repaired.work

    def _flows(self) -> MinCostFlow:
        self.watch.check()
        network, ends = self.network, (self.arcs["tail"], self.arcs["head"])
        capacity = np.ones(len(self.arcs), np.int32)
        return MinCostFlow(ends, capacity, network.supply, self.watch, network.potential * _SCALE)

    def _solve(self, cost: Costs, total_price: int) -> tuple[Any, int]:
        self.watch.report("total time", self.best.bound, self.best.value)
        flow = self.priced.solve(cost)
        assert flow is not None  # Ghosts can always go.
        bound = int(cost @ flow) - total_price
        if bound > self.bound:
            self.bound, self.reduced = bound, self.priced.reduced(cost)
            self.ghosts = int(np.count_nonzero(self.arcs["kind"][flow > 0] == GHOST)) // 2
            self.best.rule_out_below(-(-bound // _SCALE))
        return flow, bound

    def tighten(self, work: int) -> None:
        """Take subgradient steps until the bound meets the plan, stalls, or has used `work`."""
        if self.teams.count == 1:
            steps = self.best.steps
            robots, times = np.nonzero(steps[:, 1:] != steps[:, :-1])
            self._repair(steps[robots, times], times, steps[:, -1], work // 2)
        rows = off_thread(self.watch, conflict_rows, self.arcs, self.teams.count > 1)
        prices, heading = np.zeros(rows.shape[0]), np.zeros(rows.shape[0])
        flow, bound = self.used.astype(np.int32), self.bound
        rate, stalled, rounds = 1.0, 0, 0
        while not self.best.proved and rate > _LEAST_RATE and self.work < work:
            if self.teams.count == 1 and rounds % 5 == 0 and self.repaired.work < self.priced.work:
                self._repair(*_departures_and_ends(self.arcs[flow > 0]), work)
            heading = 0.6 * heading + (rows @ flow - 1)
            heading[(prices <= 0) & (heading < 0)] = 0
            if self.best.proved or not heading.any():
                return
            step = rate * (self.best.value * _SCALE - bound) / np.square(heading).sum()
            prices = np.maximum(0, prices + step * heading)
            whole, record = np.rint(prices).astype(np.int64), self.bound
            flow, bound = self._solve(self.cost + rows.T @ whole, int(whole.sum()))
            stalled, rounds = 0 if bound > record else stalled + 1, rounds + 1
            if stalled == _PATIENCE:
                rate, stalled = rate / 2, 0

    def _repair(self, left: Any, times: Any, ends: Any, work: int) -> None:
        """Descend from one team's flow, in which robots `left` vertices at `times`, to a plan.

        Each of its `ends` closes after the last departure: only from then on may a robot park
        there, and none may leave. A flow that keeps to that has no conflict, and may in turn let
        ends close sooner.
        """
        kind, at, time = self.arcs["kind"], self.arcs["at"], self.arcs["time"]
        value, misses = np.inf, 0
        while misses < len(_FINES) and not self.best.proved and self.work < work:
            closes = np.full(len(self.teams.graph), time.max() + 1)
            closes[ends] = 0
            np.maximum.at(closes, left, times + 1)
            late = time >= closes[at]
            is_barred = ((kind == STEP) & late) | ((kind == PARK) & ~late) | (kind == GHOST)
            self.watch.check()
            flow = self.repaired.solve(self.cost + _FINES[misses] * _SCALE * is_barred)
            assert flow is not None
            used = self.arcs[flow > 0]
            if flow[is_barred].any():
                misses += 1
            elif used["cost"].sum() < value:
                value = used["cost"].sum()
                self.best.offer(plan_of(used, self.teams.instance.starts, False)[0])
            else:
                return
            left, times, ends = _departures_and_ends(used)

    def promising(self, most_arcs: int) -> Unrolled | None:
        """The arcs that the best bound's duals do not bar from a better plan, if they are few."""
        room = (self.best.value - 1) * _SCALE - self.bound
        network = self.network
        keep = self.reduced <= room
        if np.count_nonzero(keep) > 8 * most_arcs:
            return None
        tails, heads = self.arcs["tail"][keep], self.arcs["head"][keep]
        extra = self.reduced[keep].clip(min=0) + 1e-9  # A sparse matrix drops true zeros.
        lengths = csr_matrix((extra, (tails, heads)), (len(network.supply),) * 2)
        through = extra
        for arcs, sign, nodes in ((lengths, 1, tails), (lengths.T, -1, heads)):
            self.watch.check()
            sources = np.flatnonzero(sign * network.supply > 0)
            through = through + dijkstra(arcs, indices=sources, min_only=True)[nodes]
        keep[keep] = through < room + 0.5
        return network.only(keep) if np.count_nonzero(keep) <= most_arcs else None


def _departures_and_ends(used: Any) -> tuple[Any, Any, Any]:
    moves = used[used["at"] != used["to"]]
    return moves["at"], moves["time"], used["at"][used["kind"] == PARK]
