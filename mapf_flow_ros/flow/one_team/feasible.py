"""A plan with no search over time: the construction of Lemma 4 to Theorem 8."""

from collections import defaultdict, deque
from itertools import pairwise

import numpy as np

from mapf_flow_ros.flow.instance import Instance
from mapf_flow_ros.flow.solution import Steps
from mapf_flow_ros.flow.transport import cheapest_pairing
from mapf_flow_ros.watch import Watch

Inflow = dict[int, dict[int, int]]
"""`inflow[head][tail]` counts the remaining paths that use that arc."""


def feasible_plan(instance: Instance, watch: Watch) -> Steps:
    """A plan of least total distance within n + ℓ - 1 steps.

    Theorem 8 starts path i at step i - 1. Here it starts as soon as it would pass each vertex
    after the earlier paths do, which is never later.
    """
    last_pass = np.full(len(instance.graph), -1)
    schedule = {}
    for path in ordered_paths(instance, watch):
        watch.check()
        along = np.arange(len(path))
        departure = int((last_pass[path] + 1 - along).max())
        last_pass[path] = departure + along
        schedule[path[0]] = (departure, path)
    steps = np.empty((len(instance.starts), last_pass.max(initial=0) + 1), np.int32)
    for row, start in zip(steps, instance.starts.tolist(), strict=True):
        departure, path = schedule[start]
        row[:departure] = start
        row[departure : departure + len(path)] = path
        row[departure + len(path) :] = path[-1]
    return steps


def ordered_paths(instance: Instance, watch: Watch) -> list[list[int]]:
    """Lemma 7: each is the shortest from a remaining start to a standalone goal of the rest.

    The cheapest pairing uses no edge in both directions (Lemma 4), and its edges form a DAG
    (Proposition 5). So some goal has no path leaving it (Corollary 6). A robot that need not move
    has a path of one vertex.
    """
    pairing = cheapest_pairing(instance, watch)
    used, counts = instance.graph.arcs()[pairing.flow > 0], pairing.flow[pairing.flow > 0]
    inflow: Inflow = defaultdict(dict)
    outflow: dict[int, int] = defaultdict(int)
    for (tail, head), count in zip(used.tolist(), counts.tolist(), strict=True):
        inflow[head][tail] = count
        outflow[tail] += count
    starts, goals = set(instance.starts.tolist()), set(pairing.used_ends.tolist())
    standalone = deque(goal for goal in sorted(goals) if outflow[goal] == 0)
    paths: list[list[int]] = []
    while standalone:
        watch.report("feasible", len(paths), len(instance.starts))
        path = _from_nearest_start(standalone.popleft(), starts, inflow)
        starts.remove(path[0])
        for tail, head in pairwise(path):
            inflow[head][tail] -= 1
            outflow[tail] -= 1
            if outflow[tail] == 0 and tail in goals:
                standalone.append(tail)
        paths.append(path)
    return paths


def _from_nearest_start(goal: int, starts: set[int], inflow: Inflow) -> list[int]:
    onward, queue = {goal: goal}, deque([goal])
    while (vertex := queue.popleft()) not in starts:
        for tail, count in inflow[vertex].items():
            if count and tail not in onward:
                onward[tail] = vertex
                queue.append(tail)
    path = [vertex]
    while path[-1] != goal:
        path.append(onward[path[-1]])
    return path
