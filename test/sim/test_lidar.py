import math

import numpy as np
import pytest

from mapf_flow_ros.sim.lidar import RAYS, scan_of
from mapf_flow_ros.space.maps.occupancy import OccupancyMap

BACK, RIGHT, AHEAD, LEFT = range(0, RAYS, RAYS // 4)


def test_each_ray_ends_at_the_nearest_robot_box_or_wall():
    blocked = np.zeros((200, 200), bool)
    blocked[:, 70:] = True
    poses = np.array([(1.0, 1.5, math.pi / 2), (1.0, 2.5, 0.0)])
    scan = scan_of(0.0, 0, poses, 0.2, [(0.4, 1.5, 0.4)], OccupancyMap(blocked, 0.05))
    assert scan.ranges[[AHEAD, LEFT, RIGHT, BACK]] == pytest.approx([0.8, 0.4, 2.5, 1.5], abs=0.03)


def test_a_turned_map_is_seen_turned_and_open_floor_gives_no_return():
    floor = OccupancyMap(np.zeros((200, 200), bool), 0.05, (5.0, 0.0, math.pi / 2))
    ranges = scan_of(0.0, 0, np.array([(4.0, 5.0, 0.0)]), 0.2, [], floor).ranges
    assert ranges[AHEAD] == pytest.approx(1.0, abs=0.03)
    assert np.isinf(ranges[[LEFT, RIGHT, BACK]]).all()
