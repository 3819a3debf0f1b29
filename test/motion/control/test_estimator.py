"""Poses that hang, leap, cease or come late."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.driving.lone_robot import HOLONOMIC, STEP, STRAIGHT, UNICYCLE, LoneRobot, bend

from mapf_flow_ros.motion.control.driver import Safeguards
from mapf_flow_ros.motion.protocol import Condition
from mapf_flow_ros.sim.flaws import CHEAP_BASE, GOOD_BASE, Flaws
from mapf_flow_ros.sim.robots import SimulatedFleet
from mapf_flow_ros.space.budget import ErrorBudget

SLOW = replace(UNICYCLE, speed=0.5, acceleration=0.5, reaction_seconds=0.3)
CHEAP = {"base": replace(UNICYCLE, reaction_seconds=0.3), "flaws": CHEAP_BASE, "margin": 0.1}
robots = pytest.mark.parametrize(
    "kind",
    [
        {"base": SLOW, "flaws": GOOD_BASE},
        {"base": UNICYCLE},
        {"base": UNICYCLE, "noise": 0.02},
        {"base": HOLONOMIC, "flaws": GOOD_BASE},
        CHEAP,
    ],
    ids=["slow", "exact", "noisy", "holonomic", "cheap"],
)


def deviation(robot):
    return ErrorBudget(0.22, robot.margin).deviation


def under_way(kind, corners=STRAIGHT, metres=1.5):
    robot = LoneRobot(corners, **kind)
    return robot.run(20, until=lambda: robot.x > metres)


@pytest.mark.parametrize("seed", range(10))
def test_a_cheap_base_keeps_within_the_budget_and_raises_no_alarm(seed):
    robot = LoneRobot(bend(0.8, 2.5), start=(0, 0, seed), seed=seed, **CHEAP).finish()
    assert robot.stray < deviation(robot)
    assert robot.miss < deviation(robot)
    assert not robot.troubles


@robots
def test_when_its_pose_hangs_it_brakes_within_half_a_second_and_goes_on_with_the_pose(kind):
    robot = under_way(kind)
    robot.sim.hang_pose("a", 6.0)
    speed = robot.speeds[-1]
    assert robot.run(0.55).speeds[-1] < speed - 0.02
    robot.run(5.0)
    assert robot.condition is Condition.POSE_HANGS
    assert not robot.speeds[-60:].any()
    assert robot.finish().miss < deviation(robot)
    assert robot.troubles == {Condition.POSE_HANGS}
    assert robot.condition is Condition.FINE


@robots
@pytest.mark.parametrize("at", [0.0, 0.3, 0.9, 0.98])
def test_with_a_hung_pose_it_never_passes_its_release(kind, at):
    robot = LoneRobot(STRAIGHT, **kind)
    robot.run(10, 1.0, until=lambda: robot.x >= at)
    robot.sim.hang_pose("a", math.inf)
    assert robot.run(30, 1.0).poses[:, 0].max() < 1.0 + deviation(robot)


def test_without_that_safeguard_it_drives_on_blind():
    robot = LoneRobot(STRAIGHT, safeguards=Safeguards(hangs=False)).run(0.8, 1.0)
    robot.sim.hang_pose("a", math.inf)
    assert robot.run(8, 1.0).x > 3


@robots
@pytest.mark.parametrize("at", [0.0, 1.5, 1.97])
def test_when_dead_motors_work_again_it_goes_on(kind, at):
    robot = under_way(kind, [(0, 0), (2, 0), (2, 2)], at - 1e-9)
    robot.sim.stall("a", 13.0)
    assert robot.run(12).condition is Condition.POSE_HANGS
    assert robot.finish().miss < deviation(robot)
    assert robot.stray < deviation(robot)
    assert robot.troubles == {Condition.POSE_HANGS}


def test_motors_that_wake_slowly_are_asked_for_more_and_sound_ones_are_not():
    fleet = SimulatedFleet([(0, 0, 0)], delay=0.3, recovery_seconds=1.0)
    robot, always = LoneRobot([(0, 0), (400, 0)], delay=0.3), np.array([[1.0, 0, 0]])
    fleet.step(1.0, 0 * always)
    for _ in range(round(300 / STEP)):
        fleet.step(STEP, always)
    assert robot.run(300).x > 0.96 * fleet.poses[0, 0]
    robot = under_way({"base": UNICYCLE})
    robot.sim.stall("a", 3.0)
    assert np.diff(robot.run(6).speeds).max() <= UNICYCLE.acceleration * STEP + 1e-9


def test_with_no_route_a_robot_whose_pose_hangs_is_silent():
    robot = under_way({"base": UNICYCLE})
    robot.sim.hang_pose("a", math.inf)
    robot.run(3).route(None)
    assert not robot.run(3).commands[-40:].any()
    assert robot.condition is Condition.POSE_HANGS


@robots
@pytest.mark.parametrize("offset", [(0, 0.3), (-0.3, 0), (0.3, 0), (-1.5, 0), (40, 40)])
def test_a_glitch_makes_it_pause_and_it_arrives(kind, offset):
    robot = under_way(kind)
    robot.sim.offset_pose("a", offset, 0.5)
    assert robot.finish().miss < deviation(robot)
    assert robot.stray < deviation(robot)
    assert robot.troubles == {Condition.POSE_LEAPT}


@robots
@pytest.mark.parametrize("offset", [(0, 0.4), (-1, 0), (1, 0)])
def test_after_a_leap_it_stays_put_until_the_pose_comes_back(kind, offset):
    robot = under_way(kind)
    robot.sim.offset_pose("a", offset, 20.0)
    assert not robot.run(19).commands[-300:].any()
    assert robot.condition is Condition.POSE_LEAPT
    assert robot.finish().miss < deviation(robot)


def test_a_new_route_from_rest_ends_the_doubt_after_a_leap():
    robot = under_way({"base": UNICYCLE})
    robot.sim.shove("a", (0, 1))
    assert robot.run(5).condition is Condition.POSE_LEAPT
    robot.route([(robot.x, 1), (5, 1)])
    assert robot.finish().miss < 0.005


@robots
def test_a_shove_is_believed_once_it_lasts(kind):
    robot = under_way(kind)
    robot.sim.shove("a", (0, 0.2))
    assert robot.run(5).condition is Condition.OFF_ROUTE
    assert not robot.commands[-40:].any()


@pytest.mark.parametrize("stamps", ["true", "fresh", "another clock"])
def test_poses_a_second_late_are_measured_and_it_slows_down_and_says_so(stamps):
    robot = LoneRobot([(0, 0), (2, 0), (2, 1)], SLOW, flaws=Flaws(lag=0.05, pose_age=1.0), yaw=3.0)
    driver, see = robot.sim.driver, robot.sim.driver.see
    shift = {"true": 0.0, "fresh": 1.0, "another clock": 5000.0}[stamps]
    driver.see = lambda now, poses, stamps: see(now, poses, stamps + shift)
    robot.run(3, None).finish()
    assert robot.miss < deviation(robot)
    assert robot.stray < deviation(robot)
    assert not robot.run(5).commands[-100:].any()
    assert robot.condition is Condition.POSE_LATE
    assert "reaction_time is 0.3" in robot.reports[-1].detail
    assert float(robot.reports[-1].detail.split(" s late")[0][-4:]) == pytest.approx(1.05, abs=0.1)
    assert np.percentile(robot.speeds, 80) < SLOW.speed / 2


def test_when_poses_cease_it_stops_short_of_its_release():
    robot = LoneRobot(STRAIGHT).run(1, 1.0)
    robot.sim.driver.see = lambda *_: None
    assert robot.run(3, 1.0).x <= 1.001
    assert robot.condition is Condition.NO_POSE


def test_a_pose_that_is_repeated_between_updates_is_no_hang():
    robot = LoneRobot(bend(1.0, 1.5), replace(UNICYCLE, reaction_seconds=0.3), flaws=Flaws())
    for _ in range(50):
        robot.sim.hang_pose("a", 3.5 * STEP)
        robot.run(4 * STEP)
    assert robot.miss < 0.01
    assert not robot.troubles
