"""Evacuation: robots leave through exits, and take no more room."""

import contextlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.csgraph import dijkstra

from mapf_flow_ros.errors import TimeLimitError, UnreachableError, name_some
from mapf_flow_ros.flow.effort import limited
from mapf_flow_ros.flow.exits.escape import with_exits
from mapf_flow_ros.flow.graph import Graph
from mapf_flow_ros.flow.instance import Instance
from mapf_flow_ros.flow.one_team.makespan import least_makespan
from mapf_flow_ros.flow.one_team.reach import require_reachable
from mapf_flow_ros.flow.one_team.refine import refine_steps
from mapf_flow_ros.watch import Watch


@dataclass(frozen=True)
class Evacuation:
    """`paths[i]` is robot i's vertex at each step. It ends on an exit, and the robot is gone."""

    paths: list[list[Any]]

    @property
    def makespan(self) -> int:
        """The step at which the last robot reaches its exit."""
        return max(map(len, self.paths), default=1) - 1


def evacuate(
    graph: Graph,
    starts: Iterable[Any],
    exits: Iterable[Any] | None = None,
    *,
    time_limit: float | None = None,
    watch: Watch | None = None,
) -> Evacuation:
    """Empty the graph through `exits` in the fewest steps (Section 3.1 of the paper).

    An exit is a vertex, so it lets out one robot a step. The exits of a grid are by default its
    border. Raises `UnreachableError` if a robot can reach none.

    >>> corridor = Graph.from_edges(4, [(0, 1), (1, 2), (2, 3)])
    >>> evacuate(corridor, [1, 2], [3]).paths
    [[1, 2, 3], [2, 3]]
    """
    watch = limited(watch, time_limit)
    instance = with_exits(graph, starts, exits)
    if len(instance.starts) == 0:
        return Evacuation([])
    length = 2 * max(
        _farthest_from_an_exit(instance), len(instance.starts) // len(instance.goals), 1
    )
    # Lanes of `length` goals hold all who can leave in that many steps. So they have delayed nobody
    # if the plan is at most one step longer, or if each has room for the whole fleet.
    while True:
        length = min(length, len(instance.starts))
        outside = _with_lanes(instance, length)
        try:
            require_reachable(outside)
        except UnreachableError:
            length *= 2
            continue
        found = least_makespan(outside, watch, short_trips=True)
        steps = found.steps
        if steps.shape[1] - 1 <= length + 1 or length == len(instance.starts):
            break
        length = steps.shape[1]
    with contextlib.suppress(TimeLimitError):
        steps = refine_steps(
            outside, steps, "makespan", "tidy", watch, found.work, found.fewest_moves
        )
    on_exit = np.isin(steps, instance.goals).argmax(axis=1)
    return Evacuation(
        [graph.vertices_at(row[: last + 1]) for row, last in zip(steps, on_exit, strict=True)]
    )


def _farthest_from_an_exit(instance: Instance) -> int:
    away = np.full(len(instance.starts), np.inf)
    if len(instance.goals):
        backward = instance.graph.adjacency().T
        away = dijkstra(backward, indices=instance.goals, min_only=True)[instance.starts]
    trapped = np.flatnonzero(np.isinf(away))
    if len(trapped):
        raise UnreachableError(
            f"no exit can be reached by robot{'s' * (len(trapped) > 1)} {name_some(trapped)}",
            robots=trapped,
        )
    return int(away.max())


def _with_lanes(instance: Instance, length: int) -> Instance:
    """Behind each exit, add a one-way lane of `length` goals."""
    size, exits = len(instance.graph), instance.goals
    lanes = size + np.arange(len(exits) * length, dtype=np.int32).reshape(len(exits), length)
    tails = np.column_stack([exits, lanes[:, :-1]])
    arcs = np.vstack([instance.graph.arcs(), np.column_stack([tails.ravel(), lanes.ravel()])])
    return Instance(Graph(size + lanes.size, arcs), instance.starts, lanes.ravel())
