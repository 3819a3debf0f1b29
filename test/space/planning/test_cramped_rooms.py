import numpy as np
import pytest
from support.planning.crowds import assert_keeps_promise, block, floor_of

from mapf_flow_ros import errors, plan_formation, read_nav2_map

HALL = (10, 0, 18, 6)
BENT_CLOSET = floor_of([(0, 0, 1.9, 0.7), (1.2, 0, 1.9, 1.9), HALL])
IN_THE_CLOSET = [(0.3, 0.35), (0.85, 0.35)], [(1.55, 1.6), (1.55, 1.05)]


def test_two_robots_cross_a_room_of_willow_that_has_one_vertex(data_dir):
    floor = read_nav2_map(data_dir / "slam" / "willow.yaml").occupancy()
    poses, goals = [(13.35, 21.65), (12.85, 22.05)], [(12.7, 22.1), (11.8, 22.35)]
    assert_keeps_promise(floor, plan_formation(floor, poses, goals), poses, goals)


@pytest.mark.parametrize("motion", ["steps", "smooth"])
def test_a_full_closet_is_served_while_others_use_the_graph(motion):
    poses = [(0.25, 0.35), (0.7, 0.35), (1.15, 0.35), (1.6, 0.3), (11, 1)]
    goals = [(1.55, 1.65), (1.55, 1.2), (1.55, 0.75), (1.2, 0.3), (17, 5)]
    plan = plan_formation(BENT_CLOSET, poses, goals, motion=motion)
    assert_keeps_promise(BENT_CLOSET, plan, poses, goals)


def test_labels_hold_in_a_closet():
    poses, goals = IN_THE_CLOSET
    plan = plan_formation(BENT_CLOSET, poses, goals[::-1], labelled=True)
    assert [route.goal for route in plan.trajectories] == [0, 1]
    with pytest.raises(errors.NoPlanError) as refusal:
        plan_formation(BENT_CLOSET, poses, goals, labelled=True)
    assert "walls" not in str(refusal.value)


def test_a_room_that_is_too_full_is_called_so():
    floor = floor_of([(0, 0, 2.1, 2.1), HALL])
    packed = block(4, 4, 0.5, (0.3, 0.3))
    poses, goals = np.vstack([packed, (11, 1)]), np.vstack([packed[::-1], (17, 5)])
    with pytest.raises(
        errors.NoSafeLegError, match=r"room round \(0.30, 0.30\) is too full"
    ) as error:
        plan_formation(floor, poses, goals, labelled=True)
    assert "walls" not in str(error.value)
    assert (error.value.robots, error.value.place) == (tuple(range(16)), (0.3, 0.3))


def test_walls_are_still_blamed_when_they_are_the_cause():
    with pytest.raises(errors.UnreachableError, match="walls are in the way"):
        plan_formation(BENT_CLOSET, IN_THE_CLOSET[0], [(11, 1), (17, 5)])
