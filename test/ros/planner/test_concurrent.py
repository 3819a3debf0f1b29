"""Several requests at once, over DDS, with a real follower for each robot.

The tests share one fleet, and each takes it wherever the others have left it.
"""

import math

import numpy as np
import pytest

pytest.importorskip("rclpy")

from action_msgs.msg import GoalStatus
from diagnostic_msgs.msg import DiagnosticArray, KeyValue
from nav_msgs.msg import OccupancyGrid
from rclpy.action import ActionClient
from support.nodes.driven_bases import DrivenBases
from support.nodes.ros import PATIENCE, RosRun
from support.nodes.ros_puppets import RADIUS, Goal, floor, formation, grid

from mapf_flow_ros.action import CoverGoals, GoToFormation
from mapf_flow_ros.msg import ErrorCode, FleetPlan, RobotRoute
from mapf_flow_ros.ros import qos
from mapf_flow_ros.ros.conversions import pose_message
from mapf_flow_ros.srv import NameRobot

STARTS = {"a": (1.0, 3.0, 0.0), "b": (3.0, 1.0, math.pi / 2), "old": (1.0, 5.0, 0.0)}


class Floor:
    """The planner starts with no robots. The follower of `old` reads only `fleet_plan`."""

    def __init__(self, ros):
        self.ros, self.bases = ros, DrivenBases(ros, STARTS)
        self.routes = ros.collect(RobotRoute, "b/fleet_route", qos.LATCHED)
        ros.node.create_publisher(OccupancyGrid, "map", qos.LATCHED).publish(grid(floor()))
        self._go = ActionClient(ros.node, GoToFormation, "go_to_formation")
        self._cover = ActionClient(ros.node, CoverGoals, "cover_goals")
        for client in (self._go, self._cover):
            ros.callback(client.destroy)
        patient = dict.fromkeys(("pose_timeout", "stuck_timeout", "stop_timeout"), 1e3)
        patient |= {"use_sim_time": True, "input_timeout": PATIENCE / 2}
        ros.start("planner", concurrent=True, motion="smooth", rate=40, **patient)
        for name in STARTS:
            patient = {"use_sim_time": True, "release_timeout": 60.0}
            ros.start("follower", namespace=name, own_routes=name != "old", **patient)
            assert self.ask("add_robot", name) == ErrorCode.NONE
        commanded = [f"{name}/cmd_vel" for name in STARTS]
        ros.wait_for(lambda: all(map(ros.node.count_publishers, commanded)), "the followers")
        statuses = ros.collect(DiagnosticArray, "/diagnostics")
        heard = KeyValue(key="heard", value=str(len(STARTS)))
        ros.wait_for(lambda: statuses and heard in statuses[-1].status[1].values, "their poses")

    def ask(self, service, robot):
        return self.ros.call(NameRobot, service, NameRobot.Request(robot=robot)).error_code

    def go(self, robot, place):
        self.ros.wait_for(self._go.server_is_ready, "the action")
        wanted = formation([place], robots=[robot])
        return Goal(self.ros, self._go, GoToFormation.Goal(formation=wanted))

    def cover(self, *places, **fields):
        self.ros.wait_for(self._cover.server_is_ready, "the action")
        goals = [pose_message(*place) for place in places]
        return Goal(self.ros, self._cover, CoverGoals.Goal(goals=goals, **fields))

    def wait_until_driving(self, robot):
        self.ros.wait_for(lambda: self.bases.speed(robot) > 0.5, f"{robot} to drive")

    def assert_arrives(self, goal):
        result = goal.result()
        assert (result.error_msg, goal.status()) == ("", GoalStatus.STATUS_SUCCEEDED)
        for route in result.plan.trajectories:
            assert math.dist(self.bases.at(route.robot), (route.x[-1], route.y[-1])) < 0.15
        return result


@pytest.fixture(scope="module")
def shared():
    with RosRun() as ros:
        yield Floor(ros)


@pytest.fixture
def fleet(shared):
    yield shared
    assert shared.bases.min_gap >= 2 * RADIUS


def test_requests_run_side_by_side_and_each_is_preempted_or_cancelled_alone(fleet):
    first, crossing = fleet.go("a", (9, 3)), fleet.go("b", (3, 4.2))
    fleet.wait_until_driving("a")
    with fleet.bases.paused():
        second, cancelled = fleet.go("a", (6, 2)), fleet.go("old", (9, 5))
        assert first.result().error_code == ErrorCode.PREEMPTED
    fleet.wait_until_driving("old")
    with fleet.bases.paused():
        cancelled.cancel()
        assert cancelled.status() == GoalStatus.STATUS_CANCELED
    for goal, robot in ((second, "a"), (crossing, "b")):
        assert [route.robot for route in fleet.assert_arrives(goal).plan.trajectories] == [robot]
    assert sum(len(route.trajectory.t) > 0 for route in fleet.routes) == 1


def test_a_follower_of_the_shared_topics_goes_on_from_where_another_request_finds_it(fleet):
    plans = fleet.ros.collect(FleetPlan, "fleet_plan", qos.LATCHED)
    x, y = fleet.bases.at("old")
    goal = fleet.go("old", (x + 2.5, y))
    fleet.ros.wait_for(lambda: fleet.bases.at("old")[0] > x + 1, "it to be well under way")
    with fleet.bases.paused():
        other = fleet.go("a", np.add(fleet.bases.at("a"), (0.3, 0)))
        other.wait_for_feedback(lambda news: news.state == "moving", "its plan")
    fleet.assert_arrives(other), fleet.assert_arrives(goal)
    starts = [route.x[0] for plan in plans for route in plan.trajectories if route.robot == "old"]
    assert min(starts) < x + 0.1 < x + 0.2 < starts[-1]


def test_idle_robots_cover_goals_and_a_request_waits_its_turn(fleet):
    places = {name: (fleet.bases.at(name)[0] + 0.8, fleet.bases.at(name)[1]) for name in STARTS}
    first = fleet.cover(places["old"], places["a"], hold_seconds=1.0)
    first.wait_for_feedback(lambda news: news.state == "moving", "a plan")
    with fleet.bases.paused():
        second = fleet.cover(places["b"], places["a"])
        second.wait_for_feedback(lambda news: "needs 2 idle" in news.reason, "the reason")
    assert fleet.assert_arrives(first).robots == ["old", "a"]
    assert "holding" in {news.state for news in first.feedback}
    assert fleet.assert_arrives(second).robots == ["b", "a"]


def test_a_robot_whose_pose_has_leapt_drives_again_once_that_is_confirmed(fleet):
    (x, y), row = fleet.bases.at("a"), fleet.bases.names.index("a")
    goal = fleet.go("a", (x + 3 if x < 5 else x - 3, 1.0))
    fleet.wait_until_driving("a")
    fleet.bases.poses[row, 1] = y - 1.3
    goal.wait_for_feedback(lambda news: "confirm_pose" in news.stage, "the doubt")
    assert fleet.ask("confirm_pose", "a") == ErrorCode.NONE
    fleet.assert_arrives(goal)


def test_a_removed_robot_stops_and_is_an_obstacle_until_it_is_declared_gone(fleet):
    bases = fleet.bases
    goal = fleet.go("b", (9, 3))
    fleet.wait_until_driving("b")
    with bases.paused():
        assert fleet.ask("remove_robot", "b") == ErrorCode.NONE
    assert goal.result().error_code == ErrorCode.ROBOT_REMOVED
    fleet.ros.wait_for(lambda: not bases.speed("b"), "it to stop")
    place = bases.at("b")
    assert fleet.go("a", place).result().error_robots == ["b"]
    assert fleet.ask("declare_gone", "b") == ErrorCode.NONE
    assert fleet.ask("confirm_pose", "b") == ErrorCode.UNKNOWN_ROBOT
    bases.poses[bases.names.index("b")] = 9.5, 5.5, math.pi
    beside = fleet.go("a", place)
    assert fleet.ask("add_robot", "b") == ErrorCode.NONE
    assert fleet.ask("add_robot", "b") == ErrorCode.BAD_INPUT
    fleet.assert_arrives(fleet.go("b", (8.5, 5.5)))
    fleet.assert_arrives(beside)
