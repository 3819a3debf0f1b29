"""The planner node commands VDA 5050 vehicles through a real broker."""

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("paho.mqtt")

from support.nodes.ros import PATIENCE, RosRun
from support.nodes.ros_puppets import formation
from support.vehicles.mqtt import Mosquitto, VirtualVehicles, what_is_missing
from support.vehicles.vda5050_runs import MARGIN, RADIUS, write_hall

from mapf_flow_ros.sim.measures import least_gap
from mapf_flow_ros.srv import PlanFormation

if missing := what_is_missing():
    pytest.skip(missing, allow_module_level=True)


def test_a_request_over_ros_moves_vehicles_that_the_planner_has_found(tmp_path):
    starts, goals = [(2.0, 2.0), (2.0, 3.5)], np.array([(4.0, 2.0), (4.0, 3.0)])
    patient = dict.fromkeys(["input_timeout", "stuck_timeout"], PATIENCE)
    with (
        Mosquitto(tmp_path) as broker,
        VirtualVehicles(broker.port, starts, [1.0, 0.6]) as vehicles,
        RosRun() as ros,
    ):
        vehicles.start([0, 1])
        ros.start("map_publisher", map=str(write_hall(tmp_path, (6, 6), door=0)))
        url = f"mqtt://127.0.0.1:{broker.port}"
        planner = ros.start("planner", vda5050=url, margin=MARGIN, motion="smooth", **patient)
        ros.wait_for(lambda: planner.output().count("has joined") == 2, "both vehicles")

        request = PlanFormation.Request(formation=formation(goals))
        reply = ros.call(PlanFormation, "plan_formation", request)
        assert (reply.error_code, reply.error_msg) == (0, "")
        ros.wait_for(lambda: np.abs(vehicles.places - goals).max() < 0.1, "the vehicles to arrive")
    assert least_gap(np.array(vehicles.track)) > 2 * RADIUS
