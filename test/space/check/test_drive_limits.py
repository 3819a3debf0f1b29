"""The check of a base's limits, on motions whose speeds and turns are known exactly."""

import math
from dataclasses import replace

import numpy as np
import pytest

from mapf_flow_ros import DriveLimits, Trajectory
from mapf_flow_ros.errors import InvalidPlanError
from mapf_flow_ros.space.check.trajectories import check_trajectories


def driven(radius=math.inf, speed=1.0, acceleration=1.0, metres=4.0, wait=0.0, **yaws):
    """From rest to rest, eastward and then round to the left, in steps of about 0.1 s."""
    ramp = speed / acceleration
    whole = metres / speed + ramp
    t = np.linspace(0, whole, round(whole / 0.1))
    lost = ramp**2 - (ramp - t).clip(0) ** 2 + (t - whole + ramp).clip(0) ** 2
    way = speed * t - acceleration * lost / 2
    points = way + 0j if math.isinf(radius) else 1j * radius * (1 - np.exp(1j * way / radius))
    if wait:
        t, points = np.append(0, t + wait), np.append(0, points)
    return Trajectory("ann", None, t, points.real, points.imag, **yaws)


def check(*robots, **limits):
    return check_trajectories(None, robots, 0.22, margin=0.05, base=DriveLimits(**limits))


@pytest.mark.parametrize(
    ("robot", "limit", "enough", "cause"),
    [
        (driven(), "speed", 1.0, "goes faster than"),
        (driven(), "acceleration", 1.0, "speeds up or brakes harder than"),
        (driven(radius=0.5), "turn_rate", 2.0, "turns faster than"),
        (driven(radius=0.5), "turn_acceleration", 2.0, "changes its turn rate by more than"),
    ],
)
def test_a_motion_at_the_limit_passes_and_one_past_it_fails(robot, limit, enough, cause):
    check(robot, **{limit: enough})
    with pytest.raises(InvalidPlanError, match=f"robot ann {cause}"):
        check(robot, **{limit: 0.8 * enough})


def test_a_holonomic_base_is_limited_sideways_and_not_in_its_turn_rate():
    robot = driven(radius=0.5, acceleration=0.5)
    check(robot, holonomic=True, acceleration=2.1, turn_rate=0.1)
    with pytest.raises(InvalidPlanError, match=r"takes a bend at more than 1\.5"):
        check(robot, holonomic=True, acceleration=1.5)


def test_a_long_segment_cannot_hide_a_standing_start():
    robot = Trajectory("ann", None, *np.array([(0, 100), (0, 100), (0, 0)], float))
    with pytest.raises(InvalidPlanError, match="speeds up or brakes harder"):
        check(robot)


@pytest.mark.parametrize("holonomic", [False, True])
def test_a_corner_cannot_be_taken_at_speed(holonomic):
    straight = driven(metres=10)
    corner = straight.x[len(straight.x) // 2]
    robot = replace(straight, x=straight.x.clip(max=corner), y=(straight.x - corner).clip(0))
    with pytest.raises(InvalidPlanError, match=r"turns faster|takes a bend"):
        check(robot, holonomic=holonomic)


def test_the_first_turn_needs_time():
    check(driven(wait=2.1, start_yaw=math.pi))
    check(driven(start_yaw=math.pi), holonomic=True)
    with pytest.raises(InvalidPlanError, match="turns faster"):
        check(driven(wait=0.5, start_yaw=math.pi))


def test_the_last_turn_needs_time():
    with pytest.raises(InvalidPlanError, match="turns faster"):
        check(driven(yaw=math.pi))
    on_the_spot = Trajectory("ann", 0, np.array([0, 1.0]), np.zeros(2), np.zeros(2), 3.0, 0.0)
    with pytest.raises(InvalidPlanError, match="too little time to turn"):
        check(on_the_spot)
    check(replace(on_the_spot, t=np.array([0, 2.0])))


def test_the_robot_at_fault_is_named():
    hasty = driven(acceleration=2.0)
    with pytest.raises(InvalidPlanError, match="robot bob") as error:
        check(driven(), replace(hasty, name="bob", y=hasty.y + 2))
    assert error.value.robots == (1,)
