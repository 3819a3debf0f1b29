import re

import pytest
from support.planning.crowds import assert_keeps_promise, block, floor_of

from mapf_flow_ros import errors
from mapf_flow_ros.space.planning.formation import plan_formation

APART = floor_of([(0, 0, 4, 4), (4.2, 0, 8, 4), (0, 4.2, 0.5, 4.7)])
CORRIDOR = floor_of([(0, 0, 8, 0.8)])


@pytest.mark.parametrize("goal", [(7.0, 2.0), (0.25, 4.45)])
def test_a_walled_off_goal_is_named(goal):
    with pytest.raises(errors.UnreachableError, match=r"reach goal 1 at .*walls") as error:
        plan_formation(APART, [(1, 1), (2, 3)], [(3, 1), goal])
    assert error.value.goals == (1,)
    assert type(error.value) is errors.UnreachableError


def test_rooms_with_the_wrong_counts_name_what_is_cut_off():
    poses, goals = [(1, 1), (1, 3), (7, 1)], [(3, 2), (5, 1), (5, 3)]
    with pytest.raises(
        errors.UnreachableError, match=r"only robot cy can reach goals 1 .* 2 "
    ) as error:
        plan_formation(APART, poses, goals, names=["ann", "bob", "cy"])
    assert error.value.goals == (1, 2)


def test_spare_goals_and_robots_may_be_cut_off():
    few, many = [(1.0, 1.0)], [(7.0, 2.0), (0.25, 4.45), (3.0, 3.0)]
    assert plan_formation(APART, few, many).trajectories[0].goal == 2
    plan = plan_formation(APART, many, few)
    assert [len(r.t) > 1 for r in plan.trajectories] == [False, False, True]
    assert_keeps_promise(APART, plan, many, few)


@pytest.mark.parametrize("width", [0.3, 0.5])
@pytest.mark.parametrize("room", [(4.2, 0, 8, 4), (4.2, 1.7, 5.0, 2.5)])
def test_a_door_that_is_too_narrow_is_given_with_its_width_and_place(width, room):
    floor = floor_of([(0, 0, 4, 4), room, (3, 1.9, 4.5, 1.9 + width)])
    with pytest.raises(errors.GapTooNarrowError, match=r"needs 0\.54 m") as error:
        plan_formation(floor, [(1, 1)], [(4.7, 2.1)])
    found = re.search(r"narrows to (\S+) m at \((\S+), (\S+)\)", str(error.value))
    assert [float(n) for n in found.groups()] == [
        pytest.approx(width, abs=0.05),
        pytest.approx(4.1, abs=0.15),
        pytest.approx(1.9 + width / 2, abs=0.05),
    ]
    assert error.value.goals == (0,)
    assert error.value.place == pytest.approx((4.1, 1.9 + width / 2), abs=0.15)


def test_a_parked_robot_that_blocks_the_way_is_blamed():
    with pytest.raises(errors.UnreachableError, match="parked robots"):
        plan_formation(CORRIDOR, [(1, 0.4)], [(7, 0.4)], obstacles=[(4, 0.4)])


def test_labelled_robots_that_cannot_pass_are_refused():
    with pytest.raises(errors.InfeasibleError, match="no plan exists"):
        plan_formation(CORRIDOR, [(1, 0.4), (7, 0.4)], [(7, 0.4), (1, 0.4)], labelled=True)


def test_more_robots_than_the_roadmap_holds_are_refused():
    poses = block(14, 1, 0.45, (0.3, 0.4))
    with pytest.raises(errors.NoSafeLegError, match=r"room for \d+ robots .* 14 must move"):
        plan_formation(CORRIDOR, poses, poses[::-1], labelled=True)
