"""Min-cost flow, and the cheapest way to pair starts with goals on the graph itself."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mapf_flow_ros.arrays import Ids
from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.flow.instance import Instance
from mapf_flow_ros.watch import Watch

Costs = NDArray[np.int64]


class MinCostFlow:
    """A network whose costs may change. Each `solve` starts from the last flow and potentials."""

    def __init__(
        self,
        arcs: tuple[ArrayLike, ArrayLike],
        capacity: ArrayLike,
        supply: ArrayLike,
        watch: Watch,
        potential: ArrayLike | None = None,
    ):
        self.tails, self.heads, capacity, supply = (
            np.ascontiguousarray(array, np.int32) for array in (*arcs, capacity, supply)
        )
        self.potential: Costs = np.zeros(len(supply), np.int64)
        if potential is not None:
            self.potential[:] = potential
        self._kernel: Any = load_kernel("flow.transport_kernel").Transport(
            self.tails, self.heads, capacity, supply, self.potential, watch.check
        )

    @property
    def work(self) -> int:
        """Arcs looked at so far: a clock that reads the same on every machine."""
        return int(self._kernel.work)

    def solve(self, cost: Costs) -> Ids | None:
        """The flow on each arc, or None if the supplies cannot be met."""
        flow = np.empty(len(cost), np.int32)
        return flow if self._kernel.solve(cost, flow) else None

    def reduced(self, cost: Costs) -> Costs:
        return cost + self.potential[self.tails] - self.potential[self.heads]


@dataclass(frozen=True)
class Ends:
    """Where one team's robots may finish: on each of `vertices[:required]`, and on any others.

    With spare goals no end is required. With spare robots every vertex is an end.
    """

    vertices: Ids
    required: int

    @classmethod
    def of(cls, team: Instance) -> "Ends":
        if len(team.starts) < len(team.goals):
            return cls(team.goals, 0)
        if len(team.starts) == len(team.goals):
            return cls(team.goals, len(team.goals))
        others = np.setdiff1d(np.arange(len(team.graph), dtype=np.int32), team.goals)
        return cls(np.concatenate([team.goals, others]), len(team.goals))


@dataclass(frozen=True)
class Pairing:
    """The least total distance, collisions aside (Lemma 4), with the duals that prove it.

    `flow` counts the robots on each of `graph.arcs()`. A robot that goes from the start s to the
    i-th end takes at least `end_price[i] - potential[s]` steps. The steps that robots take beyond
    that are their *delays*, and a plan's total time is at least `distance` plus all delays.
    """

    ends: Ends
    distance: int
    flow: Ids
    used_ends: Ids
    potential: Costs
    end_price: Costs
    spare_price: int


def cheapest_pairing(team: Instance, watch: Watch) -> Pairing:
    """`require_reachable(team)` must have passed."""
    ends, arcs, sink = Ends.of(team), team.graph.arcs(), len(team.graph)
    required, optional = np.split(ends.vertices, [ends.required])
    supply = np.zeros(sink + 1, np.int32)
    supply[team.starts] += 1
    supply[required] -= 1
    supply[sink] = -supply.sum()
    is_edge = np.arange(len(arcs) + len(optional)) < len(arcs)
    network = MinCostFlow(
        (np.append(arcs[:, 0], optional), np.append(arcs[:, 1], np.full(len(optional), sink))),
        np.where(is_edge, len(team.starts) + 1, 1),
        supply,
        watch,
    )
    flow = network.solve(is_edge.astype(np.int64))
    assert flow is not None
    potential = network.potential
    return Pairing(
        ends,
        distance=int(flow[is_edge].sum()),
        flow=flow[is_edge],
        used_ends=np.append(required, optional[flow[~is_edge] > 0]),
        potential=potential[:sink],
        end_price=np.append(potential[required], potential[optional].clip(max=potential[sink])),
        spare_price=int(potential[sink]),
    )
