import math

import numpy as np
import pytest
from support.planning.roadmap_checks import least_clearance

from mapf_flow_ros.space.maps.clearance import Clearance
from mapf_flow_ros.space.maps.occupancy import OccupancyMap


def random_map(seed):
    rng = np.random.default_rng(seed)
    blocked = rng.random(rng.integers(1, 60, 2)) < rng.choice([0, 0.003, 0.02, 0.2])
    return OccupancyMap(blocked, 0.1, (-3, 2, rng.uniform(-3, 3))), rng


def distances_to_squares(occupancy, pixels):
    centres = np.argwhere(np.pad(occupancy.blocked, 1, constant_values=True))[:, ::-1] - 0.5
    return np.linalg.norm(np.maximum(np.abs(pixels[:, None] - centres) - 0.5, 0), axis=2).min(1)


@pytest.mark.parametrize("seed", range(12))
def test_the_field_and_points_are_exact(seed):
    occupancy, rng = random_map(seed)
    clearance = Clearance(occupancy)
    corners = np.argwhere(np.ones_like(clearance.squared))[:, ::-1]
    assert clearance.squared.ravel() == pytest.approx(distances_to_squares(occupancy, corners) ** 2)
    pixels = rng.random((100, 2)) * occupancy.blocked.shape[::-1]
    points, expected = occupancy.to_metres(pixels), 0.1 * distances_to_squares(occupancy, pixels)
    assert clearance.at(points) == pytest.approx(expected)
    assert clearance.at(points, 0.3) == pytest.approx(np.minimum(expected, 0.3))
    nearest = clearance.nearest_obstacle(points)
    assert np.linalg.norm(nearest - points, axis=1) == pytest.approx(expected)
    assert clearance.at(nearest).max() < 1e-9


@pytest.mark.parametrize("seed", range(12))
def test_segments_agree_with_brute_force(seed):
    occupancy, rng = random_map(seed)
    starts, ends = occupancy.to_metres(rng.random((2, 30, 2)) * occupancy.blocked.shape[::-1])
    expected = [least_clearance(occupancy, [a], [b], 9) for a, b in zip(starts, ends, strict=True)]
    assert Clearance(occupancy).along(starts, ends) == pytest.approx(expected, abs=1e-9)


def test_the_outside_of_the_map_is_an_obstacle():
    clearance = Clearance(OccupancyMap(np.zeros((10, 10), bool), 1))
    points = [(5, 5), (9.5, 5), (10.5, 5), (-1e300, 0), (math.nan, 5)]
    assert clearance.at(points).tolist() == [5, 0.5, 0, 0, 0]
    assert clearance.along((5, 5), [(5, 8), (5, 12)]).tolist() == [2, 0]
    assert clearance.at(np.empty((0, 2))).shape == (0,)
