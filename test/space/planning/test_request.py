import math

import numpy as np
import pytest
from support.planning.crowds import assert_keeps_promise, floor_of

from mapf_flow_ros import errors
from mapf_flow_ros.space.planning.formation import plan_formation

ROOMS = floor_of([(0, 0, 4, 4), (4.4, 0, 8, 4), (3, 1.5, 5, 2.4)])
GOOD = {"poses": [(1, 1), (1, 3)], "goals": [(7, 3), (7, 1)], "names": ["ann", "bob"]}


def refusal(kind, message, **changes):
    with pytest.raises(kind, match=message) as error:
        plan_formation(**{"world": ROOMS, **GOOD, **changes})
    return error.value


def test_overlapping_discs_are_both_named():
    error = refusal(errors.StartsOverlapError, r"ann and bob .* 0\.400 m", poses=[(1, 1), (1.4, 1)])
    assert error.robots == (0, 1)
    assert refusal(errors.StartsOverlapError, r"0\.000 m", poses=[(1, 1), (1, 1)]).robots == (0, 1)
    assert refusal(
        errors.StartsOverlapError, "bob overlaps the robot parked", obstacles=[(1, 3.3)]
    ).robots == (1,)


def test_goals_closer_than_a_diameter_are_both_named():
    goals = [(7, 3), (6, 1), (7, 2.6)]
    assert refusal(errors.GoalsOverlapError, "goals 0 and 2", goals=goals).goals == (0, 2)


@pytest.mark.parametrize(
    ("point", "fault"),
    [
        ((4.2, 3.5), "in an obstacle"),
        ((50, 1), "off the map"),
        ((3.9, 3), r"0\.100 m from an obstacle"),
        ((math.nan, 1), "must be finite"),
        ((1e300, 1), "must be finite"),
    ],
)
def test_a_pose_or_goal_where_no_robot_fits_is_named(point, fault):
    assert refusal(errors.BadStartError, f"robot bob.*{fault}", poses=[(1, 1), point]).robots == (
        1,
    )
    assert refusal(errors.BadGoalError, f"goal 1 at.*{fault}", goals=[(7, 1), point]).goals == (1,)


def test_a_goal_under_a_parked_robot_is_refused():
    assert refusal(errors.BadGoalError, "parked robot", obstacles=[(7, 1.3)]).goals == (1,)


@pytest.mark.parametrize("goal", [(4.3, 3.2), (8.3, 1.0), (7.9, 2.7), (6.0, 2.0)])
def test_a_goal_moves_only_within_the_tolerance_and_the_plan_says_so(goal):
    goals, obstacles = [(7.5, 2.2), goal], [(6.1, 2.0)]
    refusal(
        errors.BadGoalError,
        r"within 0\.05 m",
        goals=goals,
        obstacles=obstacles,
        goal_tolerance=0.05,
    )
    plan = plan_formation(ROOMS, GOOD["poses"], goals, obstacles=obstacles, goal_tolerance=0.7)
    assert tuple(plan.goals[0]) == goals[0]
    assert 0 < math.dist(plan.goals[1], goal) <= 0.7
    assert [w for w in plan.warnings if "goal 1" in w and "was moved" in w]
    assert_keeps_promise(ROOMS, plan, GOOD["poses"], plan.goals, obstacles)


def test_moved_goals_keep_clear_of_each_other():
    goals = [(8.2, 2.0), (8.7, 2.0)]
    plan = plan_formation(ROOMS, GOOD["poses"], goals, goal_tolerance=2)
    assert math.dist(*plan.goals) >= 0.54 - 1e-9


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"world": np.zeros((9, 9))}, "OccupancyMap or a Roadmap"),
        ({"poses": [1, 1]}, "poses must be rows"),
        ({"goals": [(1, 1), (2,)]}, "goals must be rows"),
        ({"goals": None}, "goals must be rows"),
        ({"obstacles": [(math.inf, 0)]}, "obstacle 0"),
        ({"names": ["a"]}, "names has 1 entries, but there are 2 robots"),
        ({"names": "ab"}, "must be a list"),
        ({"names": ["a", "a"]}, "two robots are named 'a'"),
        ({"goal_yaws": [0.0, math.nan]}, "yaw of goal 1"),
        ({"objective": "speed"}, "choose makespan"),
        ({"refine": "yes"}, "choose none"),
        ({"speed": 0}, "speed"),
        ({"speed": math.nan}, "speed"),
        ({"robot_radius": -1}, "radius"),
        ({"margin": math.nan}, "margin"),
        ({"goal_tolerance": -1}, "tolerance"),
        ({"time_limit": 0}, "time limit"),
        ({"time_limit": "3"}, "time limit"),
        ({"labelled": True, "goals": [(7, 3)]}, "one goal each"),
        ({"labelled": True, "robot_teams": [1, 2], "goal_teams": [1, 2]}, "not both"),
        ({"robot_teams": [1, 2]}, "both the robots and the goals"),
        ({"robot_teams": [1, 2], "goal_teams": [1]}, "goal_teams has 1"),
        ({"robot_teams": [[], []], "goal_teams": [1, 1]}, "a name or a number"),
        ({"robot_teams": ["a", "a"], "goal_teams": ["a", "A"]}, "team 'A', which has no robot"),
    ],
)
def test_a_bad_argument_is_named(changes, message):
    refusal(errors.BadInputError, message, **changes)


def test_too_many_robots_are_refused():
    refusal(errors.TooLargeError, "past the limit", poses=np.zeros((200_000, 2)), names=None)
