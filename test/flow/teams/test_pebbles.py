from collections import Counter

import numpy as np
import pytest
from support.planning.exhaustive import random_case

from mapf_flow_ros import Graph, Watch, solve
from mapf_flow_ros.errors import InfeasibleError, RotationNeededError
from mapf_flow_ros.flow.anytime.joint import search_joint_states
from mapf_flow_ros.flow.teams.pebbles import require_passable


def test_every_verdict_agrees_with_the_joint_states():
    verdicts = Counter()
    for seed in range(500):
        teams = (2, 3, "labelled")[seed % 3]
        case = random_case(seed, vertices=8, robots=7, teams=teams, rotations=bool(seed % 2))
        if case.graph.component.max() > 0:
            continue
        truth = search_joint_states(case.teams, "distance", 10**8, Watch())
        try:
            verdict = "yes" if require_passable(case.teams, Watch()) else "open"
        except InfeasibleError:
            verdict = "no"
        verdicts[verdict, truth.steps is not None] += 1
    assert verdicts["yes", False] == verdicts["no", True] == 0
    assert min(verdicts["yes", True], verdicts["no", False]) > 100


def with_two_exchanged(free, robots, rotations):
    graph = Graph.from_grid(free)
    starts = graph.vertices_at(range(robots))
    goals = [starts[1], starts[0], *starts[2:]]
    return solve(graph, starts, goals, "feasible", labelled=True, rotations=rotations)


def test_robots_cannot_pass_in_a_long_corridor():
    with pytest.raises(InfeasibleError, match="robots 0, 1: there is no room") as caught:
        with_two_exchanged(np.ones((1, 300), bool), 40, rotations=False)
    assert (type(caught.value), caught.value.robots) == (InfeasibleError, (0, 1))


def test_the_order_round_a_ring_cannot_change():
    free = np.pad(np.zeros((20, 20), bool), 1, constant_values=True)
    with pytest.raises(InfeasibleError, match="order round a ring"):
        with_two_exchanged(free, 30, rotations=True)


def test_an_odd_fifteen_puzzle_needs_a_rotation():
    with pytest.raises(RotationNeededError, match="only a rotation"):
        with_two_exchanged(np.ones((4, 4), bool), 15, rotations=False)
    assert with_two_exchanged(np.ones((4, 4), bool), 15, rotations=True).makespan > 0
