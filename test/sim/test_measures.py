import math

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from mapf_flow_ros.sim.demo_world import DemoWorld
from mapf_flow_ros.sim.measures import least_clearance, least_gap
from mapf_flow_ros.space.maps.clearance import Clearance


@pytest.mark.parametrize("seed", range(5))
def test_it_agrees_with_looking_at_every_pair_in_every_frame(seed):
    world = DemoWorld(8, 0.27)
    clearance = Clearance(world.occupancy)
    steps = np.random.default_rng(seed).normal(0, 0.008, (300, 8, 2))
    track = world.starts(seed)[:, :2] + np.cumsum(steps, axis=0)
    assert least_gap(track) == pytest.approx(min(pdist(frame).min() for frame in track), abs=1e-3)
    assert least_clearance(track, clearance) == pytest.approx(clearance.at(track).min(), abs=1e-3)


def test_a_contact_between_two_frames_is_seen():
    assert least_gap(np.array([[(-5, 0), (5, 0.1)], [(5, 0), (-5, 0.1)]])) == pytest.approx(0.1)
    through_the_wall = np.array([[(-1.0, -1.5)], [(1.0, -1.5)]])
    assert least_clearance(through_the_wall, Clearance(DemoWorld(1, 0.27).occupancy)) == 0
    assert least_gap(through_the_wall) == math.inf
