"""Each stage by itself, since the search over joint states settles small cases before them."""

import numpy as np
import pytest
from support.planning.exhaustive import Exhaustive, random_case

from mapf_flow_ros import Watch
from mapf_flow_ros.errors import NoPlanError
from mapf_flow_ros.flow.anytime import replan
from mapf_flow_ros.flow.anytime.best import Best
from mapf_flow_ros.flow.anytime.problem import distance_table
from mapf_flow_ros.flow.anytime.program_worker import Worker
from mapf_flow_ros.flow.one_team.makespan import least_makespan
from mapf_flow_ros.flow.teams.horizon import fewest_moves, shorten
from mapf_flow_ros.flow.teams.pebbles import require_passable
from mapf_flow_ros.flow.teams.swaps import plan_by_swaps


@pytest.mark.parametrize("objective", ["makespan", "distance", "total-time"])
def test_rerouting_keeps_a_plan_valid_and_often_improves_it(objective):
    improved = 0
    for seed in range(40):
        kind = {"unequal": seed % 2, "one_way": seed % 7 == 0, "rotations": seed % 3 == 0}
        case = random_case(seed, vertices=30, robots=7, teams=4, **kind)
        try:
            best = Best(objective, case.solve("feasible", "none", time_limit=0.5).steps, 0)
        except NoPlanError:
            continue
        before, teams = best.value, case.teams
        table = distance_table(case.graph, list(teams.instance.goals[:, None]), Watch())
        replan.improve(teams, table, best, 10_000, Watch())
        replan.tidy(teams, table, best, 10_000, Watch())
        case.check(best.steps)
        improved += best.value < before
    assert improved >= 5


def test_the_multi_commodity_program_proves_the_least_makespan_and_its_fewest_moves():
    watch, proofs = Watch(time_limit=300), 0
    with Worker(watch) as worker:
        for seed in range(40):
            case = random_case(seed, vertices=7, teams=3, unequal=seed % 2, rotations=seed % 3 == 0)
            truth = Exhaustive(case).makespan_then_distance()
            if truth is None or case.teams.count == 1:
                continue
            bound = max(least_makespan(team, watch).steps.shape[1] - 1 for team in case.teams.alone)
            best = Best("makespan", case.solve("feasible", "none").steps, bound)
            shorten(case.teams, best, worker, watch)
            fewest_moves(case.teams, best, worker, watch)
            case.check(best.steps)
            assert (best.costs, best.proved) == (truth, True), case
            proofs += bound < truth[0]
    assert proofs >= 3


def test_push_and_swap_solves_nearly_every_crowd_that_can_be_solved():
    solved = []
    for seed in range(200):
        case = random_case(seed, vertices=20, robots=17, teams="labelled", rotations=False)
        try:
            if not require_passable(case.teams, Watch()):
                continue
        except NoPlanError:
            continue
        steps = plan_by_swaps(case.teams, np.arange(len(case.starts)), 0, 10**6, Watch())
        solved.append(steps is not None)
        if steps is not None:
            case.check(steps)
    assert sum(solved) > max(80, 0.95 * len(solved))
