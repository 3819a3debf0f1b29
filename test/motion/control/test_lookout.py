"""Braking for what a scan shows."""

import math

import numpy as np
import pytest
from support.driving.lone_robot import HOLONOMIC, RADIUS, STRAIGHT, UNICYCLE, LoneRobot, bend

from mapf_flow_ros.motion.control.driver import Safeguards, Timeouts
from mapf_flow_ros.motion.control.lookout import Scan
from mapf_flow_ros.motion.protocol import Condition
from mapf_flow_ros.sim.flaws import CHEAP_BASE, GOOD_BASE
from mapf_flow_ros.sim.lidar import scan_of
from mapf_flow_ros.space.drive import DriveLimits
from mapf_flow_ros.space.maps.occupancy import OccupancyMap


def gap(robot, x, y, side):
    beyond = np.maximum(np.abs(robot.poses[:, :2] - (x, y)) - side / 2, 0)
    return np.hypot(*beyond.T).min() - RADIUS


@pytest.mark.parametrize("base", [UNICYCLE, HOLONOMIC])
@pytest.mark.parametrize("box", [(3, 0, 0.4), (3, 0.4, 0.4), (2.9, 0.6, 0.3), (2, 0, 0.05)])
def test_it_stops_short_of_a_box_reports_it_and_goes_on_when_it_is_gone(base, box):
    route = STRAIGHT if box[1] < 0.5 else bend(1.0, 1.5)
    robot = LoneRobot(route, base, flaws=GOOD_BASE, lidar=True)
    key = robot.sim.drop_box(*box)
    assert 0.02 < gap(robot.run(8), *box) < 0.3
    assert robot.condition is Condition.BLOCKED
    seen = robot.reports[-1].obstacles
    assert np.abs(seen - box[:2]).max(axis=1) == pytest.approx(box[2] / 2, abs=0.02)
    robot.sim.remove_box(key)
    assert robot.finish().miss < 0.01
    assert robot.condition is Condition.FINE
    assert sum(len(report.seen_clear) for report in robot.reports) >= len(seen)


def test_a_box_dropped_at_the_edge_of_its_stopping_distance_is_not_touched():
    robot = LoneRobot(STRAIGHT, flaws=GOOD_BASE, lidar=True).run(3)
    box = robot.x + RADIUS + 0.8 + 0.2, 0, 0.4
    robot.sim.drop_box(*box)
    assert gap(robot.run(4), *box) > 0


def test_without_that_safeguard_it_drives_into_the_box():
    robot = LoneRobot(STRAIGHT, lidar=True, safeguards=Safeguards(obstacles=False))
    robot.sim.drop_box(3, 0)
    assert gap(robot.run(6), 3, 0, 0.4) < 0


def test_with_its_route_withdrawn_it_still_says_when_the_place_is_clear():
    robot = LoneRobot(STRAIGHT, lidar=True)
    key = robot.sim.drop_box(2, 0)
    robot.run(5).route(None)
    assert len(robot.run(2).reports[-1].obstacles)
    robot.sim.remove_box(key)
    said = len(robot.run(1).reports)
    assert any(len(report.seen_clear) for report in robot.reports[-3:])
    assert len(robot.run(3).reports) == said


@pytest.mark.parametrize("seed", range(4))
def test_walls_a_margin_away_and_a_box_past_the_goal_stop_nobody(seed):
    y = (np.indices((100, 500))[0] + 0.5) * 0.02 - 1
    corridor = OccupancyMap(np.abs(y) > RADIUS + 0.1, 0.02, (-1.0, -1.0, 0.0))
    base = DriveLimits(speed=1.0, reaction_seconds=0.3)
    options = {"flaws": CHEAP_BASE, "margin": 0.1, "lidar": True, "occupancy": corridor}
    robot = LoneRobot([(0, 0), (3, 0)], base, seed=seed, **options)
    robot.sim.drop_box(3 + RADIUS + 0.1 + 0.2, 0)
    assert robot.finish().miss < 0.08
    assert not robot.troubles


@pytest.mark.parametrize("is_mate", [True, False])
def test_another_robot_is_an_obstacle_unless_it_is_a_fleet_mate(is_mate):
    robot, other = LoneRobot(STRAIGHT), np.array([[3, 0.4, 0.0]])
    for _ in range(60):
        scan = scan_of(robot.sim.now, 0, np.vstack([robot.sim.poses, other]), RADIUS, [], None)
        robot.sim.driver.take_scan(robot.sim.now, "a", scan)
        robot.run(0.1, mates=other[: int(is_mate), :2])
    assert (robot.x > 3) == is_mate


def test_a_lidar_may_be_mounted_anywhere_and_turn_either_way():
    robot, box, mount = LoneRobot(STRAIGHT), (2, 0.3, 0.4), (0.15, 0.0, math.pi)
    for _ in range(50):
        seen = scan_of(robot.sim.now, 0, robot.sim.poses + mount, RADIUS, [box], None)
        last = seen.first_angle + (len(seen.ranges) - 1) * seen.angle_step
        scan = Scan(seen.time, last, -seen.angle_step, seen.ranges[::-1], seen.reach, mount)
        robot.sim.driver.take_scan(robot.sim.now, "a", scan)
        robot.run(0.1)
    assert gap(robot, *box) > 0.1
    points = robot.reports[-1].obstacles
    assert np.abs(points - box[:2]).max(axis=1) == pytest.approx(0.2, abs=0.02)


def test_it_stops_when_scans_cease():
    robot = LoneRobot(STRAIGHT, timeouts=Timeouts(scan=0.5))
    assert not robot.run(1).commands.any()
    for _ in range(20):
        robot.sim.driver.take_scan(robot.sim.now, "a", robot.sim.scan(0))
        robot.run(0.1)
    assert robot.speeds[-1] == 1
    assert robot.run(2).speeds[-1] == 0
    assert robot.condition is Condition.NO_SCAN
