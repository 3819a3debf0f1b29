"""Smooth plans, driven by robots that know only `fleet_plan` and `release`.

They ignore the time stamps, and go as far and as fast as they are released.
"""

import math

import pytest

pytest.importorskip("rclpy")

from support.nodes.ros_puppets import RADIUS, floor, formation, grid, open_stage

STARTS = {"a": (3.2, 3.0), "b": (2.0, 1.5), "c": (2.0, 4.5)}
GOALS = {"a": (9.0, 3.0), "b": (8.0, 4.5), "c": (8.0, 1.5)}
DOOR = ((5, 0, 5.2, 2.5), (5, 3.5, 5.2, 6))


@pytest.mark.parametrize("groups", [["abc"], ["a", "b", "c"]], ids=["one request", "concurrent"])
def test_they_queue_behind_one_that_stalls_in_a_door_and_all_arrive(groups):
    with open_stage(STARTS, motion="smooth", concurrent=len(groups) > 1) as stage:
        puppets, goals = stage.puppets, []
        stage.show(grid(floor(*DOOR)))
        puppets.stalled = {"b", "c"}
        for group in groups:
            wanted = formation([GOALS[name] for name in group], robots=list(group), labelled=True)
            goals.append(stage.go(wanted))
            goals[-1].wait_for_feedback(lambda _: puppets.at["a"][0] > 4.6, "a to near the door")
            puppets.stalled = {"a"}
        stage.ros.wait_for(lambda: min(map(puppets.driven, "bc")) > 0.3, "the others to set off")
        stage.pass_time(6)
        behind = min(math.dist(puppets.at["a"], puppets.at[name]) for name in "bc")
        puppets.stalled = set()
        assert [goal.result().error_msg for goal in goals] == [""] * len(goals)
        assert behind < 1.0
        assert puppets.min_gap >= 2 * RADIUS + 0.05
        assert max(math.dist(puppets.at[name], GOALS[name]) for name in GOALS) < 0.15
