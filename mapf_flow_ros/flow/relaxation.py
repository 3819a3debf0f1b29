"""Bounds and plans for total time from min-cost flows in which conflicts only have a price."""

from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from mapf_flow_ros.flow.best import Best
from mapf_flow_ros.flow.conflicts import conflict_rows, plan_of
from mapf_flow_ros.flow.teams.problem import Teams
from mapf_flow_ros.flow.transport import Costs, MinCostFlow
from mapf_flow_ros.flow.unrolled import GHOST, PARK, STEP, Unrolled
from mapf_flow_ros.watch import Watch

_SCALE = 64
"""Prices are whole multiples of 1 / _SCALE steps, so that every bound is exact."""
_PATIENCE = 8
_LEAST_RATE = 0.02


class Relaxation:
    """Lagrangian relaxation: each set of conflicting arcs has a price, raised while it is overused.

    For any prices, the cheapest flow less their sum is a lower bound on total time.
    """

    def __init__(self, teams: Teams, network: Unrolled, delay: int, best: Best, watch: Watch):
        self.teams, self.network, self.best, self.watch = teams, network, best, watch
        self.arcs, self.delay = network.arcs, delay
        self.priced, self.repaired = (self._flows() for _ in range(2))
        self.cost = self.arcs["cost"].astype(np.int64) * _SCALE
        self.rows = conflict_rows(self.arcs, teams.count > 1)
        self.bound = -1
        self.reduced: Costs = np.zeros(len(self.arcs), np.int64)
        self.ghosts = 0

    def _flows(self) -> MinCostFlow:
        network, ends = self.network, (self.arcs["tail"], self.arcs["head"])
        capacity = np.ones(len(self.arcs))
        return MinCostFlow(ends, capacity, network.supply, self.watch, network.potential * _SCALE)

    @property
    def work(self) -> int:
        return self.priced.work + self.repaired.work

    def tighten(self, work: int) -> None:
        """Take subgradient steps until the bound meets the plan, stalls, or has used `work`."""
        prices, heading = np.zeros(self.rows.shape[0]), np.zeros(self.rows.shape[0])
        rate, stalled, rounds = 1.0, 0, 0
        while not self.best.proved and rate > _LEAST_RATE and self.work < work:
            self.watch.report("total time", self.best.bound, self.best.value)
            whole = np.rint(prices).astype(np.int64)
            cost = self.cost + self.rows.T @ whole
            flow = self.priced.solve(cost)
            assert flow is not None  # Ghosts can always go.
            bound, used = int(cost @ flow - whole.sum()), self.arcs[flow > 0]
            stalled += 1
            if bound > self.bound:
                self.bound, self.reduced, stalled = bound, self.priced.reduced(cost), 0
                self.ghosts = np.count_nonzero(used["kind"] == GHOST) // 2
                self.best.rule_out_below(-(-bound // _SCALE))
            if self.ghosts > (rounds > 0) * len(self.teams.robot_team) // 8:
                return  # The network is too narrow.
            if self.teams.count == 1 and rounds % 5 == 0 and not self.best.proved:
                self._repair(used, cost)
            if stalled == _PATIENCE:
                rate, stalled = rate / 2, 0
            heading = 0.6 * heading + (self.rows @ flow - 1)
            heading[(prices <= 0) & (heading < 0)] = 0
            if not heading.any():
                return
            step = rate * (self.best.value * _SCALE - bound) / (heading @ heading)
            prices = np.maximum(0, prices + step * heading)
            rounds += 1

    def _repair(self, used: Any, priced: Costs) -> None:
        """Make a plan of one team's flow, and descend from it.

        Give each end a time from which robots may park on it, and no longer leave it. Then no flow
        has a conflict. The times are moved to the two extremes that the last flow allows, in turn.
        """
        arcs, value = self.arcs, np.inf
        kind, at, time = arcs["kind"], arcs["at"], arcs["time"]
        barred = self.best.value * _SCALE
        for turn in range(100):
            closes = np.zeros(len(self.teams.graph), np.int32)
            leaves, parks = used[used["kind"] == STEP], used[used["kind"] == PARK]
            if turn % 2 == 0:
                leaves = leaves[leaves["at"] != leaves["to"]]
                np.maximum.at(closes, leaves["at"], leaves["time"] + (turn > 0))
            else:
                closes[parks["at"]] = parks["time"]
            unparked = np.ones(len(closes), bool)
            unparked[parks["at"]] = False
            closes[unparked] = time.max() + 1
            late = time >= closes[at]
            is_barred = ((kind == STEP) & late) | ((kind == PARK) & ~late) | (kind == GHOST)
            flow = self.repaired.solve(self.cost + barred * is_barred)
            assert flow is not None
            used = arcs[flow > 0]
            cost = int(used["cost"].sum()) + barred * int(flow[is_barred].sum())
            if cost < value and not flow[is_barred].any():
                self.best.offer(plan_of(used, self.teams.instance.starts, False)[0])
            if cost >= value or self.best.proved:
                return
            value = cost

    def promising(self) -> Unrolled:
        """The network without the arcs that the best bound's duals bar from any better plan."""
        supply, tails, heads = self.network.supply, self.arcs["tail"], self.arcs["head"]
        extra = csr_matrix((self.reduced.clip(min=0) + 1e-9, (tails, heads)), (len(supply),) * 2)
        before = dijkstra(extra, indices=np.flatnonzero(supply > 0), min_only=True)
        self.watch.check()
        after = dijkstra(extra.T, indices=np.flatnonzero(supply < 0), min_only=True)
        through = before[tails] + self.reduced.clip(min=0) + after[heads]
        room = (self.best.value - 1) * _SCALE - self.bound
        return self.network.only(through < room + 0.5, self.network.potential)
