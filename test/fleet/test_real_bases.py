"""Bases and followers that fall short, in both modes and both kinds of motion."""

import math

import numpy as np
import pytest
from support.driving.simulated_fleet import floor

from mapf_flow_ros.fleet import LinkAbilities
from mapf_flow_ros.motion.control.driver import Safeguards
from mapf_flow_ros.motion.protocol import Condition
from mapf_flow_ros.sim.flaws import Flaws

FILE, FILE_GOALS = {"a": (2, 3), "b": (1.2, 3)}, [(9, 3), (8.2, 3)]


@pytest.mark.parametrize("dead_speed", [0.02, 0.05])
def test_a_base_with_a_dead_band_arrives_and_is_then_left_alone(make, dead_speed):
    fleet = make({"a": (1, 1)}, floor((2.5, 0, 3, 2)), {"flaws": Flaws(dead_speed=dead_speed)})
    assert fleet.arrives(fleet.go([(5, 1)]), 30).replans == 0
    fleet.run(1)
    fleet.robots.shove("a", (-0.06, 0))
    assert not fleet.run(3, lambda: fleet.robots.commands.any())


@pytest.mark.parametrize(("lag", "reaction_time"), [(0.25, 0.3), (1.0, 1.1)])
def test_a_lagging_robot_stops_behind_a_leader_that_halts(make, lag, reaction_time):
    flaws = Flaws(lag=lag, pose_error=0.024)
    fleet = make(FILE, None, {"flaws": flaws}, reaction_time=reaction_time, max_acceleration=0.5)
    request = fleet.go(FILE_GOALS, labelled=True)
    fleet.drive("a", 2.5)
    fleet.robots.stall("a", 5)
    fleet.arrives(request)


@pytest.mark.parametrize(
    ("flaws", "condition"),
    [(Flaws(pose_age=1.0), Condition.POSE_LATE), (Flaws(brakes=0.5), Condition.WEAK_BRAKES)],
    ids=["late poses", "weak brakes"],
)
def test_a_base_that_is_worse_than_stated_is_named_and_arrives(make, flaws, condition):
    fleet = make(FILE, None, {"flaws": flaws})
    request = fleet.go(FILE_GOALS)
    fleet.wait(lambda: fleet.view("a").condition is condition, 20)
    fleet.arrives(request)
    fleet.run(3)
    assert not fleet.robots.commands.any()


def test_poses_that_are_all_zeros_for_half_a_second_cost_only_a_pause(make):
    fleet = make(FILE)
    request = fleet.go(FILE_GOALS)
    fleet.drive("a", 1.5)
    for _ in range(5):
        for name in FILE:
            fleet.robots.offset_pose(name, -np.array(fleet.at(name)), 0.11)
        fleet.step()
    assert fleet.arrives(request).replans == 0


def test_a_map_that_shows_a_robots_own_rim_is_no_obstacle_to_it(make):
    fleet = make({"a": (1.0, 3.0)}, floor((1.15, 2.95, 1.2, 3.05)))
    assert any("pixels" in warning for warning in fleet.arrives(fleet.go([(4, 3)])).plan.warnings)


@pytest.mark.parametrize("seconds", [3, 14])
def test_a_follower_that_would_drive_on_blind_is_held_by_the_manager(make, seconds):
    options = {
        "abilities": LinkAbilities(may_drive_blind=True),
        "safeguards": Safeguards(hangs=False, leaps=False),
    }
    fleet = make({"a": (1, 3)}, None, options)
    fleet.robots.reports = list
    request = fleet.go([(9, 3)])
    fleet.drive("a", 1)
    fleet.robots.hang_pose("a", seconds)
    hung_at = fleet.at("a")
    fleet.run(seconds - 0.2)
    assert math.dist(fleet.at("a"), hung_at) < 1.3
    assert "hangs" in fleet.view("a").detail
    fleet.arrives(request)
