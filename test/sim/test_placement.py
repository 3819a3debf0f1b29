import numpy as np
import pytest
from scipy.spatial.distance import pdist

from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.sim.demo_world import DemoWorld
from mapf_flow_ros.sim.placement import scatter
from mapf_flow_ros.space.formations import formation_goals
from mapf_flow_ros.space.maps.clearance import Clearance
from mapf_flow_ros.space.maps.occupancy import OccupancyMap


def test_robots_stand_apart_on_the_largest_floor_of_a_turned_map():
    blocked = np.zeros((100, 160), bool)
    blocked[:, 40] = True
    occupancy = OccupancyMap(blocked, 0.05, (3.0, -2.0, 1.56))
    poses = scatter(occupancy, 30, 0.27, seed=1)
    assert pdist(poses[:, :2]).min() >= 0.54
    assert Clearance(occupancy).at(poses[:, :2]).min() >= 0.27
    assert occupancy.to_pixels(poses[:, :2])[:, 0].min() > 40
    assert (poses == scatter(occupancy, 30, 0.27, seed=1)).all()


@pytest.mark.parametrize("side", [4, 40])
def test_a_map_with_too_little_floor_is_refused(side):
    with pytest.raises(BadInputError, match=r"room for only \d+ of 50 robots"):
        scatter(OccupancyMap(np.zeros((side, side), bool), 0.05), 50, 0.27, seed=0)


@pytest.mark.parametrize("count", [*range(1, 46), 100, 500])
def test_the_demo_world_has_room_for_its_fleet_and_its_formations(count):
    world = DemoWorld(count, 0.27)
    assert world.starts(seed=count)[:, 0].max() < 0
    clearance = Clearance(world.occupancy)
    for one in world.formations:
        goals = formation_goals(
            one.shape, count, one.center, one.spacing, robot_radius=0.22, margin=0.05
        )
        assert clearance.at(goals[:, :2]).min() > 0.27
