"""The planner on one host and the robots on another, over a link that fails.

The test runs this file as a script in a network namespace, which is the robots' host.
"""

import math
import time

import pytest

pytest.importorskip("rclpy")

from support.nodes import hosts
from support.nodes.ros import PATIENCE, RosRun
from support.nodes.scenarios import EAST, ROBOTS, ObservedFleet, formation

from mapf_flow_ros.srv import PlanFormation

LOSS_PERCENT = 20
ASK_AGAIN_SECONDS = 6.0
STARTS = [-2.6, -0.4, 0.0, -2.6, 0.3, 0.0, -3.4, -0.4, 0.0, -3.4, 0.3, 0.0]
# At 1 m/s: half a second until the release is stale, and then braking at 1 m/s^2.
STOPPING_METRES = 1.3


class RunOnTheLink(RosRun):
    discovery_range = "SUBNET"

    def start_planner_on(self, host):
        self.launcher = host
        try:
            # Under loss, a follower may take longer to find the planner than the default allows.
            return self.start("planner", robots=ROBOTS, stuck_timeout=10 * PATIENCE)
        finally:
            self.launcher = ()


def request_until_moving(ros, fleet, goals):
    """A request is lost if the planner has not yet found the client, or has just been replaced.

    Its reply may take so long that the fleet would arrive meanwhile, so that is not waited for.
    """
    client = ros.node.create_client(PlanFormation, "plan_formation")
    request = PlanFormation.Request(formation=formation(goals))
    places, asked_at = fleet.places(), -math.inf

    def has_moved():
        nonlocal asked_at
        if time.monotonic() - asked_at > ASK_AGAIN_SECONDS:
            asked_at = time.monotonic()
            client.call_async(request)
        return fleet.travel_from(places) > 0.4

    ros.wait_for(has_moved, "the fleet to move", 2 * PATIENCE)


def journey_over_a_failing_link(link, ros):
    link.lose(LOSS_PERCENT)
    planner = ros.start_planner_on(link.far)
    ros.start("sim_executor", robots=ROBOTS, starts=STARTS, obey="cmd_vel", drive="unicycle")
    for name in ROBOTS:
        ros.start("follower", namespace=name)
    fleet = ObservedFleet(ros)
    request_until_moving(ros, fleet, EAST)

    print("A partition stops the fleet. When it heals, the fleet goes on by itself.")
    link.lose(100)
    fleet.assert_stops(STOPPING_METRES)
    link.lose(LOSS_PERCENT)
    fleet.wait_until_moving()

    print("A dead planner stops the fleet. A new one takes it from where it stands.")
    planner.kill()
    fleet.assert_stops(STOPPING_METRES)
    assert fleet.distance_from(EAST) > 1, "the fleet was not interrupted on its way"
    ros.start_planner_on(link.far)
    request_until_moving(ros, fleet, EAST)
    fleet.wait_for(lambda: fleet.distance_from(EAST) < 0.1, "the formation")
    fleet.assert_no_contact()

    packets = link.counted()
    print(packets)
    assert packets["lost"] / packets["offered"] == pytest.approx(LOSS_PERCENT / 100, abs=0.07)


def test_the_fleet_is_safe_and_arrives_despite_loss_a_partition_and_a_killed_planner():
    if reason := hosts.why_unavailable():
        pytest.skip(reason)
    done = hosts.run_on_a_new_host(__file__, seconds=600)
    print(done.stdout)
    assert done.returncode == 0


if __name__ == "__main__":
    with hosts.link_to_another_host() as link, RunOnTheLink() as ros:
        journey_over_a_failing_link(link, ros)
