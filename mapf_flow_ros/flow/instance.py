"""A problem in vertex indices, as every solver takes it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mapf_flow_ros.arrays import Ids
from mapf_flow_ros.errors import (
    BadGoalError,
    BadInputError,
    BadStartError,
    GoalsOverlapError,
    StartsOverlapError,
    name_some,
)
from mapf_flow_ros.flow.graph import Graph


@dataclass(frozen=True)
class Instance:
    """Distinct `starts` and distinct `goals`. A start may be a goal, and the counts may differ."""

    graph: Graph
    starts: Ids
    goals: Ids

    @classmethod
    def from_vertices(cls, graph: Graph, starts: Iterable[Any], goals: Iterable[Any]) -> "Instance":
        if not isinstance(graph, Graph):
            raise BadInputError(
                f"expected a Graph, not {type(graph).__name__}: "
                "use Graph.from_grid or Graph.from_networkx"
            )
        return cls(graph, _distinct(graph, starts, "robot"), _distinct(graph, goals, "goal"))


def _distinct(graph: Graph, vertices: Iterable[Any], kind: str) -> Ids:
    if not isinstance(vertices, Iterable):
        raise BadInputError(f"the {kind}s' vertices must be a list, not {vertices!r}")
    listed: Any = vertices if isinstance(vertices, np.ndarray | list) else list(vertices)
    indices = graph.indices_of(listed)
    ordered = np.sort(indices)
    outside, overlap = (
        (BadStartError, StartsOverlapError)
        if kind == "robot"
        else (BadGoalError, GoalsOverlapError)
    )
    if len(ordered) and ordered[0] < 0:
        first, *others = wrong = np.flatnonzero(indices < 0).tolist()
        also = name_some(f"{kind} {other} at {listed[other]}" for other in others)
        raise outside(
            f"{kind} {first} is at {listed[first]}, which is blocked or not in the graph"
            + f"; the same goes for {also}" * bool(others),
            robots=wrong if kind == "robot" else (),
            goals=wrong if kind == "goal" else (),
        )
    repeats = ordered[1:] == ordered[:-1]
    if repeats.any():
        first, second = np.flatnonzero(indices == ordered[repeats.argmax()])[:2]
        raise overlap(
            f"{kind}s {first} and {second} are both at {listed[first]}",
            **{f"{kind}s": [first, second]},
        )
    return indices
