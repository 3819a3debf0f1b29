"""The master control and the fleet manager, with model vehicles on a simulated clock."""

import json
import logging

import numpy as np
import pytest
from scipy.spatial import KDTree
from support.vehicles.model_vehicles import SETTINGS, ModelPlant, ModelVehicle

from mapf_flow_ros import OccupancyMap
from mapf_flow_ros.sim.measures import least_clearance
from mapf_flow_ros.space.maps.clearance import Clearance

STARTS = [(1.0, 1.0), (1.0, 2.5), (1.0, 4.0), (2.2, 1.5)]
GOALS = [(9.0, 1.0), (9.0, 2.5), (9.0, 4.0), (7.8, 4.0)]


def two_rooms():
    blocked = np.zeros((100, 200), bool)
    blocked[:, 98:102] = True
    blocked[38:62, 98:102] = False
    return OccupancyMap(blocked, resolution=0.05)


def started(count=4, version="2.1.0", **options):
    vehicles = [
        ModelVehicle(f"v{index}", STARTS[index], 0.6 + 0.13 * index, version)
        for index in range(count)
    ]
    plant = ModelPlant(two_rooms(), vehicles, **options)
    plant.run(4)
    return plant


def under_way(count=4, **options):
    plant = started(count, **options)
    request = plant.send(GOALS[:count])
    assert plant.run(30, lambda: max(one.place[0] for one in plant.vehicles) > 3.5)
    return plant, request


def assert_formed(plant, request):
    outcome = plant.finish(request)
    assert (outcome.error_code, outcome.error_msg) == (0, "")
    places = [vehicle.place for vehicle in plant.vehicles]
    assert KDTree(places).query(GOALS[: len(places)])[0].max() < 0.01
    assert plant.least_gap > 2 * SETTINGS.robot_radius
    track = np.array(plant.track)
    assert least_clearance(track, Clearance(plant.occupancy)) > SETTINGS.robot_radius


@pytest.mark.parametrize("version", ["2.0.0", "2.1.0"])
def test_every_message_passes_the_schemas_in_the_vehicles_version(version, data_dir):
    jsonschema = pytest.importorskip("jsonschema")
    plant, request = under_way(2, version=version)
    plant.manager.stop()
    plant.finish(request)
    assert_formed(plant, plant.send([(*goal, 4.0) for goal in GOALS[:2]], use_yaw=True))
    assert [vehicle.yaw for vehicle in plant.vehicles] == pytest.approx([4.0 - 2 * np.pi] * 2)
    assert {kind for _, kind, _ in plant.sent} == {"order", "instantActions"}
    for kind in ("order", "instantActions"):
        schema = json.loads((data_dir / "vda5050" / f"{kind}.schema.json").read_text())
        validator = jsonschema.Draft202012Validator(schema)
        for message in (message for _, sent, message in plant.sent if sent == kind):
            validator.validate(message)
            assert message["version"] == version


def test_the_base_grows_before_a_lone_vehicle_needs_it():
    plant, request = under_way(1)
    assert_formed(plant, request)
    moves = np.linalg.norm(np.diff(np.array(plant.track)[:, 0], axis=0), axis=1)
    assert np.trim_zeros(moves).all()
    orders = [message for _, kind, message in plant.sent if kind == "order"]
    assert len({order["orderId"] for order in orders}) == 1 < len(orders)
    assert not orders[0]["nodes"][-1]["released"]


def test_a_change_of_plan_is_an_update_of_the_same_order():
    plant = started(1)
    plant.send([(9.0, 4.0)])
    plant.run(2)
    assert_formed(plant, plant.send(GOALS[:1], robots=("v0",)))
    assert len({message["orderId"] for _, kind, message in plant.sent if kind == "order"}) == 1


@pytest.mark.parametrize("seed", range(3))
def test_lost_messages_are_made_good(seed):
    assert_formed(*under_way(loss=0.2, seed=seed))


def test_vehicles_that_send_no_visualization_are_asked_for_their_state():
    plant = started()
    for vehicle in plant.vehicles:
        vehicle.visualises = False
    plant.run(10)
    assert_formed(plant, plant.send(GOALS))


def test_a_pose_that_is_older_than_its_message_has_not_leapt():
    plant, request = under_way()
    vehicle = plant.vehicles[-1]
    for _ in range(12):
        vehicle.stale_place = vehicle.place
        plant.run(0.15)
        vehicle.stale_place = vehicle.place
        plant.run(0.35)
        vehicle.stale_place, vehicle.has_news = None, True
        plant.run(0.05)
    vehicle.stale_place = None
    assert_formed(plant, request)
    assert plant.manager.request(request).replans == 0


def test_stop_cancels_every_order():
    plant, request = under_way()
    plant.manager.stop()
    plant.run(0.5)
    assert not any(vehicle.nodes for vehicle in plant.vehicles)
    assert plant.finish(request).error_code == 401
    assert_formed(plant, plant.send(GOALS))


def leader(plant):
    return max(plant.vehicles, key=lambda vehicle: vehicle.place[0])


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"operatingMode": "MANUAL"}, "MANUAL mode"),
        ({"safetyState": {"eStop": "REMOTE", "fieldViolation": False}}, "emergency stop"),
        ({"safetyState": {"eStop": "NONE", "fieldViolation": True}}, "protective field"),
        ({"errors": [{"errorType": "motorHot", "errorLevel": "FATAL"}]}, "motorHot"),
    ],
)
def test_a_vehicle_in_trouble_is_named_and_rejoins(fields, words):
    plant, request = under_way()
    vehicle = leader(plant)
    vehicle.overrides, vehicle.has_news = fields, True
    plant.run(5)
    assert words in plant.robot(vehicle.serial).detail
    vehicle.overrides, vehicle.has_news = {}, True
    assert_formed(plant, request)


def test_a_refused_order_is_the_cause_that_the_request_gives():
    plant = started(1)
    plant.vehicles[0].refuses = True
    outcome = plant.finish(plant.send(GOALS[:1]), 300)
    assert outcome.error_code
    assert "noRouteError: too steep" in outcome.error_msg
    plant.vehicles[0].refuses = False
    plant.run(5)
    assert_formed(plant, plant.send(GOALS[:1]))


def test_a_vehicle_that_lost_its_link_may_finish_its_base():
    plant, request = under_way()
    vehicle = leader(plant)
    vehicle.is_on = False
    will = vehicle.message("connection", 0, connectionState="CONNECTIONBROKEN")
    plant.inbound.append(will)
    plant.run(4)
    assert "lost its connection" in plant.robot(vehicle.serial).detail
    # Unseen, and only now that the others have been sent round it.
    for _ in range(200):
        vehicle.drive()
        plant.step()
    vehicle.is_on = True
    assert_formed(plant, request)


@pytest.mark.parametrize("seconds_off", [0.0, 6.0])
def test_a_vehicle_restarts(seconds_off):
    plant, request = under_way()
    vehicle = leader(plant)
    vehicle.is_on = False
    plant.run(seconds_off)
    vehicle.restart()
    vehicle.is_on = True
    assert_formed(plant, request)


def test_the_broker_is_away_for_a_while():
    plant, request = under_way()
    plant.loss = 1.0
    plant.run(6)
    plant.loss = 0.0
    assert_formed(plant, request)


def test_after_our_restart_old_orders_are_cancelled():
    plant, _ = under_way()
    plant.restart_master()
    plant.run(1.5)
    assert not any(vehicle.nodes for vehicle in plant.vehicles)
    plant.run(2)
    assert_formed(plant, plant.send(GOALS))


def test_nobody_is_released_onto_a_base_from_before_our_restart():
    deaf, other = ModelVehicle("deaf", (2.5, 0.5), 0.0), ModelVehicle("v0", (1.0, 2.5), 1.0)
    node = {"released": True, "nodePosition": {"x": 2.5, "y": 4.5}}
    deaf.overrides = {"orderId": "old", "nodeStates": [node]}
    plant = ModelPlant(two_rooms(), [deaf, other])
    plant.run(3)
    request = plant.send([(4.0, 2.5)], robots=("v0",))
    plant.run(6)
    assert 1.2 < other.place[0] <= 2.5 - 2 * (SETTINGS.robot_radius + SETTINGS.margin)
    deaf.overrides, deaf.has_news = {}, True
    assert plant.finish(request).error_code == 0


def test_a_vehicle_on_another_map_is_not_placed():
    plant = started(2)
    plant.vehicles[0].map_id = "upstairs"
    plant.run(0.1)
    plant.restart_master(map_id="hall")
    plant.run(3)
    assert np.isnan(plant.robot("v0").x)
    assert "'upstairs'" in plant.robot("v0").detail
    assert plant.robot("v1").x == STARTS[1][0]


def test_a_vehicle_that_was_declared_gone_joins_again_when_it_speaks():
    plant = started(2)
    plant.vehicles[0].is_on = False
    plant.run(1)
    plant.manager.declare_gone("v0")
    plant.run(1)
    assert not plant.manager.has_robot("v0")
    plant.vehicles[0].is_on = True
    plant.run(3)
    assert_formed(plant, plant.send(GOALS[:2]))


def test_serial_numbers_become_distinct_names():
    plant = started(0)
    for maker in ("a", "b"):
        _, payload = ModelVehicle("", (1, 1), 1).message("state", plant.now)
        plant.inbound.append((f"{maker}/00-7/state", payload))
    plant.run(0.2)
    assert {robot.name for robot in plant.manager.snapshot().robots} == {"v00_7", "b_00_7"}


def test_bad_messages_are_logged_once_and_harm_nothing(caplog):
    plant = started()
    vehicle = plant.vehicles[0]
    topic, early = vehicle.message("state", plant.now)
    request = plant.send(GOALS)
    plant.run(4)

    def changed(**fields):
        return json.dumps(json.loads(early) | {"headerId": 10**9} | fields).encode()

    position = {"x": float("nan"), "y": 0, "theta": 0, "mapId": "hall", "positionInitialized": True}
    bad = [
        b"\xff{",
        b"[]",
        b" " * 1_000_001,
        early,
        changed(agvPosition=position),
        changed(nodeStates=[7]),
        changed(timestamp="noon"),
        changed(version="1.1.0"),
        changed(driving="yes"),
    ]
    with caplog.at_level(logging.WARNING, "mapf_flow_ros.vda5050"):
        for _ in range(20):
            plant.inbound += [(topic, payload) for payload in [*bad, b"[" * 100_000, b""]]
            plant.run(0.3)
    assert sum("ignored a message" in line for line in caplog.messages) == len(bad)
    assert_formed(plant, request)
    assert plant.manager.request(request).replans == 0
