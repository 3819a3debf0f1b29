import math

import numpy as np

from mapf_flow_ros.fleet.robots.rest import standing_position
from mapf_flow_ros.sim.robots import SimulatedFleet


def test_noise_is_averaged_out():
    fleet = SimulatedFleet(np.zeros((200, 3)), noise=0.02)
    seen = np.stack([fleet.readings() for _ in range(20)], axis=1)
    assert max(math.hypot(*standing_position(readings)) for readings in seen) < 0.01


def test_an_exact_pose_is_kept_however_little_it_has_just_changed():
    assert standing_position([(0, 0)] * 19 + [(0.003, 0)]) == (0.003, 0)
    assert standing_position([(1, 2)]) == (1, 2)


def test_a_moving_robot_is_where_it_was_last_seen():
    assert standing_position([(step / 64, 0) for step in range(20)]) == (19 / 64, 0)
