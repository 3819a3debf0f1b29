import numpy as np
import pytest

from mapf_flow_ros import Trajectory
from mapf_flow_ros.vda5050.course import Course


def route(places):
    return Trajectory("r", 0, np.arange(len(places), dtype=float), places.real, places.imag)


@pytest.mark.parametrize("seed", range(10))
def test_it_keeps_within_the_tolerance_at_every_distance(seed):
    random = np.random.default_rng(seed)
    turns = random.normal(0, 0.1, 200) + np.pi * (random.random(200) < 0.02)
    places = np.cumsum(0.05 * (random.random(200) > 0.1) * np.exp(1j * np.cumsum(turns)))
    course = Course(route(places), 0.02)
    along = np.append(0, np.cumsum(np.abs(np.diff(places))))
    assert np.abs(course.points(along) @ [1, 1j] - places).max() <= 0.02 + 1e-9
    assert len(course.corners) < 50


def test_a_way_out_and_back_keeps_its_far_end():
    course = Course(route(np.array([0, 1, 2, 1.5, 1], complex)), 0.02)
    assert course.corners.tolist() == [2, 3]
