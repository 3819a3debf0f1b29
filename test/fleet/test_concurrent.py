"""Several requests at once. No step may show contact."""

import math

import pytest
from support.simulated_fleet import Fleet, floor

from mapf_flow_ros import errors
from mapf_flow_ros.fleet import FleetManager, FleetSettings, LinkAbilities, MoveRequest
from mapf_flow_ros.fleet.missions.queue import MOST_OVERTAKEN

PAIR = {"a": (1, 1), "b": (1, 5)}
DOOR = ((5, 0, 5.2, 2.5), (5, 3.5, 5.2, 6))
LANE = ((4, 0, 12, 2.55), (4, 3.45, 12, 6))


def fleet_of(starts, world=None, options=None, **settings):
    return Fleet(starts, world, options, **{"concurrent": True, "motion": "smooth", **settings})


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
    fleet = fleet_of({**PAIR, "c": (3, 3)}, floor((6, 0, 6.2, 6)))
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


def test_the_nearest_idle_robots_by_the_floor_cover_goals():
    starts = {"a": (4.5, 0.5), "b": (8.5, 3), "c": (1, 5), "d": (6.5, 1.5)}
    fleet = fleet_of(starts, floor((5, 0, 5.2, 5)))
    busy = fleet.go([(9.5, 5)], "d")
    view = fleet.arrives(fleet.go([(5.7, 0.5), (2, 5)], cover=True))
    assert (dict(view.goal_of), set(view.robots)) == ({"b": 0, "c": 1}, {"b", "c"})
    assert not fleet.routes_sent("a")
    fleet.arrives(busy)


def test_an_idle_robot_on_a_wanted_goal_takes_it():
    fleet = fleet_of({"a": (1, 3), "b": (4, 3), "c": (1, 5)})
    assert dict(fleet.arrives(fleet.go([(4, 3), (7, 3)], cover=True)).goal_of)["b"] == 0
    assert fleet.at("b") == pytest.approx((4, 3), abs=0.02)


def test_robots_are_held_on_their_goals_and_a_request_for_that_place_waits():
    fleet = fleet_of(PAIR)
    first = fleet.go([(3, 1)], cover=True, hold_seconds=5)
    second = fleet.go([(3, 1)], cover=True)
    fleet.wait(lambda: fleet.state(first) == "holding")
    since = fleet.now
    assert f"request {first}" in fleet.manager.request(second).reason
    fleet.arrives(first)
    assert fleet.now - since == pytest.approx(5, abs=0.2)
    assert fleet.arrives(second).goal_of == (("a", 0),)


def test_waiting_requests_go_by_priority_and_then_by_age():
    fleet = fleet_of({"a": (1, 3)})
    fleet.go([(2, 3)], "a")
    low, old, young = (
        fleet.go([(x, 3)], cover=True, priority=p) for x, p in ((3, 0), (4, 1), (5, 1))
    )
    fleet.run(0.5)
    assert "needs 1 idle" in fleet.manager.request(old).reason
    assert fleet.manager.request(low).reason == f"request {old} comes first"
    fleet.arrives(low)
    assert list(fleet.results)[1:] == [old, young, low]


def test_a_stream_of_urgent_small_requests_starves_no_large_one():
    fleet = fleet_of(PAIR)
    large, small = fleet.go([(3, 2), (3, 4)], cover=True), []

    def keep_asking():
        if sum(one not in fleet.results for one in small) < 3:
            place = (1 + len(small) // 2 % 2, 1 + 4 * (len(small) % 2))
            small.append(fleet.go([place], cover=True, priority=9))
        return large in fleet.results

    keep_asking(), keep_asking()
    fleet.wait(keep_asking)
    fleet.arrives(large)
    assert sum(one in fleet.results for one in small) == MOST_OVERTAKEN


def test_the_queue_has_a_limit_and_a_time_out():
    fleet = fleet_of({"a": (1, 3)}, queue_limit=2, queue_timeout=3)
    busy = fleet.go([(9, 3)], "a")
    waiting = [fleet.go([(x, 1)], cover=True) for x in (3, 4)]
    with pytest.raises(errors.QueueFullError, match="queue_limit"):
        fleet.go([(5, 1)], cover=True)
    assert {fleet.result(one).error_code for one in waiting} == {errors.QueueTimeoutError.code}
    fleet.arrives(busy)


def test_an_idle_robot_in_the_only_door_steps_aside_and_returns():
    fleet = fleet_of({"a": (1, 3), "b": (5.1, 3, 1.0)}, floor(*DOOR))
    view = fleet.arrives(fleet.go([(9, 3)], "a"), 25)
    assert view.robots == ("a",)
    fleet.wait(lambda: fleet.view("b").state == "idle" and math.dist(fleet.at("b"), (5.1, 3)) < 0.1)
    assert fleet.robots.poses[1, 2] % math.tau == pytest.approx(1.0, abs=0.1)
    assert len(fleet.manager.snapshot().requests) == 1


def test_stepping_aside_can_be_forbidden():
    fleet = fleet_of({"a": (1, 3), "b": (5.1, 3)}, floor(*DOOR), step_aside=False)
    view = fleet.result(fleet.go([(9, 3)], "a"), 1)
    assert view.error_code == errors.UnreachableError.code
    assert not fleet.routes_sent("b")


def test_after_a_stop_a_robot_that_made_way_stays_where_it_is():
    fleet = fleet_of({"a": (1, 3), "b": (5.1, 3)}, floor(*DOOR))
    fleet.go([(9, 3)], "a")
    fleet.drive("b", 0.5)
    fleet.manager.stop()
    fleet.run(10)
    assert len(fleet.routes_sent("b")) == 1


def test_a_robot_that_is_cancelled_in_the_door_makes_way_for_one_that_follows():
    fleet = fleet_of({"a": (3, 3), "b": (1, 3)}, floor(*DOOR))
    first, second = fleet.go([(9, 3)], "a"), fleet.go([(9, 1)], "b")
    fleet.drive("a", 1.5)
    fleet.manager.cancel(first)
    fleet.arrives(second, 40)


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
