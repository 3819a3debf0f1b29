"""Lone trips on maps that SLAM made, against a shortest way that is found independently."""

import numpy as np
import pytest

from benchmark import real_maps
from mapf_flow_ros import plan_formation, read_nav2_map


@pytest.mark.parametrize("motion", ["steps", "smooth"])
@pytest.mark.parametrize("way", [1, -1])
def test_a_gap_that_saves_eight_metres_is_used(data_dir, motion, way):
    floor = read_nav2_map(data_dir / "slam" / "aws_warehouse.yaml").occupancy()
    start, goal = [(-2.925, -10), (-0.25, -9.025)][::way]
    assert plan_formation(floor, [start], [goal], motion=motion).total_distance < 3.3


@pytest.mark.parametrize("name", ["aws_house", "willow"])
def test_smooth_trips_are_about_the_shortest(data_dir, name):
    _, ratios = real_maps.measure(data_dir / "slam" / f"{name}.yaml", trips=24, seed=0)
    smooth = ratios[:, real_maps.MOTIONS.index("smooth")]
    assert 0.97 < np.median(smooth) <= real_maps.MEDIAN_TARGET
    assert smooth.max() <= real_maps.WORST_TARGET
