"""Robots drive by the files that users copy, with poses as far off as those files allow for."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from support.planning.crowds import floor_of

from mapf_flow_ros.environment import share_dir
from mapf_flow_ros.fleet import MoveRequest
from mapf_flow_ros.fleet.simulated import FleetSimulation
from mapf_flow_ros.formats.ros_parameters import read_sections
from mapf_flow_ros.ros.doctor.setup import Setup
from mapf_flow_ros.sim.flaws import Flaws

TWO_ROOMS = floor_of([(0, 0, 2, 3), (2, 1, 2.2, 2), (2.2, 0, 4.2, 3)])


@pytest.mark.parametrize("name", ["fleet.yaml", "turtlebot3.yaml"])
def test_a_fleet_passes_a_door_without_contact(name):
    settings = Setup.of(read_sections(share_dir() / "config" / name)).fleet
    flaws = Flaws(lag=0.1, pose_rate=20, pose_age=0.05, pose_error=settings.margin / 2)
    starts, goals = ([(x, y) for y in (0.6, 1.5, 2.4)] for x in (0.8, 3.4))
    fleet = FleetSimulation(TWO_ROOMS, starts, settings, flaws=flaws, lidar=True)
    request, gaps = fleet.manager.submit(MoveRequest(goals)), []

    def has_ended():
        gaps.append(pdist(fleet.robots.poses[:, :2]).min())
        return request in fleet.ended

    assert fleet.run(120, until=has_ended)
    assert fleet.ended[request].error_code == 0
    assert min(gaps) > 2 * settings.robot_radius
    assert np.abs(fleet.robots.poses[:, 0] - 3.4).max() < settings.margin
