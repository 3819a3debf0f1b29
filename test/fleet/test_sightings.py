"""Things that robots see, and that are not on the map."""

import pytest
from support.driving.simulated_fleet import CORRIDOR, RADIUS, fleet_of, floor

from mapf_flow_ros import errors

LONE = {"a": (1, 3)}
LIDAR = {"lidar": True}


def test_every_robot_goes_round_a_box_that_one_has_seen_until_it_is_forgotten(make):
    fleet = make({"a": (2, 3), "b": (1, 3)}, None, LIDAR, obstacle_timeout=40)
    box = fleet.robots.drop_box(5, 3)
    assert fleet.arrives(fleet.go([(9, 3)], "a")).replans >= 1
    assert fleet.nearest("a", (5, 3)) > RADIUS + 0.2
    assert abs(fleet.manager.snapshot().obstacles - (5, 3)).max() < 0.25
    (route,) = fleet.plan([(7, 3)], "b").plan.trajectories
    assert abs(route.y - 3).max() > RADIUS + 0.1
    fleet.robots.remove_box(box)
    fleet.wait(lambda: not len(fleet.manager.snapshot().obstacles), 45)


def test_a_thing_that_soon_goes_costs_no_new_plan(make):
    fleet = make(LONE, None, LIDAR)
    box = fleet.robots.drop_box(4, 3)
    request = fleet.go([(8, 3)])
    fleet.wait(lambda: fleet.view("a").state == "blocked")
    fleet.robots.remove_box(box)
    assert fleet.arrives(request).replans == 0


@pytest.mark.parametrize("stays", [False, True])
def test_a_robot_waits_at_a_box_in_the_only_way(make, stays):
    fleet = make(LONE, floor(*CORRIDOR), LIDAR, recover_timeout=12)
    box = fleet.robots.drop_box(5, 3)
    request = fleet.go([(8, 3)])
    fleet.wait(lambda: fleet.state(request) == "recovering")
    fleet.run(4)
    if not stays:
        fleet.robots.remove_box(box)
    assert fleet.result(request, 15).error_code == stays * errors.RouteBlockedError.code


def test_a_box_reroutes_those_who_have_yet_to_see_it_as_they_drive_and_no_others():
    starts = {"a": (14, 3), "b": (1, 3), "c": (1, 5.5)}
    fleet = fleet_of(starts, floor(size=(20, 6)), LIDAR)
    fleet.robots.drop_box(15.5, 3)
    goals = {"a": (19, 3), "b": (18, 3), "c": (19, 5.5)}
    requests = [fleet.go([goal], name) for name, goal in goals.items()]
    fleet.drive("b", 1.5)
    speeds = []
    fleet.wait(lambda: speeds.append(min(map(fleet.speed, "bc"))) or fleet.at("b")[0] > 16)
    for request in requests:
        fleet.arrives(request)
    assert min(speeds) > 0.5
    assert fleet.nearest("b", (15.5, 3)) > RADIUS + 0.2
    assert len(fleet.routes_sent("c")) == 1
