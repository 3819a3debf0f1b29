"""Routes and permits: which count, and how a robot changes from one route to the next."""

import math

import numpy as np
import pytest
from support.driving.lone_robot import HOLONOMIC, STRAIGHT, UNICYCLE, LoneRobot, bend

from mapf_flow_ros.errors import InvalidPlanError
from mapf_flow_ros.motion.protocol import Condition, Permit


@pytest.mark.parametrize("base", [UNICYCLE, HOLONOMIC])
@pytest.mark.parametrize("offset", [0.5, 1.5, 2.5])
def test_it_changes_over_to_a_continuing_route_at_speed(base, offset):
    robot = LoneRobot(STRAIGHT, base).run(2, 3.0)
    way = bend(2.0, 0.45, lead=3.0)
    way[0] = offset, 0
    robot.route(way, continues=robot.route_id, offset=offset)
    robot.run(0.2, None).run(2.5)
    assert robot.speeds[25:].min() > 0.99
    assert robot.finish().miss < 0.002
    assert not robot.troubles


def test_a_continuing_route_inherits_no_more_than_the_old_release():
    robot = LoneRobot(STRAIGHT).run(2.2, 2.3)
    robot.route([(1, 0), (9, 0)], continues=robot.route_id, offset=1.0)
    assert robot.run(0.4, None).run(3, 1.3).x == pytest.approx(2.3, abs=0.002)


def test_having_missed_the_route_that_is_continued_it_stops_and_finds_its_place():
    robot = LoneRobot(STRAIGHT).run(2)
    robot.route([(1, 0), (5, 0)], continues=77, offset=1.0)
    assert robot.run(1.05, progress=0.5).speeds[-20:].min() == 0
    assert robot.finish().miss < 0.002


def test_it_comes_to_rest_on_its_old_route_before_it_takes_one_from_rest():
    robot = LoneRobot(STRAIGHT).run(2)
    end = robot.x + 0.475
    robot.route([(end, 0), (end, 2)])
    assert robot.finish().miss < 0.002
    assert robot.poses[:, 0].max() < end + 0.015


def test_a_restarted_driver_goes_on_from_its_progress():
    robot = LoneRobot([(0, 0), (3, 0), (-1, 0)], HOLONOMIC, start=(1, 0, 0)).run(8, progress=5.0)
    assert robot.poses[:, 0].max() <= 1
    assert robot.miss < 0.002


@pytest.mark.parametrize(
    "permit", [None, Permit("a", 1, 9.0, 0.0), Permit("a", 2, math.nan, 0.0)], ids=str
)
def test_it_stops_when_no_sound_permit_comes_for_its_route(permit):
    robot = LoneRobot(STRAIGHT).run(2)
    for _ in range(20):
        robot.sim.send_permits([permit] if permit else [])
        robot.run(0.1, None)
    assert robot.speeds[-1] == 0


def test_each_route_is_answered_by_a_report_and_a_quiet_robot_says_no_more():
    robot = LoneRobot([(0, 0), (1, 0)]).finish()
    robot.route(None)
    said = [(report.route_id, report.condition) for report in robot.run(5).reports]
    assert said == [(route, Condition.FINE) for route in (1, 2, 3)]


@pytest.mark.parametrize("continuing", [{}, {"continues": 2}])
def test_a_route_that_is_not_finite_is_refused_and_the_robot_stops(continuing):
    robot = LoneRobot(STRAIGHT).run(2)
    with pytest.raises(InvalidPlanError, match="not finite"):
        robot.route([(0, 0), (np.nan, 0)], **continuing)
    assert robot.run(2).speeds[-1] == 0


def test_when_the_clock_jumps_back_it_drops_its_route():
    robot = LoneRobot(STRAIGHT).run(3)
    robot.sim.set_clock(0.5)
    assert robot.run(5).speeds[-60:].max() == 0
    robot.route([(robot.x, 0), (5, 0)])
    assert robot.finish().miss < 0.002
