import math
import tracemalloc

import numpy as np
import pytest

from mapf_flow_ros.errors import BadInputError, TooLargeError
from mapf_flow_ros.space import limits
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.roadmap.build import build_roadmap

HALL = OccupancyMap(np.zeros((2000, 2000), bool), 0.05)


def peak_bytes_to_refuse(work, match):
    tracemalloc.start()
    try:
        with pytest.raises(TooLargeError, match=match):
            work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("shape", [(20_000, 20_000), (1, 50_000)])
def test_a_huge_map_is_refused_before_it_is_copied(shape):
    values = np.broadcast_to(np.int8(0), shape)
    assert peak_bytes_to_refuse(lambda: OccupancyMap.from_values(values, 0.05), "pixels") < 1e6


@pytest.mark.parametrize("radius", [1e-3, 1e-9, 1e-300])
def test_a_radius_that_makes_too_many_vertices_is_refused_before_any_work(radius):
    assert peak_bytes_to_refuse(lambda: build_roadmap(HALL, radius, 0), "vertices") < 1e6


@pytest.mark.parametrize(
    ("radius", "margin"),
    [(0, 0.1), (-1, 0), (math.nan, 0), (math.inf, 0), (1e99, 0), ("1", 0), (1, -0.1), (1, None)],
)
def test_a_bad_radius_or_margin_is_refused(radius, margin):
    with pytest.raises(BadInputError, match=r"radius|margin"):
        build_roadmap(HALL, radius, margin)


def test_a_robot_larger_than_the_map_gets_an_empty_graph():
    assert len(build_roadmap(OccupancyMap(np.zeros((9, 9), bool), 1), 1e7, 0).graph) == 0


def test_the_robot_limit_is_above_twenty_thousand():
    limits.check_robot_count(20_000)
    with pytest.raises(TooLargeError, match="100,001 goals"):
        limits.check_robot_count(limits.MAX_ROBOTS + 1, "goals")


def test_a_map_of_ten_thousand_pixels_a_side_works():
    blocked = np.ones((10_000, 10_000), bool)
    blocked[:200] = blocked[-200:] = blocked[:, -20:-6] = False
    roadmap = build_roadmap(OccupancyMap(blocked, 0.05), 0.22, 0.05)
    assert np.ptp(roadmap.positions, axis=0).min() > 497
    assert not roadmap.graph.component.any()
