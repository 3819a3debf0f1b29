"""The launch tests' scenarios on the same nodes, where `launch_testing` is not to be had."""

import pytest

pytest.importorskip("rclpy")

from support.nodes.ros import RosRun
from support.nodes.scenarios import ROBOTS, SCENARIOS, ObservedFleet


@pytest.fixture(scope="module")
def fleet():
    """Leaving the block fails unless every process exits 0."""
    with RosRun() as ros:
        ros.start("planner", robots=ROBOTS)
        ros.start("sim_executor", robots=ROBOTS)
        yield ObservedFleet(ros)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_scenario(fleet, scenario):
    scenario(fleet)
