"""Faults, in both modes and both kinds of motion. No step may show contact."""

import math

import pytest
from support.driving.simulated_fleet import CORRIDOR, RADIUS, floor

from mapf_flow_ros import errors
from mapf_flow_ros.motion.protocol import Condition, RobotReport

LONE, FILE = {"a": (1, 3)}, {"a": (2, 3), "b": (1, 3)}
FILE_GOALS = [(9, 3), (8, 3)]


def under_way(fleet, goals, metres=1.5, **fields):
    request = fleet.go(goals, **fields)
    fleet.drive("a", metres)
    return request


@pytest.mark.parametrize("offset", [(0, 0.3), (0.3, 0), (-3.5, -3)])
def test_a_pose_that_is_false_for_half_a_second_costs_only_a_pause(make, offset):
    fleet = make(FILE)
    request = under_way(fleet, FILE_GOALS)
    fleet.robots.offset_pose("a", offset, 0.5)
    assert fleet.arrives(request).replans == 0


def test_a_robot_that_is_shoved_gets_a_new_route(make):
    fleet = make(LONE)
    request = under_way(fleet, [(8, 3)])
    fleet.robots.shove("a", (0, 0.2))
    assert fleet.arrives(request, 20).replans == 1


@pytest.mark.parametrize("offset", [(0, 0.3), (0, 1), (1, 0), (-0.5, -0.5)])
def test_after_a_leap_both_places_are_avoided_until_the_pose_is_confirmed(make, offset):
    fleet = make(FILE)
    request = under_way(fleet, FILE_GOALS, labelled=True)
    fleet.robots.offset_pose("a", offset)
    fleet.wait(lambda: math.dist(fleet.at("b"), FILE_GOALS[1]) < 0.1, 25)
    robot = fleet.view("a")
    assert (robot.state, robot.needs_confirming, fleet.speed("a")) == ("in_doubt", True, 0)
    assert fleet.nearest("b", (robot.x, robot.y)) >= 2 * RADIUS
    # The robot is carried to where its pose has it.
    fleet.robots.shove("a", offset)
    fleet.robots.offset_pose("a", (0, 0), 0)
    fleet.run(1)
    assert fleet.state(request) == "recovering"
    fleet.manager.confirm_pose("a")
    fleet.arrives(request)


def test_a_pose_may_be_confirmed_at_once(make):
    fleet = make(LONE)
    request = under_way(fleet, [(8, 3)])
    fleet.robots.shove("a", (0, 1))
    fleet.wait(lambda: fleet.view("a").needs_confirming)
    fleet.manager.confirm_pose("a")
    fleet.arrives(request, 20)


def test_a_robot_goes_on_when_its_pose_comes_back(make):
    fleet = make(FILE)
    request = under_way(fleet, FILE_GOALS)
    fleet.robots.offset_pose("a", (0, 1), 6)
    fleet.arrives(request)


def test_a_leap_that_lasts_outlives_the_request(make):
    fleet = make(FILE, recover_timeout=5)
    request = under_way(fleet, FILE_GOALS)
    fleet.robots.offset_pose("a", (0, 1))
    view = fleet.result(request, 30)
    assert (view.error_code, view.error_robots) == (errors.OffRouteError.code, ("a",))
    assert "confirm_pose" in view.error_msg
    assert fleet.result(fleet.go([(9, 5)], "a")).error_code == errors.NoPoseError.code
    fleet.arrives(fleet.go([(1, 3)], "b"))


@pytest.mark.parametrize("seconds", [2, 14])
def test_a_robot_whose_pose_hangs_is_named_and_goes_on_when_the_pose_does(make, seconds):
    fleet = make(FILE)
    request = under_way(fleet, FILE_GOALS)
    fleet.robots.hang_pose("a", seconds)
    fleet.run(1.5)
    assert (fleet.view("a").state, fleet.view("a").condition) == ("in_doubt", Condition.POSE_HANGS)
    fleet.arrives(request)


@pytest.mark.parametrize("braked_for", [0, 0.4])
def test_a_robot_whose_pose_hangs_as_it_brakes_keeps_all_that_it_was_released(make, braked_for):
    fleet = make(LONE)
    fleet.manager.cancel(under_way(fleet, [(9, 3)]))
    fleet.run(braked_for)
    fleet.robots.hang_pose("a", 5)
    request = fleet.go([(9, 5)])
    for _ in range(45):
        fleet.step()
        assert min(math.dist(fleet.at("a"), place) for place in fleet.view("a").reserved) < 0.1
    fleet.arrives(request, 20)


@pytest.mark.parametrize("walls", [(), CORRIDOR], ids=["open", "corridor"])
def test_a_robot_whose_motors_are_dead_for_13_seconds_rejoins(make, walls):
    fleet = make(FILE, floor(*walls))
    request = under_way(fleet, FILE_GOALS)
    fleet.robots.stall("a", 13)
    assert len(fleet.arrives(request).goal_of) == 2


def test_a_request_waits_the_stated_time_for_a_robot_that_it_needs(make):
    fleet = make(FILE, floor(*CORRIDOR), stuck_timeout=2, recover_timeout=7)
    request = under_way(fleet, FILE_GOALS)
    fleet.robots.stall("a", 20)
    since, view = fleet.now, fleet.result(request)
    assert (view.error_code, view.error_robots) == (errors.RobotStuckError.code, ("a",))
    assert "no other plan" in view.error_msg
    assert 9 <= fleet.now - since < 12
    fleet.run(12)
    fleet.arrives(fleet.go(FILE_GOALS))


def test_a_request_ends_though_motors_die_just_short_of_the_goal(make):
    fleet = make(LONE, stuck_timeout=2, recover_timeout=3)
    request = under_way(fleet, [(3, 3)], 1.92)
    fleet.robots.stall("a", math.inf)
    assert fleet.result(request, 20).error_code in (0, errors.RobotStuckError.code)


def test_a_spare_robot_takes_the_goal_of_a_stuck_one(make):
    fleet = make(FILE, stuck_timeout=2)
    fleet.robots.stall("a", math.inf)
    view = fleet.arrives(fleet.go([(8, 3)]), 20)
    assert (view.goal_of, view.replans) == ((("b", 0),), 1)


@pytest.mark.parametrize(
    "fields",
    [{}, {"labelled": True}, {"robot_teams": "xyy", "goal_teams": "xyy"}],
    ids=["any", "labelled", "teams"],
)
def test_a_robot_that_is_lost_for_good_stops_nobody_who_can_go_round(make, fields):
    fleet = make({**FILE, "c": (1, 5)}, stuck_timeout=2, recover_timeout=3)
    request = under_way(fleet, [*FILE_GOALS, (8, 5)], **fields)
    fleet.robots.stall("a", math.inf)
    view = fleet.result(request)
    assert (view.error_code, view.error_robots) == (errors.RobotStuckError.code, ("a",))
    assert min(fleet.at("b")[0], fleet.at("c")[0]) > 7.8


def test_only_the_goals_that_a_lost_robot_covers_or_cuts_off_are_given_up(make):
    starts = {"a": (5.5, 3), "b": (1, 3), "c": (1, 1), "d": (1, 5)}
    fleet = make(
        starts, floor((5, 0, 10, 2.6), (5, 3.4, 10, 6)), stuck_timeout=1, recover_timeout=2
    )
    fleet.robots.stall("a", math.inf)
    goals = [(9.5, 3), (8.5, 3), (5.5, 3), (4, 5)]
    view = fleet.result(fleet.go(goals, labelled=True))
    assert (view.error_code, view.goal_of) == (errors.RobotStuckError.code, (("d", 3),))
    assert fleet.at("d") == pytest.approx(goals[3], abs=0.1)


def test_a_robot_that_drives_on_unheard_is_avoided_wherever_it_may_be(make):
    fleet = make({"a": (1, 3), "b": (4, 1)}, recover_timeout=0, stuck_timeout=3)
    request = under_way(fleet, [(9, 3)], robots="a")
    fleet.unheard = {"a"}
    view = fleet.result(request)
    assert view.error_code == errors.RobotStuckError.code
    assert "no fresh pose" in view.error_msg
    assert fleet.at("a")[0] > fleet.view("a").x + 1
    fleet.arrives(fleet.go([(4, 5)], "b"))


def test_a_silent_robot_rejoins_when_it_is_heard_again(make):
    fleet = make(FILE, stuck_timeout=3)
    request = under_way(fleet, FILE_GOALS)
    fleet.unheard = {"a"}
    fleet.run(8)
    fleet.unheard = set()
    fleet.arrives(request)


def test_a_robot_that_reports_a_fault_is_out_until_it_is_fine(make):
    fleet = make(LONE)
    request = under_way(fleet, [(8, 3)])
    fleet.robots.reports = list
    fleet.manager.report(RobotReport("a", 0, Condition.FAULT, "the bumper is pressed"))
    fleet.run(5)
    assert (fleet.speed("a"), fleet.view("a").detail) == (0, "the bumper is pressed")
    assert "bumper" in fleet.manager.request(request).reason
    fleet.manager.report(RobotReport("a", 0))
    fleet.arrives(request)


def test_max_replans_bounds_the_faults_that_a_request_gets_over(make):
    fleet = make(LONE, max_replans=1)
    request = under_way(fleet, [(9, 3)], 1)
    fleet.robots.shove("a", (0, 0.2))
    fleet.drive("a", 2)
    fleet.robots.shove("a", (0, 0.2))
    assert fleet.result(request).error_code == errors.OffRouteError.code


def test_a_new_wall_is_gone_round(make):
    fleet = make(LONE)
    request = under_way(fleet, [(9, 3)], 1)
    fleet.manager.set_map(floor((6, 1.5, 6.2, 4.5)))
    assert fleet.arrives(request).replans == 1
    assert all(fleet.nearest("a", (6.1, y)) > RADIUS for y in (1.5, 2, 2.5, 3, 3.5, 4, 4.5))


def test_a_parked_robot_may_be_moved_but_is_avoided_if_it_is_in_the_way(make):
    fleet = make({"a": (1, 3), "b": (6, 5)})
    request = fleet.go([(9, 3)], "a")
    fleet.wait(lambda: fleet.robots.shove("b", (0, -0.1)) or fleet.at("b")[1] < 3.05)
    assert fleet.arrives(request).replans == 1


def test_a_parked_robot_that_is_nudged_nearer_than_the_margin_allows_is_heeded(make):
    fleet = make({"a": (1, 3), "b": (7, 4.2)})
    request = under_way(fleet, [(9, 3)], robots="a")
    route = fleet.view("a").trajectory
    y = route.position_at(route.t[abs(route.x - 7).argmin()])[1]
    fleet.wait(lambda: fleet.robots.shove("b", (0, -0.07)) or fleet.at("b")[1] < y + 0.43)
    assert fleet.arrives(request).replans == 1


def test_a_leap_of_a_fleet_at_rest_is_doubted_only_if_that_is_asked_for(make):
    for is_doubted in (False, True):
        fleet = make(LONE, confirm_idle_leaps=is_doubted)
        fleet.run(1)
        fleet.robots.shove("a", (2, 0))
        fleet.run(1)
        assert fleet.view("a").needs_confirming == (is_doubted or fleet.manager.settings.concurrent)
