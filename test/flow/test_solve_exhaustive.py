"""`solve` against search over joint states, on seeded small graphs."""

import pytest
from support.exhaustive import Exhaustive, random_case

from mapf_flow_ros.errors import UnreachableError

KINDS = {
    "equal": {},
    "unequal": {"unequal": True},
    "one-way": {"one_way": True},
    "unequal one-way": {"unequal": True, "one_way": True},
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
