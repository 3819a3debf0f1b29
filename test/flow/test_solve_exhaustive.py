"""`solve` against search over joint states, on seeded small graphs."""

from dataclasses import replace

import pytest
from support.planning.exhaustive import Exhaustive, random_case

from mapf_flow_ros.errors import InfeasibleError, RotationNeededError, UnreachableError

KINDS = {
    "equal": {},
    "unequal": {"unequal": True},
    "one-way": {"one_way": True},
    "unequal one-way": {"unequal": True, "one_way": True},
}
TEAM_KINDS = {
    "labelled": {"teams": "labelled"},
    "labelled one-way": {"teams": "labelled", "one_way": True},
    "teams": {"teams": 2},
    "unequal teams": {"teams": 3, "unequal": True},
}


@pytest.mark.parametrize("kind", KINDS)
def test_one_team_gets_the_optimum_or_a_true_refusal(kind):
    refused = 0
    for seed in range(120):
        case = random_case(seed, **KINDS[kind])
        truth = Exhaustive(case)
        fastest = truth.makespan_then_distance()
        if fastest is None:
            refused += 1
            with pytest.raises(UnreachableError):
                case.solve()
            continue
        shortest = truth.distance_then_makespan()
        for refine in ("none", "tidy", "exact"):
            found = case.solve("makespan", refine)
            assert (found.makespan, found.lower_bound) == (fastest[0],) * 2, case
            assert refine != "exact" or found.total_distance == fastest[1], case
            found = case.solve("distance", refine)
            assert (found.total_distance, found.makespan) == shortest, case
            assert (found.optimal, found.lower_bound) == (True, shortest[0]), case
    assert 0 < refused < 60


@pytest.mark.parametrize("kind", KINDS)
def test_one_team_gets_the_least_total_time(kind):
    for seed in range(60):
        case = random_case(seed, **KINDS[kind])
        least = Exhaustive(case).total_time_then("distance")
        if least is not None:
            found = case.solve("total-time")
            assert (found.total_time, found.lower_bound) == (least[0],) * 2, case
            assert found.optimal


@pytest.mark.parametrize("rotations", [True, False])
@pytest.mark.parametrize("kind", TEAM_KINDS)
def test_teams_get_the_optimum_or_a_true_refusal(kind, rotations):
    refused = 0
    for seed in range(40):
        case = random_case(seed, vertices=7, rotations=rotations, **TEAM_KINDS[kind])
        truth = Exhaustive(case)
        fastest = truth.makespan_then_distance()
        if fastest is None:
            refused += 1
            with pytest.raises((UnreachableError, InfeasibleError)) as caught:
                case.solve()
            rotating = Exhaustive(replace(case, rotations=True)).makespan_then_distance()
            assert isinstance(caught.value, RotationNeededError) == bool(rotating), case
            continue
        found = case.solve("makespan", "exact")
        assert (found.makespan, found.total_distance, found.optimal) == (*fastest, True), case
        found = case.solve("distance")
        shortest = truth.distance_then_makespan()
        assert (found.total_distance, found.makespan, found.optimal) == (*shortest, True), case
        found = case.solve("total-time")
        assert (found.total_time, found.optimal) == (truth.total_time_then("distance")[0], True)
        assert not case.solve("feasible").optimal
    assert 0 < refused < 30
