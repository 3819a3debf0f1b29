"""Lone trips on maps that SLAM made, against a shortest way that is found independently."""

import numpy as np
import pytest
from support.planning.crowds import assert_keeps_promise

from benchmark import real_maps
from mapf_flow_ros import build_roadmap, plan_formation, read_nav2_map


def warehouse(data_dir, margin):
    floor = read_nav2_map(data_dir / "slam" / "aws_warehouse.yaml").occupancy()
    return build_roadmap(floor, 0.22, margin)


@pytest.mark.parametrize(
    ("margin", "start", "goal", "longest"),
    [
        (0.05, (-2.925, -10), (-0.25, -9.025), 3.3),
        (0.05, (2.34, -7.04), (3.1, -5.51), 3.9),
        (0.1, (3.22, -3.84), (5.94, -2.94), 3.4),
        (0.1, (5.675, -0.775), (3.55, -0.625), 2.5),
    ],
)
def test_a_gap_that_saves_much_is_used(data_dir, margin, start, goal, longest):
    roadmap = warehouse(data_dir, margin)
    for name, plan in real_maps.PLANNERS.items():
        for ends in (start, goal), (goal, start):
            assert plan(roadmap, *ends).total_distance < longest, name


def test_robots_in_steps_share_a_gap_that_the_graph_misses(data_dir):
    roadmap = warehouse(data_dir, 0.1)
    poses, goals = [(3.22, -3.84), (3.22, -2.04)], [(5.94, -3.84), (5.94, -2.04)]
    plan = plan_formation(roadmap, poses, goals)
    assert_keeps_promise(roadmap.occupancy, plan, poses, goals)
    assert plan.total_distance < 8 < plan_formation(roadmap, poses, goals, refine="none").makespan


@pytest.mark.parametrize("name", ["aws_warehouse", "willow"])
def test_smooth_trips_are_about_the_shortest(data_dir, name):
    _, ratios = real_maps.measure(data_dir / "slam" / f"{name}.yaml", trips=16, seed=0)
    smooth = ratios[:, 1:]
    assert 0.97 < np.median(smooth) <= real_maps.MEDIAN_TARGET
    assert smooth.max() <= real_maps.WORST_TARGET
