import math
from dataclasses import replace

import numpy as np
import pytest
from support.driving.lone_robot import HOLONOMIC, IDEAL, STEP, STRAIGHT, UNICYCLE, LoneRobot, bend

from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.motion.protocol import Condition
from mapf_flow_ros.sim.flaws import Flaws
from mapf_flow_ros.space.budget import ErrorBudget
from mapf_flow_ros.space.drive import DriveLimits

WINDING = [(0, 0), (2.3, 0), (2.3, 0.8), (2.32, 0.81), (0.8, 2.3), (1.5, 1.5), (0, 1.1)]
TRACKING = ErrorBudget(0.22, 0.05).tracking_error
limited_bases = pytest.mark.parametrize("base", [HOLONOMIC, UNICYCLE])


@pytest.mark.parametrize("base", [IDEAL, HOLONOMIC, UNICYCLE])
def test_it_keeps_to_the_route_and_the_limits_and_ends_at_the_goal_and_its_yaw(base):
    robot = LoneRobot(WINDING, base, start=(0, 0, 2.0), yaw=-1.0).finish()
    assert robot.stray < TRACKING
    assert robot.miss < 0.003
    assert math.remainder(robot.poses[-1, 2] + 1, math.tau) == pytest.approx(0, abs=0.025)
    assert not robot.commands[-1].any()
    assert robot.speeds.max() == pytest.approx(base.speed)
    # Only the nudge over a dead band may come at once.
    assert np.abs(np.diff(np.maximum(robot.speeds, 0.12))).max() <= base.acceleration * STEP + 1e-9
    assert np.abs(robot.commands[:, 2]).max() <= base.turn_rate
    assert np.abs(np.diff(robot.commands[:, 2])).max() <= base.turn_acceleration * STEP + 1e-9
    assert base.holonomic or not robot.commands[:, 1].any()
    assert not robot.troubles


@limited_bases
@pytest.mark.parametrize("radius", [0.1, 0.3, 0.6, 1.0, 3.0])
@pytest.mark.parametrize("chord", [0.02, 0.1])
def test_a_curve_is_taken_near_the_bases_limit_however_it_is_sampled(base, radius, chord):
    robot = LoneRobot(bend(radius, 2.0, chord), base).finish()
    limit = math.sqrt(base.acceleration * radius) if base.holonomic else base.turn_rate * radius
    on_the_way = slice(round(1.2 / STEP), round(robot.seconds_to_arrive(within=0.8) / STEP))
    assert robot.speeds[on_the_way].min() > min(0.55 * limit, 0.85)
    assert robot.stray < TRACKING


@limited_bases
@pytest.mark.parametrize("sharpest", [1.0, 1.6, 2.5])
@pytest.mark.parametrize("between", [0.3, 0.6, 1.0])
def test_it_slows_where_a_left_bend_turns_into_a_right_one(base, sharpest, between):
    places = np.arange(0, 6, chord := 0.07)
    corners = 3 + np.array([-2, -1.2, 0, between, between + 0.8, between + 1.4])
    curvatures = np.interp(places, corners, np.array([0, 1, 1, -1, -1, 0]) * sharpest)
    points = np.append(0, np.cumsum(chord * np.exp(1j * np.cumsum(chord * curvatures))))
    robot = LoneRobot(np.column_stack([points.real, points.imag]), base).finish()
    assert robot.stray < TRACKING
    assert robot.miss < 0.003


@limited_bases
@pytest.mark.parametrize("acceleration", [0.2, 1.0, 5.0])
@pytest.mark.parametrize("release", [0.01, 0.3, 4.0])
def test_it_brakes_before_its_release(base, acceleration, release):
    robot = LoneRobot(STRAIGHT, replace(base, acceleration=acceleration)).run(15, release)
    assert release - 0.003 < robot.x <= robot.poses[:, 0].max() < release + 0.001


@limited_bases
@pytest.mark.parametrize(("lag", "reaction"), [(0.0, 0.3), (0.25, 0.3), (0.3, 0.3), (1.0, 1.1)])
@pytest.mark.parametrize("release", [0.05, 0.6, 4.0])
def test_no_release_is_passed_while_the_lag_is_within_the_reaction_time(
    base, lag, reaction, release
):
    base = replace(base, reaction_seconds=reaction)
    robot = LoneRobot(STRAIGHT, base, flaws=Flaws(lag=lag)).run(20, release)
    assert release - 0.01 < robot.x <= robot.poses[:, 0].max() < release + 0.004
    assert not robot.troubles


@limited_bases
@pytest.mark.parametrize("dead_speed", [0.02, 0.05, 0.1])
def test_it_arrives_through_a_dead_band_and_is_then_silent(base, dead_speed):
    flaws = Flaws(lag=0.05, dead_speed=dead_speed, dead_turn=3 * dead_speed)
    base = replace(base, acceleration=0.5, speed=0.5)
    robot = LoneRobot([(0, 0), (0.1, 0.05), (0.1, 1), (2, 1)], base, flaws=flaws, yaw=1.0).finish()
    assert robot.miss < 0.3 * dead_speed + 0.005
    assert robot.poses[-1, 2] == pytest.approx(1.0, abs=0.07)
    assert not robot.run(10).commands[-200:].any()


@limited_bases
def test_a_finished_route_commands_nothing_when_the_robot_is_moved_by_hand(base):
    robot = LoneRobot([(0, 0), (1, 0)], base, yaw=0.0).finish()
    robot.sim.shove("a", (-0.06, 0))
    robot.sim.poses[0, 2] += 0.3
    assert not robot.run(5).commands[-100:].any()


@limited_bases
def test_a_hold_brakes_at_the_limit_and_it_goes_on_afterwards(base):
    robot = LoneRobot(STRAIGHT, base).run(3)
    before = robot.x
    assert robot.run(3, hold=True).x - before == pytest.approx(0.5, abs=0.03)
    assert robot.finish().miss < 0.002


def test_it_faces_its_route_while_it_waits_and_so_sets_off_at_once():
    robot = LoneRobot(STRAIGHT, start=(0, 0, 3.0)).run(2.3, 0.0)
    assert robot.poses[-1] == pytest.approx([0, 0, 0], abs=0.02)
    assert robot.run(1.0).speeds[-1] == pytest.approx(1.0)


@limited_bases
def test_noise_does_not_make_a_waiting_robot_creep(base):
    robot = LoneRobot(STRAIGHT, base, noise=0.02).run(120, 1.0)
    assert robot.x == pytest.approx(1.0, abs=TRACKING)
    assert not robot.troubles


@limited_bases
def test_it_rejoins_its_route(base):
    assert LoneRobot([(0, 0), (4, 0)], base, start=(0, 0.05, 0)).finish().miss < 0.005


@limited_bases
@pytest.mark.parametrize("start", [(1, 0.1, 0), (-3, 0, 0)])
def test_off_its_route_it_does_not_move_and_says_so(base, start):
    robot = LoneRobot(STRAIGHT, base, start=start).run(1)
    assert not robot.commands.any()
    assert robot.condition is Condition.OFF_ROUTE


@limited_bases
def test_a_robot_that_stays_put_gets_no_command(base):
    assert not LoneRobot([(0, 0)], base, start=(0, 0, 1), noise=0.02).run(3, 0.0).commands.any()


@pytest.mark.parametrize(
    "limit", [{"speed": 0}, {"turn_rate": math.inf}, {"acceleration": math.nan}]
)
def test_a_bad_limit_is_refused_by_name(limit):
    with pytest.raises(BadInputError, match=next(iter(limit))):
        DriveLimits(**limit)
