import numpy as np
import pytest

from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.sim.robots import SimulatedFleet, simulated_base


def distances(seed, delay):
    fleet = SimulatedFleet(np.zeros((100, 3)), delay=delay, seed=seed)
    for _ in range(2000):
        fleet.step(0.05, np.tile([1.0, 0, 0], (100, 1)))
    return fleet.poses[:, 0]


@pytest.mark.parametrize("delay", [0, 0.3, 0.9])
def test_robots_are_stalled_for_the_given_share_of_the_time(delay):
    assert distances(0, delay).mean() == pytest.approx(100 * (1 - delay), abs=1.5)


def test_the_seed_fixes_the_stalls():
    assert (distances(1, 0.3) == distances(1, 0.3)).all()
    assert (distances(1, 0.3) != distances(2, 0.3)).any()


def test_readings_are_off_by_up_to_the_noise():
    fleet = SimulatedFleet([(1, 2, 3)], noise=0.02)
    errors = np.concatenate([fleet.readings() for _ in range(500)]) - (1, 2, 3)
    assert 0.019 < np.hypot(errors[:, 0], errors[:, 1]).max() <= 0.02
    assert np.abs(errors.mean(axis=0)).max() < 0.002


def test_commands_are_in_the_robots_own_frame():
    fleet = SimulatedFleet([(0, 0, np.pi / 2), (0, 0, 0)])
    for _ in range(100):
        fleet.step(0.01, np.array([(1, 2, 0), (np.pi, 0, np.pi)]))
    assert fleet.poses == pytest.approx(np.array([(-2, 1, np.pi / 2), (0, 2, np.pi)]), abs=0.001)


def test_bad_settings_are_refused():
    with pytest.raises(BadInputError, match="delay"):
        SimulatedFleet([(0, 0, 0)], delay=1.0)
    with pytest.raises(BadInputError, match="holonomic, unicycle"):
        simulated_base("tank", 1.0, None, 0.02)
