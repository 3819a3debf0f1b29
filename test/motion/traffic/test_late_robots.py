"""The first few runs of `benchmark.late_robots`, with smaller fleets."""

import pytest

from benchmark.late_robots.runs import case_of, run


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("motion", ["smooth", "steps"])
def test_late_noisy_robots_all_arrive_and_touch_nothing(seed, motion):
    result = run(case_of(seed, 12, motion))
    assert result.passed, result


def test_the_same_check_finds_contacts_with_the_rule_off():
    assert any(run(case_of(seed, most_robots=12), use_release=False).touched for seed in range(6))
