"""Several requests at once. No step may show contact."""

import cmath
import gc
import math

import pytest
from support.driving.simulated_fleet import DOOR, fleet_of, floor

from mapf_flow_ros import errors
from mapf_flow_ros.fleet import FleetManager, FleetSettings, LinkAbilities, MoveRequest
from mapf_flow_ros.fleet.missions.mission import Mission

PAIR = {"a": (1, 1), "b": (1, 5)}
LANE = ((4, 0, 12, 2.55), (4, 3.45, 12, 6))


def slowest(fleet, names, seconds):
    speeds = []
    fleet.run(seconds, lambda: speeds.extend(map(fleet.speed, names)))
    return min(speeds)


@pytest.mark.parametrize("motion", ["smooth", "steps"])
def test_requests_cross_and_each_has_its_own_result(motion):
    fleet = fleet_of({"a": (2, 3), "b": (5, 0.5, math.pi / 2)}, motion=motion)
    first, second = fleet.go([(8, 3)], "a"), fleet.go([(5, 5.5)], "b")
    fleet.run(1)
    assert fleet.state(first) == fleet.state(second) == "moving"
    assert [fleet.arrives(one).goal_of for one in (first, second)] == [(("a", 0),), (("b", 0),)]
    assert len(fleet.routes_sent("a")) == len(fleet.routes_sent("b")) == 1


@pytest.mark.parametrize("degrees", [90, 135, 180], ids=["across", "slanting", "swapping"])
def test_two_groups_of_five_cross_a_hall_in_little_more_than_a_lone_robots_time(degrees):
    hall, starts, goals = floor(size=(20, 20)), {}, {}
    for group, heading in (("abcde", 0.0), ("vwxyz", math.radians(degrees))):
        for name, across in zip(group, range(-2, 3), strict=True):
            start, goal = (10 + 10j + cmath.rect(1, heading) * (x + across * 1j) for x in (-7, 7))
            starts[name], goals[name] = (start.real, start.imag, heading), (goal.real, goal.imag)
    lone = fleet_of({"a": starts["a"]}, hall)
    lone.arrives(lone.go([goals["a"]]))
    fleet = fleet_of(starts, hall)
    first = fleet.go([goals[name] for name in "abcde"], "abcde")
    fleet.run(2)
    second = fleet.go([goals[name] for name in "vwxyz"], "vwxyz")
    for request, sent_at in ((first, 0), (second, 2)):
        fleet.arrives(request)
        assert fleet.now - sent_at <= 1.5 * lone.now


@pytest.mark.parametrize("planning_steps", [0, 3])
@pytest.mark.parametrize("side", [1, -1], ids=["left", "right"])
def test_five_robots_at_full_speed_swing_25_degrees_and_keep_going(
    side, planning_steps, late_plans
):
    late_plans(planning_steps)
    fleet = fleet_of({name: (1, 8 + y) for y, name in enumerate("abcde")}, floor(size=(22, 20)))
    fleet.go([(21, 8 + y) for y in range(5)])
    fleet.drive("a", 2)
    turn = cmath.rect(10, side * math.radians(25))
    request = fleet.go([(x + turn.real, y + turn.imag) for x, y in map(fleet.at, "abcde")])
    assert slowest(fleet, "abcde", 8) >= 0.3
    fleet.arrives(request)


@pytest.mark.parametrize("motion", ["smooth", "steps"])
def test_a_robot_may_be_sent_to_where_it_stands(motion):
    fleet = fleet_of(PAIR, motion=motion)
    fleet.run(1)
    fleet.arrives(fleet.go([PAIR["a"]], "a"), 1)
    fleet.arrives(fleet.go([(*PAIR["b"], 2.0)], "b", use_yaw=True), 4)
    assert fleet.robots.poses[1, 2] == pytest.approx(2.0, abs=0.15)


def test_a_cancel_stops_only_its_own_robots():
    fleet = fleet_of(PAIR)
    first, second = fleet.go([(9, 1)], "a"), fleet.go([(9, 5)], "b")
    fleet.drive("a", 1)
    fleet.manager.cancel(first)
    assert slowest(fleet, "b", 4) > 0.9
    assert fleet.speed("a") == 0
    fleet.arrives(second)


def test_a_busy_robot_swings_onto_its_new_route_and_only_its_old_request_ends():
    fleet = fleet_of({**PAIR, "c": (1, 3)}, floor(size=(14, 6)))
    old, other = fleet.go([(13, 1), (13, 3)], "ac"), fleet.go([(13, 5)], "b")
    fleet.drive("a", 1.5)
    new = fleet.go([(12, 3.5)], "a")
    assert slowest(fleet, "ab", 6) > 0.5
    assert fleet.result(old).error_code == errors.PreemptedError.code
    assert fleet.at("c")[0] < 4
    first, second = fleet.routes_sent("a")
    assert second.continues == first.route_id
    fleet.arrives(new), fleet.arrives(other)


def test_a_robot_that_cannot_change_route_while_it_moves_stops_first():
    options = {"abilities": LinkAbilities(changes_route_moving=False)}
    fleet = fleet_of(PAIR, None, options)
    fleet.go([(9, 1)], "a")
    fleet.drive("a", 1.5)
    fleet.arrives(fleet.go([(9, 3)], "a"))
    assert [update.continues for update in fleet.routes_sent("a")] == [0, 0]


def test_of_two_requests_for_one_robot_in_one_step_the_later_wins():
    fleet = fleet_of(PAIR)
    first, second = fleet.go([(4, 1)], "a"), fleet.go([(4, 3)], "a")
    fleet.arrives(second)
    assert fleet.result(first).error_code == errors.PreemptedError.code


def test_a_bad_request_for_a_busy_robot_disturbs_nothing():
    fleet = fleet_of({**PAIR, "c": (3, 3)}, floor((6, 0, 6.2, 6)), step_aside=False)
    request = fleet.go([(5, 1)], "a")
    fleet.drive("a", 0.5)
    assert fleet.result(fleet.go([(9, 1)], "a")).error_code == errors.UnreachableError.code
    assert fleet.result(fleet.go([(3, 3)], "a")).error_code == errors.BadGoalError.code
    assert fleet.plan([(5, 5)], "a").error_code == 0
    fleet.arrives(request)
    assert len(fleet.routes_sent("a")) == 1


def test_a_place_that_another_request_wants_is_refused_to_a_named_robot():
    fleet = fleet_of(PAIR)
    first = fleet.go([(9, 3)], "a")
    view = fleet.result(fleet.go([(9.1, 3)], "b"))
    assert (view.error_code, view.error_goals) == (errors.PlaceTakenError.code, (0,))
    assert f"request {first}" in view.error_msg
    fleet.arrives(first)


def test_a_goal_under_a_robot_that_is_about_to_leave_is_served():
    fleet = fleet_of(PAIR)
    requests = fleet.go([PAIR["b"]], "a"), fleet.go([(9, 5)], "b")
    for request in requests:
        fleet.arrives(request)


@pytest.mark.parametrize("motion", ["smooth", "steps"])
@pytest.mark.parametrize("west", [1, 5], ids=["outside", "inside"])
def test_groups_that_meet_head_on_in_one_lane_get_through(west, motion):
    starts = {name: (west + 0.8 * i, 3) for i, name in enumerate("abc")}
    starts |= {name: (16 - west - 0.8 * i, 3, math.pi) for i, name in enumerate("xyz")}
    fleet = fleet_of(starts, floor(*LANE, size=(16, 6)), motion=motion)
    east = fleet.go([(15, y) for y in (0.6, 1.4, 5.2)], "abc")
    back = fleet.go([(1, y) for y in (0.6, 1.4, 5.2)], "xyz")
    fleet.arrives(east), fleet.arrives(back)


def test_a_stuck_robot_holds_up_only_those_behind_it_and_they_go_round():
    fleet = fleet_of({"a": (2, 1), "b": (1, 1), "c": (1, 5)}, floor(size=(20, 6)), stuck_timeout=2)
    requests = [
        fleet.go([goal], name)
        for name, goal in zip("abc", [(19, 1), (18, 1), (19, 5)], strict=True)
    ]
    fleet.drive("a", 2)
    fleet.robots.stall("a", 25)
    assert slowest(fleet, "c", 12) > 0.9
    assert fleet.at("b")[0] > fleet.at("a")[0] + 1
    assert [fleet.arrives(request).error_code for request in requests] == [0, 0, 0]
    assert len(fleet.routes_sent("c")) == 1


@pytest.mark.parametrize(("max_replans", "routes"), [(3, 2), (0, 1)])
def test_a_goal_on_a_route_is_taken_at_once_if_the_other_may_swing_round_it(max_replans, routes):
    fleet = fleet_of({"a": (1, 3), "b": (15, 5)}, floor(size=(20, 6)), max_replans=max_replans)
    passing = fleet.go([(19, 3)], "a")
    fleet.drive("a", 1)
    parking = fleet.go([(15, 3)], "b")
    assert slowest(fleet, "a", 15) > 0.7
    assert (fleet.arrives(parking).executed_seconds < 6) == (routes == 2)
    fleet.arrives(passing)
    assert len(fleet.routes_sent("a")) == routes


def test_a_request_that_has_ended_is_freed_without_the_garbage_collector():
    fleet = fleet_of(PAIR)
    gc.collect()
    gc.disable()
    try:
        before = sum(isinstance(one, Mission) for one in gc.get_objects())
        fleet.arrives(fleet.go([(2, 1)], "a"))
        assert sum(isinstance(one, Mission) for one in gc.get_objects()) == before
    finally:
        gc.enable()


def test_a_changed_map_reroutes_only_the_robot_that_it_concerns_while_it_moves():
    fleet = fleet_of(PAIR, floor(size=(14, 6)))
    request = fleet.go([(13, 1), (13, 5)])
    fleet.drive("a", 1.5)
    fleet.manager.set_map(floor((9, 0, 9.2, 1.5), size=(14, 6)))
    assert slowest(fleet, "ab", 8) > 0.5
    fleet.arrives(request)
    assert [len(fleet.routes_sent(name)) for name in "ab"] == [2, 1]


def test_another_idle_robot_stands_in_for_one_that_fails_while_covering():
    fleet = fleet_of(PAIR, stuck_timeout=2)
    request = fleet.go([(9, 1)], cover=True)
    fleet.drive("a", 1)
    fleet.robots.stall("a", math.inf)
    assert fleet.arrives(request, 20).goal_of == (("b", 0),)


def test_a_manager_may_start_with_no_robots_and_serve_one_that_joins():
    fleet = fleet_of(PAIR)
    for name in PAIR:
        fleet.manager.declare_gone(name)
    assert fleet.result(fleet.go([(5, 1)])).error_code == errors.NotReadyError.code
    request = fleet.go([(5, 1)], cover=True)
    fleet.run(3)
    fleet.manager.add_robot("a", fleet)
    fleet.drive("a", 1)
    fleet.manager.add_robot("b", fleet)
    fleet.arrives(fleet.go([(5, 5)], "b")), fleet.arrives(request)
    with pytest.raises(errors.BadInputError, match="already"):
        fleet.manager.add_robot("a", fleet)


def test_a_removed_robot_is_an_obstacle_until_it_is_declared_gone():
    fleet = fleet_of({"a": (3, 3), "b": (1, 3)}, floor(*DOOR))
    request = fleet.go([(9, 3)], "a")
    fleet.drive("a", 1.5)
    fleet.manager.remove_robot("a")
    view = fleet.result(request, 5)
    assert (view.error_code, view.error_robots) == (errors.RobotRemovedError.code, ("a",))
    assert fleet.view("a").state == "removed"
    with pytest.raises(errors.UnknownRobotError):
        fleet.go([(9, 3)], "a")
    fleet.run(2)
    assert fleet.result(fleet.go([(9, 3)], "b"), 1).error_code == errors.UnreachableError.code
    fleet.manager.declare_gone("a")
    fleet.robots.shove("a", (0, 20))
    fleet.arrives(fleet.go([(9, 3)], "b"))
    assert [robot.name for robot in fleet.manager.snapshot().robots] == ["b"]


def test_a_robot_that_is_switched_off_holds_up_no_request_that_can_do_without_it():
    fleet = fleet_of(PAIR)
    manager = FleetManager(FleetSettings(concurrent=True), lambda: fleet.now, inline=True)
    manager.set_map(floor())
    for name in PAIR:
        manager.add_robot(name, fleet)
    manager.see(["a"], [(1, 1, 0)])
    for fields in ({}, {"robots": ["a", "b"]}, {"cover": True}):
        manager.submit(MoveRequest([(5, 1)], dry_run=True, **fields))
        assert [view.error_msg for view in manager.step()] == [""]
    manager.submit(MoveRequest([(5, 1), (5, 5)], robots=["a", "b"]))
    ended = []
    fleet.wait(lambda: manager.see(["a"], [(1, 1, 0)]) or ended.extend(manager.step()) or ended)
    assert (ended[0].error_code, ended[0].error_robots) == (errors.NoPoseError.code, ("b",))
