"""The routes, on a simulated fleet. The client checks each reply against the OpenAPI file."""

import io
import math
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from PIL import Image
from support.console import CLOSET_GAP, IN_THE_CLOSET, STARTS, Client, ServedFleet, hall, wait_for

from mapf_flow_ros import errors
from mapf_flow_ros.fleet import FleetManager, FleetSettings
from mapf_flow_ros.fleet.loop import FleetLoop
from mapf_flow_ros.space.formations import formation_goals
from mapf_flow_ros.web import gateway
from mapf_flow_ros.web.access import Access
from mapf_flow_ros.web.console import Console


def run_to_the_end(fleet, number):
    fleet.run(90, until=lambda: fleet.manager.request(number).state == "ended")
    return fleet.request(number)


def test_the_state_has_each_robot_where_it_stands(untouched):
    robots = untouched.state()["robots"]
    assert [(robot["x"], robot["y"], robot["yaw"]) for robot in robots] == STARTS
    assert {robot["state"] for robot in robots} == {"idle"}


def test_a_shape_is_driven_to(fleet):
    number = fleet.submit(shape="line", center=[5, 3, math.pi / 2], spacing=1.0)
    fleet.run(2.0)
    robot = fleet.robot("r1")
    assert (robot["state"], robot["request"]) == ("moving", number)
    assert 0 < robot["progress"] < robot["released"]
    request = run_to_the_end(fleet, number)
    assert (request["state"], request["error_code"], request["arrived"]) == ("ended", 0, 3)
    arrived = sorted(fleet.true_positions().tolist(), key=lambda point: point[1])
    assert np.allclose(arrived, [(5, 2), (5, 3), (5, 4)], atol=0.1)


def test_goals_with_and_without_a_yaw_may_be_mixed(fleet):
    number = fleet.submit(goals=[[3, 1, 1.5], [3, 4]], robots=["r0", "r2"], use_yaw=True)
    assert run_to_the_end(fleet, number)["error_code"] == 0
    assert fleet.robot("r0")["yaw"] == pytest.approx(1.5, abs=0.15)
    assert fleet.robot("r1")["x"] == 1.0


def test_a_dry_run_gives_the_plan_and_moves_nothing(fleet):
    request = run_to_the_end(fleet, fleet.submit(goals=[[6, 1]], robots=["r0"], dry_run=True))
    fleet.run(2.0)
    (route,) = request["plan"]["routes"]
    assert (route["robot"], route["points"][-1][:2]) == ("r0", [6, 1])
    assert request["plan"]["seconds"] >= 5
    assert fleet.true_positions().tolist() == [list(start[:2]) for start in STARTS]


def test_cancel_ends_one_request_and_stop_ends_all(fleet):
    first = fleet.submit(goals=[[7, 1]], robots=["r0"])
    others = [fleet.submit(goals=[[7, y]], robots=[name]) for name, y in (("r1", 2.5), ("r2", 4))]
    fleet.run(2.0)
    assert fleet.expect(200, "DELETE", f"/api/requests/{first}")["cancelled"]
    fleet.run(0.5)
    assert fleet.request(first)["error_code"] == errors.CancelledError.code
    assert [fleet.request(number)["state"] for number in others] == ["moving"] * 2
    assert not fleet.expect(200, "DELETE", f"/api/requests/{first}")["cancelled"]
    fleet.expect(200, "POST", "/api/stop")
    fleet.run(10.0)
    assert {request["error_code"] for request in fleet.state()["requests"]} == {401}
    assert (fleet.true_positions()[:, 0] < 4.5).all()


@pytest.mark.parametrize(
    ("body", "error", "blamed"),
    [
        ({"goals": [[3, 3], [50, 3]]}, errors.BadGoalError, {"error_goals": [1]}),
        ({"goals": [[3, 3]], "robots": ["nobody"]}, errors.UnknownRobotError, {}),
        (
            {"goals": [[3, 3]], "robots": ["r1", "r1"]},
            errors.BadInputError,
            {"error_robots": ["r1"]},
        ),
        ({"shape": "blob"}, errors.BadFormationError, {}),
        ({"shape": "line", "center": [-40, 0]}, errors.BadGoalError, {}),
        ({"shape": "line", "center": [4, 3], "spacing": 0.1}, errors.BadFormationError, {}),
        ({"goals": [[3, 3]], "shape": "line"}, errors.BadFormationError, {}),
        ({}, errors.BadFormationError, {}),
    ],
)
def test_what_is_wrong_as_it_stands_is_refused_at_once(untouched, body, error, blamed):
    refusal = untouched.expect(422, "POST", "/api/requests", body)
    assert refusal["error_code"] == error.code
    assert blamed.items() <= refusal.items()


def test_a_gap_that_is_too_narrow_is_pointed_at(fleet):
    request = run_to_the_end(fleet, fleet.submit(goals=[IN_THE_CLOSET], robots=["r0"]))
    assert request["error_code"] == errors.GapTooNarrowError.code
    assert math.dist(request["error_place"], CLOSET_GAP) < 0.3


@pytest.mark.parametrize("number", ["77", "abc", "-1", "9" * 5000, "%C2%B2"], ids=lambda n: n[:6])
@pytest.mark.parametrize("method", ["GET", "DELETE"])
def test_an_unknown_request_is_not_found(untouched, method, number):
    assert "no request" in untouched.expect(404, method, f"/api/requests/{number}")["error_msg"]


def test_an_unknown_route_or_method_is_refused_in_json(untouched):
    assert "/api/nothing" in untouched.expect(404, "GET", "/api/nothing")["error_msg"]
    reply = untouched.ask("GET", "/api/stop")
    assert (reply.status, reply.headers["Allow"], reply.json["error_code"]) == (405, "POST", 100)


def test_a_full_queue_says_so():
    with ServedFleet(pace=0, settings={"queue_limit": 1}) as fleet:
        fleet.submit(shape="line", center=[5, 3], spacing=1.0)
        fleet.run(1.0)
        fleet.submit(goals=[[2, 5]], cover=True)
        fleet.run(0.2)
        refusal = fleet.expect(429, "POST", "/api/requests", {"goals": [[2, 1]], "cover": True})
    assert refusal["error_code"] == errors.QueueFullError.code


def test_shapes_are_those_of_the_planner():
    with ServedFleet(pace=0, settings={"formations": {"a pair": [[0, 0], [0, 4]]}}) as fleet:
        assert fleet.expect(200, "GET", "/api/setup")["named_shapes"] == ["a pair"]
        pair = fleet.expect(200, "GET", "/api/shapes/a%20pair?count=9")["goals"]
        wedge = fleet.expect(200, "GET", "/api/shapes/wedge?count=5")["goals"]
        fleet.expect(404, "GET", "/api/shapes/blob?count=5")
        for count in ("", "0", "1.5", "10001"):
            fleet.expect(400, "GET", f"/api/shapes/line?count={count}")
    assert pair == [[0, 0, 0], [0, 1, 0]]
    assert np.allclose(wedge, formation_goals("wedge", 5, spacing=1.0))


def test_the_map_is_served_as_a_picture(untouched):
    grey = np.array(Image.open(io.BytesIO(untouched.ask("GET", "/api/map.png").content)))
    assert ((grey[::-1] < 255) == hall().blocked).all()


def test_a_stalled_robot_stands_still_and_then_arrives(fleet):
    number = fleet.submit(goals=[[5, 1]], robots=["r0"])
    fleet.run(1.5)
    fleet.expect(200, "POST", "/api/simulation/stalls", {"robots": ["r0"], "seconds": 4})
    fleet.run(1.0)
    stalled_at = fleet.true_positions()[0]
    fleet.run(2.0)
    assert fleet.state()["simulation"]["stalled"] == ["r0"]
    assert (fleet.true_positions()[0] == stalled_at).all()
    assert run_to_the_end(fleet, number)["error_code"] == 0
    assert fleet.state()["simulation"]["stalled"] == []


def test_a_robot_goes_round_a_box(fleet):
    box = fleet.expect(201, "POST", "/api/simulation/boxes", {"x": 4, "y": 2.5})["id"]
    assert fleet.state()["simulation"]["boxes"] == [{"id": box, "x": 4, "y": 2.5, "size": 0.5}]
    request = run_to_the_end(fleet, fleet.submit(goals=[[7, 2.5]], robots=["r1"]))
    assert (request["error_code"], request["replans"] > 0) == (0, True)
    fleet.expect(200, "DELETE", f"/api/simulation/boxes/{box}")
    fleet.expect(404, "DELETE", f"/api/simulation/boxes/{box}")


@pytest.mark.parametrize(
    ("route", "body", "cause"),
    [
        ("simulation/boxes", {"x": 1.3, "y": 1}, "would land on r0"),
        ("simulation/boxes", {"x": -5, "y": 1}, "off the map"),
        ("simulation/stalls", {"robots": ["r0", "r9"], "seconds": 1}, "'r9'"),
        ("confirm_pose", {"robot": "r9"}, "'r9'"),
    ],
)
def test_what_cannot_be_done_is_not_done_in_part(untouched, route, body, cause):
    assert cause in untouched.expect(422, "POST", f"/api/{route}", body)["error_msg"]
    assert untouched.state()["simulation"] == {"boxes": [], "stalled": []}


def test_a_pose_that_leapt_is_confirmed(fleet):
    number = fleet.submit(goals=[[7, 1]], robots=["r0"])
    fleet.run(2.0)
    fleet.on_fleet_thread(lambda: fleet.simulation.robots.shove("r0", (0.0, 1.0)))
    fleet.run(4.0)
    assert fleet.robot("r0")["needs_confirming"]
    assert fleet.robot("r0")["reserved"]
    fleet.expect(200, "POST", "/api/confirm_pose", {"robot": "r0"})
    assert run_to_the_end(fleet, number)["error_code"] == 0


def test_a_real_fleet_that_has_no_map_and_no_pose_yet(untouched):
    manager = FleetManager(FleetSettings(), lambda: 0.0)
    manager.add_robot("r0", untouched.simulation)
    loop = FleetLoop(manager.step, 100)
    loop.start()
    console = Console(manager, Access(port=0))
    try:
        client = Client(console.port)
        assert client.robot("r0")["x"] is None
        assert client.expect(200, "GET", "/api/setup")["map"] is None
        assert client.expect(503, "GET", "/api/map.png")["error_code"] == errors.NoMapError.code
        client.expect(404, "POST", "/api/simulation/boxes", {"x": 0, "y": 0})
    finally:
        console.close()
        loop.stop()
        manager.close()


def test_a_command_that_timed_out_never_runs_later(fleet, monkeypatch):
    fleet.loop.stop()
    with monkeypatch.context() as patch:
        patch.setattr(gateway, "ANSWER_SECONDS", 0.05)
        refusal = fleet.expect(503, "POST", "/api/requests", {"goals": [[5, 3]]})
    assert "did not answer" in refusal["error_msg"]
    fleet.run(1.0)
    assert fleet.state()["requests"] == []


def test_no_request_that_waits_for_its_turn_starts_after_a_stop(fleet, monkeypatch):
    commands, stopped = [], threading.Event()
    command, stop = gateway.Gateway.command, gateway.Gateway.stop
    monkeypatch.setattr(gateway.Gateway, "command", lambda *a: commands.append(a) or command(*a))
    monkeypatch.setattr(gateway.Gateway, "stop", lambda *a: stopped.set() or stop(*a))
    fleet.loop.stop()
    with ThreadPoolExecutor(3) as pool:
        body = {"goals": [[5, 3]], "robots": ["r0"]}
        sent = [pool.submit(fleet.ask, "POST", "/api/requests", body) for _ in range(2)]
        wait_for(lambda: len(commands) == 2, "both requests to wait")
        fleet.ask("GET", "/")
        sent.append(pool.submit(fleet.ask, "POST", "/api/stop"))
        wait_for(stopped.is_set, "the stop to arrive")
        fleet.ask("GET", "/")
        fleet.run(3.0)
        assert sorted(reply.result().status for reply in sent) == [200, 202, 409]
    fleet.run(3.0)
    assert fleet.true_positions()[0].tolist() == [1, 1]
