"""`nav2_follower` over real DDS, against a stand-in for `controller_server`."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from nav_msgs.msg import OccupancyGrid
from rclpy.action import ActionClient
from std_srvs.srv import Trigger
from support.driving.pursuit import PLANNER, shipped
from support.nodes import nav2_interface
from support.nodes.nav2_stand_in import StandIn
from support.nodes.ros import PATIENCE, RosRun

from mapf_flow_ros import msg
from mapf_flow_ros.action import GoToFormation
from mapf_flow_ros.motion.protocol import Condition, Permit, RouteUpdate
from mapf_flow_ros.ros import qos
from mapf_flow_ros.ros import robot_messages as messages
from mapf_flow_ros.ros.conversions import grid_message, header_at, pose_message, seconds_of
from mapf_flow_ros.ros.running import now_seconds
from mapf_flow_ros.sim.measures import least_clearance, least_gap
from mapf_flow_ros.space.maps.clearance import Clearance
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.plan import Trajectory
from mapf_flow_ros.srv import PlanFormation

# A loaded machine must not trip a time-out that a test is not about.
PATIENT = {"release_timeout": 60.0, "controller_timeout": PATIENCE}


@pytest.fixture
def ros():
    variables = nav2_interface.provide()
    with RosRun() as ros:
        ros.environment |= variables
        yield ros


class Lone:
    """One robot on a straight route, for which the test is the planner."""

    def __init__(self, ros, **parameters):
        self.ros, self.nav2 = ros, StandIn(ros, "a", (0, 0, 0))
        self.follower = ros.start("nav2_follower", namespace="a", **PATIENT | parameters)
        self.permit = None
        self._reports = ros.collect(msg.RobotReport, "a/fleet_report", messages.REPORTS)
        self._routes = ros.node.create_publisher(msg.RobotRoute, "a/fleet_route", qos.LATCHED)
        self._releases = ros.node.create_publisher(msg.RobotRelease, "a/fleet_release", 1)
        ros.node.create_timer(0.05, self._repeat)
        self.route(1, Trajectory("a", 0, *np.array([[0.0, 60.0], [0.0, 30.0], [0.0, 0.0]])))

    def route(self, route_id, trajectory):
        update = RouteUpdate("a", route_id, trajectory, 0.0, 0.22, 0.125, 0.5)
        self._routes.publish(messages.route_message(update, "map"))

    def release(self, distance, hold=False):
        self.permit = (distance, hold)

    def drive(self, distance=20.0):
        self.release(distance)
        self.ros.wait_for(lambda: self.nav2.is_driving and self.speed > 0.1, "the robot to drive")

    def wait_until_stopped(self):
        self.ros.wait_for(lambda: not self.nav2.is_driving and not self.speed, "a stop")

    def wait_for_report(self, condition):
        def found():
            return self.reports and self.reports[-1].condition == condition and self.reports[-1]

        return self.ros.wait_for(found, f"the report {condition}")

    @property
    def speed(self):
        return self.nav2.robot.speed

    @property
    def reports(self):
        return [messages.report_from(report) for report in self._reports]

    def _repeat(self):
        if self.permit:
            permit = Permit("a", 1, self.permit[0], self.nav2.robot.place.real, self.permit[1])
            header = header_at(now_seconds(self.ros.node), "map")
            self._releases.publish(*messages.serialised_releases([permit], header))


def test_the_robot_keeps_moving_as_its_stretch_grows_and_rests_at_its_release(ros):
    lone = Lone(ros)
    lone.drive(1.0)
    # The robot is frozen meanwhile, so that it does not matter how long the new goal takes.
    lone.nav2.is_hung = True
    lone.release(1.5)
    ros.wait_for(lambda: len(lone.nav2.goals) == 2, "a longer path")
    lone.nav2.is_hung = False
    lone.wait_until_stopped()
    assert [goal.path.poses[-1].pose.position.x for goal in lone.nav2.goals] == [1.0, 1.5]
    assert seconds_of(lone.nav2.goals[-1].path.poses[-1].header.stamp) == 0
    assert 1.5 - PLANNER["tracking_error"] < lone.nav2.robot.place.real <= 1.5
    assert min(speed for place, speed in lone.nav2.track if 0.3 < place.real < 1.1) > 0.3
    assert {report.condition for report in lone.reports} == {Condition.FINE}


def test_it_cancels_on_a_hold_on_a_withdrawn_route_and_on_ctrl_c(ros):
    lone = Lone(ros)
    lone.drive()
    lone.release(20.0, hold=True)
    lone.wait_until_stopped()
    lone.drive()
    lone.route(2, None)
    ros.wait_for(lambda: lone.reports[-1].route_id == 2, "the route to be given up")
    assert not lone.nav2.is_driving
    assert {report.condition for report in lone.reports} == {Condition.FINE}
    lone.route(1, Trajectory("a", 0, *np.array([[0.0, 60.0], [0.0, 30.0], [0.0, 0.0]])))
    lone.drive()
    lone.follower.process.terminate()
    lone.wait_until_stopped()
    assert lone.nav2.robot.place.real < 15


def test_it_cancels_when_releases_cease(ros):
    lone = Lone(ros, release_timeout=0.5)
    lone.drive()
    lone.permit = None
    lone.wait_until_stopped()
    assert lone.nav2.robot.place.real < 15


def test_a_failure_of_the_controller_is_the_robots_fault_until_it_is_tried_again(ros):
    lone = Lone(ros, retry_after=0.5)
    lone.drive()
    lone.nav2.fail(105)
    lone.nav2.is_active = False

    def details():
        return " ".join(one.detail for one in lone.reports if one.condition == Condition.FAULT)

    ros.wait_for(lambda: "refused the path" in details(), "a refusal")
    assert "FAILED_TO_MAKE_PROGRESS (105)" in details()
    lone.nav2.is_active = True
    lone.drive()
    lone.wait_for_report(Condition.FINE)


def test_a_controller_that_is_absent_is_a_fault(ros):
    lone = Lone(ros, action="nowhere", controller_timeout=0.2)
    lone.release(1.0)
    assert "nothing serves the action nowhere" in lone.wait_for_report(Condition.FAULT).detail


def test_without_nav2_msgs_one_line_says_what_to_install():
    hidden = "import sys, runpy; sys.modules['nav2_msgs'] = None; runpy.run_module(sys.argv[1])"
    with RosRun() as ros:
        node = ros.start_python("node", "-c", hidden, "mapf_flow_ros.ros.nav2_follower")
        assert node.wait() == 2
        (line,) = node.output().splitlines()
    assert "install ros-$ROS_DISTRO-nav2-msgs" in line


def test_three_robots_form_up_with_no_contact_after_a_stop_on_the_way(ros):
    starts = {"a": (1.0, 1.0, 0.0), "b": (1.0, 2.0, 0.0), "c": (1.0, 3.0, 0.0)}
    goals = [(3.2, 1.3), (3.2, 2.7), (4.0, 2.0)]
    walls = np.zeros((80, 100), np.int8)
    walls[:26, 42:46] = walls[54:, 42:46] = 100
    robots = [StandIn(ros, name, start) for name, start in starts.items()]
    for name in starts:
        settings = shipped("nav2_fleet.yaml", "/**/nav2_follower") | PATIENT
        ros.start("nav2_follower", namespace=name, **settings)
    patience = {"pose_timeout": 60.0, "stuck_timeout": PATIENCE, "input_timeout": PATIENCE / 2}
    ros.start("planner", **PLANNER | patience | {"robots": list(starts), "pose_source": "odom"})
    maps = ros.node.create_publisher(OccupancyGrid, "map", qos.LATCHED)
    maps.publish(grid_message(walls, 0.05, (0, 0, 0)))
    formation = msg.Formation(goals=[pose_message(*goal) for goal in goals])

    reply = ros.call(PlanFormation, "plan_formation", PlanFormation.Request(formation=formation))
    assert reply.error_code == msg.ErrorCode.NONE, reply.error_msg
    ros.wait_for(lambda: any(one.robot.speed > 0.3 for one in robots), "a robot at speed")
    assert ros.call(Trigger, "stop").success
    ros.wait_for(lambda: not any(one.is_driving or one.robot.speed for one in robots), "a stop")
    stopped = [one.robot.place for one in robots]
    ros.spin_for(1.0)
    assert [one.robot.place for one in robots] == stopped
    assert all(place.real < 3 for place in stopped)

    action = ActionClient(ros.node, GoToFormation, "go_to_formation")
    ros.callback(action.destroy)
    ros.wait_for(action.server_is_ready, "the action")
    handle = ros.result_of(action.send_goal_async(GoToFormation.Goal(formation=formation)))
    result = ros.result_of(handle.get_result_async(), "the formation").result
    assert result.error_code == msg.ErrorCode.NONE, result.error_msg

    frames = min(len(one.track) for one in robots)
    places = np.array([[place for place, _ in one.track[:frames]] for one in robots]).T
    track = np.stack([places.real, places.imag], axis=-1)
    assert np.linalg.norm(track[-1][:, None] - goals, axis=2).min(axis=0).max() < 0.1
    assert least_gap(track) > 2 * PLANNER["robot_radius"]
    clearance = Clearance(OccupancyMap(walls > 0, 0.05, (0.0, 0.0, 0.0)))
    assert least_clearance(track, clearance) > PLANNER["robot_radius"]
