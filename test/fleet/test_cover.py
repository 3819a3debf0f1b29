"""Requests that name goals and no robots, and the queue in which they wait."""

import pytest
from support.driving.simulated_fleet import fleet_of, floor

from mapf_flow_ros import errors
from mapf_flow_ros.fleet.missions.queue import MOST_OVERTAKEN

PAIR = {"a": (1, 1), "b": (1, 5)}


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
    assert fleet.view("a").state == "arrived"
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


def test_a_request_waits_for_a_busy_robot_if_no_idle_one_can_reach_its_goal():
    fleet = fleet_of({"a": (1, 1), "b": (8, 3)}, floor((6, 0, 6.2, 6), (0, 4, 6, 4.2)))
    fleet.go([(5, 3)], "a")
    assert (
        fleet.result(fleet.go([(1, 5)], cover=True), 1).error_code == errors.UnreachableError.code
    )
    request = fleet.go([(1, 3)], cover=True)
    fleet.run(1)
    assert "busy" in fleet.manager.request(request).reason
    assert fleet.arrives(request).goal_of == (("a", 0),)
