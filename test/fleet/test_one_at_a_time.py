"""Without `concurrent`, one request has the whole fleet, and each plan starts from rest."""

import math

import pytest
from support.driving.simulated_fleet import CORRIDOR, Fleet, floor

from mapf_flow_ros import errors

STARTS = {"a": (1.0, 1.0), "b": (1.0, 4.0)}
NEAR = [(3.0, 1.0), (3.0, 4.0)]
FAR = [(9.0, 1.0), (9.0, 4.0)]


@pytest.fixture
def fleet():
    return Fleet(STARTS)


def test_the_snapshot_follows_a_request_to_its_end(fleet):
    request = fleet.go(FAR)
    fleet.drive("a", 2)
    snapshot = fleet.manager.snapshot()
    (view,), robot = snapshot.requests, snapshot.robots[0]
    assert (view.state, view.robots, view.arrived) == ("moving", ("a", "b"), 0)
    assert 10 < view.distance_remaining < 14
    assert (robot.state, robot.request, robot.goal) == ("moving", request, FAR[0])
    assert 1.8 < robot.progress < robot.released < 8
    assert fleet.arrives(request).executed_seconds > 8
    assert (snapshot.requests[0].state, snapshot.robots[0].x) == ("moving", robot.x)
    assert [robot.state for robot in fleet.manager.snapshot().robots] == ["idle", "idle"]


@pytest.mark.parametrize("how", ["cancel", "stop", "close"])
def test_the_fleet_brakes_when_told(fleet, how):
    request = fleet.go(FAR)
    fleet.drive("a", 2)
    assert fleet.manager.cancel(request) if how == "cancel" else getattr(fleet.manager, how)()
    fleet.run(3)
    assert fleet.manager.request(request).error_code == errors.CancelledError.code
    assert fleet.at("a")[0] < 4
    assert not fleet.manager.cancel(request)


def test_a_newer_request_stops_everybody_and_starts_from_rest(fleet):
    first = fleet.go(FAR)
    fleet.drive("a", 3)
    second = fleet.go([(2, 2)], "a")
    assert fleet.result(first).error_code == errors.PreemptedError.code
    fleet.wait(lambda: fleet.state(second) == "moving")
    route = fleet.routes_sent("a")[-1].trajectory
    assert (route.x[0], route.y[0]) == pytest.approx(fleet.at("a"), abs=0.02)
    fleet.arrives(second)
    assert fleet.at("b")[0] < 6


def test_bad_requests_and_dry_runs_leave_a_running_plan_alone():
    fleet = Fleet(STARTS, floor((6, 0, 6.2, 6)))
    request = fleet.go(NEAR)
    fleet.drive("a", 0.3)
    assert fleet.result(fleet.go(FAR)).error_code == errors.UnreachableError.code
    assert fleet.plan([(5, 5)]).error_code == 0
    fleet.arrives(request)
    assert len(fleet.routes_sent("a")) == 1


def test_a_robot_that_never_comes_to_rest_is_named(fleet):
    def push():
        fleet.robots.shove("b", (0.04 * math.cos(fleet.now), 0.04 * math.sin(fleet.now)))

    fleet.run(1, push)
    request = fleet.go(NEAR)
    fleet.wait(lambda: push() or request in fleet.results)
    view = fleet.results[request]
    assert (view.error_code, view.error_robots) == (errors.StillMovingError.code, ("b",))
    assert not fleet.routes_sent("a")


def test_who_is_late_and_who_waits_for_whom():
    fleet = Fleet({"a": (1, 3), "b": (2, 3)}, floor(*CORRIDOR))
    fleet.robots.stall("b", 5)
    request = fleet.go([(3.5, 3), (4.5, 3)])
    fleet.run(4)
    view = fleet.manager.request(request)
    assert (view.waiting, view.late[0][0]) == ((("a", "b"),), "b")
    assert (fleet.view("a").state, fleet.view("a").waits_for) == ("waiting", "b")
    assert fleet.arrives(request).replans == 0


def test_a_new_map_that_spares_the_remaining_routes_changes_nothing(fleet):
    request = fleet.go(NEAR)
    fleet.drive("a", 0.8)
    fleet.manager.set_map(floor((6, 0, 6.2, 6), (0.5, 0.9, 0.8, 1.1)))
    assert fleet.arrives(request).replans == 0


def test_a_blocked_route_with_no_way_round_fails_without_waiting(fleet):
    request = fleet.go(FAR)
    fleet.drive("a", 1)
    fleet.manager.set_map(floor((6, 0, 6.2, 6)))
    view = fleet.result(request, 5)
    assert (view.error_code, view.error_robots) == (errors.RouteBlockedError.code, ("a", "b"))
    assert "no other plan" in view.error_msg


def test_a_map_in_another_frame_ends_the_request(fleet):
    request = fleet.go(FAR)
    fleet.drive("a", 1)
    fleet.manager.set_map(floor(), "upstairs")
    assert fleet.result(request).error_code == errors.RouteBlockedError.code


def test_a_jump_back_of_the_clock_ends_the_request_and_the_next_is_served(fleet):
    request = fleet.go(FAR)
    fleet.drive("a", 1)
    fleet.robots.now = 0.0
    assert fleet.result(request).error_code == errors.TimeJumpError.code
    fleet.run(2)
    fleet.arrives(fleet.go(NEAR))


def test_a_paused_clock_is_no_time_out(fleet):
    request = fleet.go(FAR)
    fleet.drive("a", 1)
    for _ in range(300):
        fleet.step(0)
    assert fleet.arrives(request).replans == 0


def test_a_request_to_cover_goals_waits_until_the_fleet_is_free(fleet):
    first, second = fleet.go(NEAR), fleet.go([(5, 4)], cover=True)
    fleet.run(1)
    assert fleet.state(second) == "queued"
    fleet.arrives(first)
    assert fleet.arrives(second).goal_of == (("b", 0),)
