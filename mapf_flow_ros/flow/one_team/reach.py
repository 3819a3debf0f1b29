"""Whether robots and goals can be paired at all. For one team, a plan then exists (Corollary 9)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order, connected_components, maximum_flow

from mapf_flow_ros.errors import UnreachableError, name_some
from mapf_flow_ros.flow.graph import Graph
from mapf_flow_ros.flow.instance import Instance
from mapf_flow_ros.flow.one_team.flow_problem import FlowProblem


def require_reachable(instance: Instance) -> None:
    """Raise UnreachableError unless each goal can have a robot, or with spare goals the reverse.

    The error's `goals` and `robots` are a group that is cut off, and the too few partners it has.
    """
    graph, starts, goals = instance.graph, instance.starts, instance.goals
    if graph.component_count <= 1 and not graph.directed:
        return
    goals_are_needy = len(starts) >= len(goals)
    forwards = FlowProblem(
        (graph.offsets, graph.heads, graph.in_offsets, graph.tails), starts, goals
    )
    problem = forwards.backwards() if goals_are_needy else forwards
    if graph.directed:
        is_short = _short_by_reachability(graph, problem)
    else:
        balance = np.bincount(graph.component[problem.sinks], minlength=graph.component_count)
        balance -= np.bincount(graph.component[problem.sources], minlength=graph.component_count)
        if balance.min() >= 0:
            return
        is_short = (balance < 0)[graph.component]
    needy = np.flatnonzero(is_short[problem.sources])
    if not len(needy):
        return
    partners = np.flatnonzero(is_short[problem.sinks])
    places = graph.vertices_at(problem.sources[needy])
    named = name_some(f"{index} at {place}" for index, place in zip(needy, places, strict=True))
    kind, other = ("goal", "robot") if goals_are_needy else ("robot", "goal")
    subject = f"{kind} {named} is" if len(needy) == 1 else f"{kind}s {named} are"
    few = {0: f"no {other} is", 1: f"only 1 {other} is"}.get(
        len(partners), f"only {len(partners)} {other}s are"
    )
    robots, goal_indices = (partners, needy) if goals_are_needy else (needy, partners)
    raise UnreachableError(
        f"{subject} cut off: {few} within reach", robots=robots, goals=goal_indices
    )


def _short_by_reachability(graph: Graph, problem: FlowProblem) -> np.ndarray:
    """For each vertex, whether it is on the source side of a cut too small for the sources."""
    offsets, heads = problem.arcs[:2]
    # SciPy's flow cannot be interrupted, so it gets only the strongly connected parts.
    count, part = connected_components(graph.adjacency(), connection="strong")
    tails, heads = np.repeat(part, np.diff(offsets)), part[heads]
    source, sink, shape = count, count + 1, (count + 2, count + 2)

    def joining(tails: ArrayLike, heads: ArrayLike) -> csr_matrix:
        ends = np.array(np.broadcast_arrays(tails, heads), np.int32)
        return csr_matrix((np.ones(ends.shape[1], np.int32), tuple(ends)), shape)

    network = joining(tails[tails != heads], heads[tails != heads])
    network.data[:] = len(problem.sources) + 1
    network += joining(source, part[problem.sources]) + joining(part[problem.sinks], sink)
    residual = (network - maximum_flow(network, source, sink).flow) > 0
    is_short = np.zeros(count + 2, bool)
    is_short[breadth_first_order(residual, source, return_predecessors=False)] = True
    return is_short[part]
