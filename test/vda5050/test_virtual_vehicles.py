"""`mapf-flow serve --vda5050` with a real Mosquitto, and vehicles that are somebody else's work."""

import time

import pytest
from support.vehicles.mqtt import wait_for, what_is_missing
from support.vehicles.vda5050_runs import Plant, through_the_door, write_hall

pytest.importorskip("paho.mqtt")
if missing := what_is_missing():
    pytest.skip(missing, allow_module_level=True)


def assert_formed(figures, count):
    assert (figures["error"], figures["arrived"]) == ("", count)
    assert figures["gap"] > 0
    assert figures["clearance"] > 0


def test_eight_vehicles_cross_the_door_into_a_formation(tmp_path):
    starts, goals, speeds = through_the_door(8, trip=6)
    with Plant(tmp_path, write_hall(tmp_path), starts, speeds) as plant:
        plant.send(goals)
        assert_formed(plant.finish(), 8)
    assert plant.master.process.returncode in (0, 130)


def test_the_broker_and_then_a_vehicle_are_killed_and_restarted(tmp_path):
    starts, goals, speeds = through_the_door(3, trip=10)
    with Plant(tmp_path, write_hall(tmp_path), starts, speeds) as plant:
        plant.send(goals)
        wait_for(lambda: plant.vehicles.places[:, 0].max() > 8.5, "the vehicles to set off")
        plant.broker.kill()
        time.sleep(2)
        plant.broker.start()
        wait_for(lambda: plant.master.output().count("connected to") == 2, "the broker's return")
        wait_for(lambda: plant.vehicles.places[0, 0] > 11.8, "the first vehicle to reach the door")
        plant.vehicles.kill(plant.first)
        assert plant.vehicles.places[0, 0] < goals[:, 0].min() - 0.5
        time.sleep(2)
        plant.vehicles.start([0])
        assert_formed(plant.finish(), 3)
