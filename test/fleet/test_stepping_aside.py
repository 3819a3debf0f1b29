"""Idle robots make way for a request, and go back."""

import math

import pytest
from support.driving.simulated_fleet import DOOR, fleet_of, floor

from mapf_flow_ros import errors

DEAD_END = ((4, 0, 10, 2.55), (4, 3.45, 10, 6))
LANE_WITH_BAY = ((0, 0, 10, 2.55), (0, 3.45, 2, 6), (2.9, 3.45, 10, 6), (2, 4.4, 2.9, 6))


def wait_until_back(fleet, *names):
    def is_back(name):
        return (
            fleet.view(name).state == "idle"
            and math.dist(fleet.at(name), fleet.trail[name][0]) < 0.1
        )

    fleet.wait(lambda: all(map(is_back, names)), 30)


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
    assert (view.error_code, view.error_robots) == (errors.UnreachableError.code, ("b",))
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


def test_it_keeps_its_place_until_the_other_draws_near_and_for_good_after_a_cancel():
    fleet = fleet_of({"a": (19, 3, math.pi), "b": (5.1, 3)}, floor(*DOOR, size=(20, 6)))
    request = fleet.go([(1, 3)], "a")
    fleet.drive("a", 3)
    fleet.manager.cancel(request)
    fleet.run(5)
    assert (fleet.at("b"), fleet.view("b").state) == ((5.1, 3), "idle")


def test_one_that_stands_on_a_named_robots_goal_leaves_it_for_good():
    fleet = fleet_of({"a": (1, 3), "b": (6, 3)})
    fleet.arrives(fleet.go([(6, 3)], "a"), 10)
    fleet.run(3)
    assert (len(fleet.routes_sent("b")), fleet.view("b").state) == (1, "idle")


def test_one_on_a_goal_at_the_end_of_an_aisle_is_let_out_by_those_before_it():
    fleet = fleet_of({"a": (1, 3), "b": (9.5, 3), "c": (8, 3), "d": (6, 3)}, floor(*DEAD_END))
    fleet.arrives(fleet.go([(9.5, 3)], "a"), 40)
    wait_until_back(fleet, "c", "d")


@pytest.mark.parametrize("planning_steps", [0, 1, 2])
def test_two_robots_swap_the_ends_of_a_lane_that_has_one_bay(planning_steps, late_plans):
    late_plans(planning_steps)
    fleet = fleet_of({"a": (0.5, 3), "b": (9.5, 3, math.pi)}, floor(*LANE_WITH_BAY))
    for request in (fleet.go([(9.5, 3)], "a"), fleet.go([(0.5, 3)], "b")):
        fleet.arrives(request, 50)


@pytest.mark.parametrize("motion", ["smooth", "steps"])
@pytest.mark.parametrize(
    ("walls", "start"), [(DEAD_END, 1), (LANE_WITH_BAY, 4)], ids=["dead end", "bay behind"]
)
def test_it_makes_way_where_it_is_not_shut_in_even_if_the_other_must_back_off(walls, start, motion):
    fleet = fleet_of({"a": (start, 3), "b": (7, 3)}, floor(*walls), motion=motion)
    fleet.arrives(fleet.go([(9, 3)], "a"), 40)
    wait_until_back(fleet, "b")


def test_a_robot_gets_out_of_the_corner_of_a_packed_block_which_then_closes_up():
    starts = {f"r{x}{y}": (0.35 + 0.65 * x, 0.35 + 0.65 * y) for x in range(3) for y in range(3)}
    fleet = fleet_of(starts)
    fleet.arrives(fleet.go([(6, 3)], ["r00"]), 30)
    wait_until_back(fleet, *list(starts)[1:])


@pytest.mark.parametrize("fault", ["silence", "leap", "hang"])
def test_a_request_waits_for_an_idle_robot_in_its_way_to_be_well_again(fault):
    fleet = fleet_of({"a": (1, 3), "b": (4.5, 3)}, floor(*DOOR))
    moved = fleet.go([(9, 3)], "b")
    fleet.drive("b", 0.1)
    if fault == "silence":
        fleet.unheard = {"b"}
    elif fault == "leap":
        fleet.robots.offset_pose("b", (0, 1), 8)
    else:
        fleet.robots.hang_pose("b", 8)
    fleet.run(0.7)
    fleet.manager.cancel(moved)
    fleet.run(3)
    request = fleet.go([(9, 3)], "a")
    fleet.run(4)
    assert "b at" in fleet.manager.request(request).reason
    fleet.unheard = set()
    fleet.arrives(request, 25)


def test_it_does_not_return_to_within_the_margin_of_a_robot_that_has_parked_since():
    fleet = fleet_of({"a": (1, 3), "b": (5.1, 3)}, floor(*DOOR))
    fleet.arrives(fleet.go([(5.56, 3)], "a"), 20)
    fleet.run(10)
    assert math.dist(fleet.at("a"), fleet.at("b")) > 0.54
    assert fleet.view("b").state == "idle"
