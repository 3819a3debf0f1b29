"""A slice of `benchmark.faults`: flawed fleets meet mixed faults, under the real fleet manager."""

from itertools import islice

import pytest

from benchmark.faults.runs import SAFEGUARDS, run
from benchmark.faults.scenes import MISHAPS, scene_of

NEEDED_FOR = {"hangs": "hang", "leaps": "leap", "obstacles": "box"}


def scenes_with(kind):
    """Those that begin with this mishap, or with any."""
    scenes = map(scene_of, range(5000))
    return (scene for scene in scenes if kind in (None, scene.mishaps[0].kind))


@pytest.mark.parametrize("kind", MISHAPS)
def test_no_run_has_contact_and_all_arrive_unless_a_robot_is_lost(kind):
    results = [run(scene) for scene in islice(scenes_with(kind), 4)]
    assert [result for result in results if not result.passed] == []
    assert any(kind in result.befell for result in results)


@pytest.mark.parametrize("safeguard", SAFEGUARDS)
def test_with_any_one_safeguard_off_it_finds_contact(safeguard):
    scenes = islice(scenes_with(NEEDED_FOR.get(safeguard)), 100)
    assert any(run(scene, without=safeguard).touched for scene in scenes)
