import math

import numpy as np
import pytest
from scipy import ndimage

from mapf_flow_ros.gazebo.walls import walls_model
from mapf_flow_ros.space.maps.occupancy import OccupancyMap


def numbers(parent, path):
    return [float(word) for word in parent.findtext(path).split()]


def inside_a_box(model, points):
    x, y, _, _, _, yaw = numbers(model, "pose")
    local = (points[..., 0] - x + 1j * (points[..., 1] - y)) * complex(
        math.cos(yaw), -math.sin(yaw)
    )
    inside = np.zeros(local.shape, bool)
    for box in model.iter("collision"):
        offset = local - complex(*numbers(box, "pose")[:2])
        length, width, _ = numbers(box, "geometry/box/size")
        inside |= (abs(offset.real) < length / 2) & (abs(offset.imag) < width / 2)
    return inside


@pytest.mark.parametrize("seed", range(12))
def test_boxes_cover_every_obstacle_a_robot_can_touch_and_no_free_floor(seed):
    random = np.random.default_rng(seed)
    blocked = ndimage.uniform_filter(random.random((23, 37)), 1 + seed % 4) > 0.5
    occupancy = OccupancyMap(blocked, 0.05, (*random.uniform(-30, 30, 2), random.uniform(-3, 3)))
    model = walls_model(occupancy, height=0.5)

    fenced = np.pad(blocked, 1, constant_values=True)
    touchable = fenced & ndimage.maximum_filter(~fenced, 3)
    corners = np.moveaxis(np.indices(fenced.shape)[::-1], 0, -1) - 1
    for within_pixel in (0.01, 0.99):
        inside = inside_a_box(model, occupancy.to_metres(corners + within_pixel))
        assert inside[touchable].all()
        assert not inside[~fenced].any()


def test_a_room_with_a_block_takes_five_boxes():
    blocked = np.ones((200, 300), bool)
    blocked[10:-10, 10:-10] = False
    blocked[50:90, 100:180] = True
    assert len(list(walls_model(OccupancyMap(blocked, 0.05), 0.5).iter("collision"))) == 5
