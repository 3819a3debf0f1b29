"""The bounds and the integer program, which small cases never reach through `solve`."""

import numpy as np
import pytest
from support.planning.exhaustive import Exhaustive, random_case

from mapf_flow_ros import Graph, Watch, solve, validate
from mapf_flow_ros.flow.anytime.best import Best
from mapf_flow_ros.flow.anytime.program import solve_program
from mapf_flow_ros.flow.anytime.program_worker import Worker
from mapf_flow_ros.flow.anytime.unrolled import side_by_side, within_delay
from mapf_flow_ros.flow.total_time.relaxation import Relaxation
from mapf_flow_ros.flow.transport import cheapest_pairing


def crowded_cases(**kind):
    """Cases in which robots delay one another, each with its least total time."""
    for seed in range(kind.pop("seeds")):
        case = random_case(seed, vertices=7, unequal=seed % 2, one_way=seed % 5 == 0, **kind)
        least = Exhaustive(case).total_time_then("distance")
        if least is not None:
            pairings = [cheapest_pairing(team, Watch()) for team in case.teams.alone]
            if sum(pairing.distance for pairing in pairings) < least[0]:
                yield case, pairings, least[0]


@pytest.mark.parametrize(
    "kind",
    [{"seeds": 250}, {"seeds": 40, "teams": 3}, {"seeds": 40, "teams": 3, "rotations": False}],
)
def test_a_network_of_any_width_gives_a_true_bound_and_a_wide_one_the_optimum(kind):
    cases, watch = list(crowded_cases(**kind)), Watch()
    assert len(cases) >= 3
    with Worker(watch) as worker:
        for case, pairings, least in cases:
            gap = least - sum(pairing.distance for pairing in pairings)
            for delay in (0, gap):
                pairs = zip(case.teams.alone, pairings, strict=True)
                network = side_by_side([within_delay(*pair, delay, 10**6, watch) for pair in pairs])
                best = Best("total-time", case.solve("feasible", "none").steps, 0)
                relaxation = Relaxation(case.teams, network, delay, best, watch)
                relaxation.tighten(10**5)
                case.check(best.steps)
                assert best.bound <= least <= best.value, case
                answer = solve_program(case.teams, network, worker, 60)
                assert answer.finished
                assert best.bound <= answer.bound <= least, case
            case.check(answer.steps)
            assert Best("total-time", answer.steps, 0).value == answer.bound == least, case
            if best.value > least:
                pruned = solve_program(case.teams, relaxation.promising(10**6), worker, 60)
                assert pruned.bound == least, case


@pytest.fixture
def crowd_at_a_door():
    free = np.ones((9, 19), bool)
    free[:, 9] = np.arange(9) == 4
    left = [(x, y) for x in range(5, 9) for y in range(2, 7)]
    return Graph.from_grid(free), left, [(18 - x, y) for x, y in left]


def test_the_bound_counts_the_wait_at_a_door(crowd_at_a_door):
    solution = solve(*crowd_at_a_door, "total-time")
    validate(*crowd_at_a_door, map(solution.path, range(20)), rotations=False)
    assert solution.optimal
    assert solution.lower_bound == solution.total_time > 1.5 * solution.total_distance


def test_with_no_time_the_plan_is_still_no_worse_than_the_other_objectives(crowd_at_a_door):
    solution = solve(*crowd_at_a_door, "total-time", time_limit=1e-9)
    others = [solve(*crowd_at_a_door, other) for other in ("distance", "makespan", "feasible")]
    assert solution.total_time <= min(other.total_time for other in others)
    assert (solution.optimal, solution.lower_bound) == (False, others[0].total_distance)
