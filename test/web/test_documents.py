import io

import numpy as np
import pytest
from PIL import Image

from mapf_flow_ros.space.geometry import to_segments
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.plan import Trajectory
from mapf_flow_ros.web.documents import route_points
from mapf_flow_ros.web.map_picture import MapPicture


def trajectory(points):
    x, y = np.array(points, float).T
    return Trajectory("r", 0, np.arange(len(x), dtype=float), x, y)


@pytest.mark.parametrize("radius", [0.3, 2.0, 40.0])
def test_a_thinned_route_stays_within_two_centimetres_and_keeps_its_length(radius):
    angles = np.arange(600) * 0.01 / radius
    arc = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    rows = np.array(route_points(trajectory(arc)))
    assert len(rows) < 0.7 * len(arc)
    assert to_segments(arc[:, None], rows[:-1, :2], rows[1:, :2]).min(axis=1).max() < 0.02
    assert rows[-1, 2] == pytest.approx(5.99, abs=0.002)


def test_waits_leave_a_route_and_corners_stay():
    corner = [(0, 0), (0, 0), (0.2, 0), (0.4, 0), (0.4, 0), (0.4, 0.3)]
    assert route_points(trajectory(corner)) == [[0, 0, 0], [0.4, 0, 0.4], [0.4, 0.3, 0.7]]
    assert route_points(trajectory([(1, 2), (1, 2)])) == [[1, 2, 0]]


def test_a_huge_map_shrinks_and_keeps_a_thin_wall():
    blocked = np.zeros((10, 9001), bool)
    blocked[:, 4000] = True
    picture = MapPicture(OccupancyMap(blocked, 0.1))
    grey = np.array(Image.open(io.BytesIO(picture.png)))
    assert grey.shape[1] <= 4096
    (wall,) = np.flatnonzero(grey[0] == 0)
    assert (wall + 0.5) * picture.document["width"] / grey.shape[1] == pytest.approx(400, abs=0.2)


def test_the_bounds_frame_the_floor_of_a_turned_map():
    blocked = np.ones((100, 200), bool)
    blocked[14:26, 54:96] = False
    bounds = MapPicture(OccupancyMap(blocked, 0.1, (1.0, 2.0, np.pi / 2))).document["bounds"]
    assert bounds == pytest.approx([-2, 7, 0, 12])
