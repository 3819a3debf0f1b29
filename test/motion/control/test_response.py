"""Measuring a base's lag and brakes."""

from dataclasses import replace

import pytest
from support.driving.lone_robot import HOLONOMIC, STRAIGHT, UNICYCLE, LoneRobot

from mapf_flow_ros.motion.control.driver import Safeguards
from mapf_flow_ros.motion.protocol import Condition
from mapf_flow_ros.sim.flaws import CHEAP_BASE, GOOD_BASE, Flaws

SLOW = replace(UNICYCLE, speed=0.5, acceleration=0.5, reaction_seconds=0.3)


@pytest.mark.parametrize("lag", [0.0, 0.12, 0.25, 0.6])
def test_the_lag_is_measured(lag):
    robot = LoneRobot(STRAIGHT, SLOW, start=(0, 0, 1), flaws=Flaws(lag=lag)).run(6)
    assert robot.sim.driver.state.responses["lag"][0] == pytest.approx(lag, abs=0.03)
    assert (Condition.POSE_LATE in robot.troubles) == (lag > SLOW.reaction_seconds)


@pytest.mark.parametrize("seed", range(4))
def test_a_long_steady_drive_does_not_unlearn_the_lag(seed):
    base = replace(UNICYCLE, reaction_seconds=0.3)
    robot = LoneRobot([(0, 0), (90, 0)], base, flaws=CHEAP_BASE, margin=0.1, seed=seed).run(80)
    lag = CHEAP_BASE.lag + CHEAP_BASE.pose_age
    assert robot.sim.driver.state.responses["lag"][0] == pytest.approx(lag, abs=0.08)
    assert not robot.troubles


@pytest.mark.parametrize("base", [SLOW, UNICYCLE, HOLONOMIC])
@pytest.mark.parametrize("pull", [0.5, 1.1])
@pytest.mark.parametrize("release", [0.2, 1.0, 4.0])
def test_with_half_its_brakes_it_passes_no_release_and_names_the_setting(base, pull, release):
    robot = LoneRobot(STRAIGHT, base, flaws=replace(GOOD_BASE, pull=pull, brakes=0.5))
    assert robot.run(15, release).poses[:, 0].max() < release + 0.015
    assert robot.finish().poses[:, 0].max() < 9.015
    assert robot.condition is Condition.WEAK_BRAKES
    assert f"about {base.acceleration / 2:g} m/s^2" in robot.reports[-1].detail
    assert "max_acceleration" in robot.reports[-1].detail


def test_without_that_safeguard_it_overshoots():
    flaws, off = replace(GOOD_BASE, brakes=0.5), Safeguards(lag=False)
    assert LoneRobot(STRAIGHT, flaws=flaws, safeguards=off).run(8, 3.0).x > 3.3


@pytest.mark.parametrize(("flaws", "share"), [(GOOD_BASE, 1.0), (CHEAP_BASE, 0.65)])
def test_sound_brakes_are_tried_and_then_counted_on(flaws, share):
    base = replace(UNICYCLE, reaction_seconds=0.3)
    robot = LoneRobot(STRAIGHT, base, flaws=flaws, margin=0.1).run(6, 3.0).finish()
    assert robot.sim.driver.state.responses["brakes"][0] >= share
    assert not robot.troubles
