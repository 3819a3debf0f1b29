"""The seconds of smooth plans, and what they say of themselves."""

import itertools
import math

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from support.planning.crowds import block, floor_of, length_of
from support.planning.smooth_plans import smooth_plan, speeds_of

from mapf_flow_ros import DriveLimits, build_roadmap, plan_formation
from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.flow.solve import OBJECTIVES
from mapf_flow_ros.space.smooth import bounds

HALL = build_roadmap(floor_of([(0, 0, 12, 8)]), 0.22, 0.05)
ROOMS = floor_of([(0, 0, 6, 6), (6.2, 0, 12, 6), (5, 2.5, 7, 3.5)])
LIMITS = ("speed", "acceleration", "turn_rate", "turn_acceleration", "reaction_seconds")


def lone_trip(heading=math.nan, yaw=None, metres=6, speed=1.0, **limits):
    poses, goals = [(3, 4, heading)], [(3 + metres, 4)]
    return smooth_plan(HALL, poses, goals, goal_yaws=[yaw], speed=speed, base=DriveLimits(**limits))


@pytest.mark.parametrize(
    ("metres", "speed", "acceleration", "seconds"),
    [(6, 1, 1, 7), (6, 0.5, 1, 12.5), (6, 2, 1, 5), (6, 1, 0.25, 10), (0.25, 1, 1, 1)],
)
def test_a_straight_trip_takes_the_least_time_and_says_so(metres, speed, acceleration, seconds):
    plan = lone_trip(0.0, 0.0, metres, speed, acceleration=acceleration)
    assert (plan.makespan, plan.lower_bound) == pytest.approx((seconds, seconds))
    assert plan.optimal


def test_a_base_with_no_limit_on_its_acceleration_sets_off_at_speed():
    plan = lone_trip(acceleration=math.inf)
    assert plan.makespan == pytest.approx(6, abs=1e-3)
    assert plan.optimal


def test_the_lower_of_the_two_speeds_counts():
    plan = smooth_plan(HALL, [(3, 4)], [(9, 4)], speed=2.0, base=DriveLimits(speed=0.5))
    assert (plan.speed, plan.makespan) == pytest.approx((0.5, 12.5))


def test_the_first_turn_counts_for_a_unicycle_only():
    ahead, aside, behind = (lone_trip(heading).makespan for heading in (0, math.pi / 2, math.pi))
    assert ahead + 0.3 < aside < behind - 0.5
    assert 1.2 < behind - ahead < 2.1
    assert lone_trip(math.pi, turn_rate=0.5).makespan > behind + 3
    assert lone_trip(math.pi, turn_acceleration=0.5).makespan > behind + 1.5
    assert lone_trip(math.pi, holonomic=True).makespan == pytest.approx(ahead)


def test_a_plan_that_loses_time_to_a_turn_is_not_called_optimal():
    plan = lone_trip(math.pi)
    assert plan.lower_bound == pytest.approx(7)
    assert not plan.optimal


@pytest.mark.parametrize("holonomic", [False, True])
def test_a_goals_yaw_counts_in_the_time(holonomic):
    plan = lone_trip(0.0, math.pi, holonomic=holonomic)
    assert plan.trajectories[0].yaw == math.pi
    assert 8.4 < plan.makespan < 9.1


def test_a_robot_on_its_goal_takes_the_time_of_its_turn():
    plan = lone_trip(0.0, 2.0, metres=0)
    assert (plan.makespan, plan.total_distance) == pytest.approx((1.5, 0))


def test_a_queue_passes_a_door_at_the_pace_that_braking_room_allows():
    def headway(**limits):
        poses, goals = block(3, 4, 0.9, (2, 1.6)), block(3, 4, 0.9, (8.4, 1.6))
        plan = smooth_plan(ROOMS, poses, goals, base=DriveLimits(**limits))
        passes = sorted(np.interp(6.1, robot.x, robot.t) for robot in plan.trajectories)
        return np.mean(np.diff(passes))

    # The gap of 0.54 m, 0.5 m to brake and 0.2 m to react, at 1 m/s.
    assert 1.1 < headway() < 1.35 < headway(reaction_seconds=1.0)


def test_a_block_crosses_an_open_floor_without_a_stop():
    plan = smooth_plan(HALL, block(3, 3, 1.0, (1, 1)), block(3, 3, 1.0, (8.3, 4.6)))
    assert plan.makespan < 1.15 * plan.lower_bound
    for robot in plan.trajectories:
        assert speeds_of(robot)[4:-4].min() > 0.3


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(("robots", "goals"), [(5, 5), (3, 5), (5, 3)])
def test_the_costs_are_measured_and_the_bound_is_that_of_straight_lines(objective, robots, goals):
    rng = np.random.default_rng(robots + 2 * goals)
    poses = rng.permutation(block(4, 4, 1.1, (1, 1)))[:robots]
    ends = rng.permutation(block(4, 4, 1.1, (7.5, 1.2)))[:goals]
    plan = smooth_plan(ROOMS, poses, ends, objective=objective)
    assert plan.makespan == pytest.approx(max(robot.t[-1] for robot in plan.trajectories))
    assert plan.total_time == pytest.approx(sum(robot.t[-1] for robot in plan.trajectories))
    assert plan.total_distance == pytest.approx(sum(map(length_of, plan.trajectories)))
    assert plan.steps == plan_formation(ROOMS, poses, ends, objective=objective).steps

    metres = cdist(*sorted((poses, ends), key=len))
    trips = np.array(
        [metres[range(len(metres)), some] for some in itertools.permutations(range(5), len(metres))]
    )
    least = {"distance": trips.sum(axis=1), "total-time": (trips + 1).sum(axis=1)}
    assert plan.lower_bound == pytest.approx(least.get(objective, trips.max(axis=1) + 1).min())
    assert not plan.optimal


@pytest.mark.parametrize("objective", ["makespan", "distance", "total-time"])
@pytest.mark.parametrize("goals", [12, 9])
def test_the_bound_for_a_large_fleet_is_no_higher_than_the_exact_one(objective, goals, monkeypatch):
    rng = np.random.default_rng(goals)
    poses = rng.permutation(block(6, 7, 1.0, (1, 1)))[:12]
    ends = rng.permutation(block(6, 7, 1.0, (5.5, 1.2)))[:goals]
    exact = smooth_plan(HALL, poses, ends, objective=objective).lower_bound
    monkeypatch.setattr(bounds, "_MOST_PAIRS", 0)
    assert exact / 2 < smooth_plan(HALL, poses, ends, objective=objective).lower_bound <= exact


def test_the_bound_keeps_labels():
    plan = smooth_plan(HALL, [(2, 4), (10, 4)], [(10, 4), (2, 4)], labelled=True)
    assert plan.lower_bound == pytest.approx(9)


@pytest.mark.parametrize("value", [0, -1.0, math.nan, "fast", None])
@pytest.mark.parametrize("limit", LIMITS)
def test_a_limit_that_is_not_a_number_above_zero_is_refused(limit, value):
    with pytest.raises(BadInputError, match=f"{limit} must be a number above 0"):
        DriveLimits(**{limit: value})


@pytest.mark.parametrize("limit", LIMITS[:4])
def test_a_base_that_would_take_years_is_refused(limit):
    base = DriveLimits(**{limit: 1e-12})
    with pytest.raises(BadInputError, match=rf"{limit} of at least 0\.001"):
        plan_formation(HALL, [(3, 4)], [(9, 4)], motion="smooth", base=base)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"motion": "fast"}, "choose steps, smooth"), ({"base": 1.0}, "must be a DriveLimits")],
)
def test_a_wrong_motion_or_base_is_refused(options, cause):
    with pytest.raises(BadInputError, match=cause):
        plan_formation(HALL, [(3, 4)], [(9, 4)], **options)
