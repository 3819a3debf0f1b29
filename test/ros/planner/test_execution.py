"""The planner while robots move: the action, releases, stopping and replanning."""

import math

import numpy as np
import pytest

pytest.importorskip("rclpy")

from action_msgs.msg import GoalStatus
from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Path
from support.nodes.ros_puppets import (
    RADIUS,
    ends_of,
    floor,
    formation,
    grid,
    least_distance,
    open_stage,
    routes_of,
)
from visualization_msgs.msg import MarkerArray

from mapf_flow_ros.msg import ErrorCode
from mapf_flow_ros.ros.conversions import seconds_of
from mapf_flow_ros.srv import NameRobot

STARTS = {"a": (1.0, 1.0), "b": (1.0, 4.0)}
NEAR = [(3.0, 1.0), (3.0, 4.0)]
FAR = [(9.0, 1.0), (9.0, 4.0)]
CORRIDOR = ((0, 0, 10, 2.6), (0, 3.4, 10, 6))


@pytest.fixture(scope="module")
def shared():
    with open_stage(STARTS, recover_timeout=0) as stage:
        yield stage


@pytest.fixture
def stage(shared):
    shared.reset()
    yield shared
    assert shared.puppets.min_gap >= 2 * RADIUS


def under_way(stage, wanted):
    """Start the action, and hold the robots once they have left, so that it cannot end."""
    goal = stage.go(wanted)
    goal.wait_for_feedback(lambda _: stage.puppets.driven("a") > 0.4, "the robots to move")
    stage.puppets.stalled = set(STARTS)
    return goal


def assert_arrives(stage, goal, places):
    stage.puppets.stalled = set()
    result = goal.result()
    assert (result.error_code, result.error_msg) == (ErrorCode.NONE, "")
    assert goal.status() == GoalStatus.STATUS_SUCCEEDED
    for place in places:
        assert min(math.dist(at, place) for at in stage.puppets.at.values()) < 0.15
    return result


def assert_halted(stage):
    puppets = stage.puppets
    stage.ros.wait_for(lambda: puppets.release.halt, "the halt")
    stage.ros.wait_for(lambda: not puppets.plans[-1].trajectories, "the empty plan")
    assert puppets.plans[-1].plan_id > puppets.plans[-2].plan_id == puppets.release.plan_id


def test_the_action_reports_until_the_robots_are_seen_to_arrive(stage):
    goal = under_way(stage, formation(NEAR))
    feedback = goal.wait_for_feedback(lambda news: news.state == "moving", "feedback")
    assert (feedback.robots, feedback.arrived) == (2, 0)
    assert 1 < feedback.distance_remaining < 8
    result = assert_arrives(stage, goal, NEAR)
    assert stage.puppets.plans == [result.plan]
    assert feedback.plan_id == result.plan.plan_id
    assert result.executed_seconds > 1.5


def test_the_action_takes_labels_teams_objectives_and_unequal_counts(stage):
    goal = stage.go(formation(NEAR[::-1], labelled=True), objective="distance")
    plan = assert_arrives(stage, goal, NEAR).plan
    assert (plan.objective, ends_of(plan)) == ("distance", {"a": NEAR[1], "b": NEAR[0]})
    wanted = formation([(3.0, 2.0)], robot_teams=["x", "y"], goal_teams=["x"])
    plan = assert_arrives(stage, stage.go(wanted), [(3, 2)]).plan
    assert [route.goal for route in plan.trajectories] == [0, -1]


def test_a_bad_goal_aborts_with_its_code(stage):
    goal = stage.go(formation([(50, 3)]))
    assert (goal.result().error_code, list(goal.result().error_goals)) == (ErrorCode.BAD_GOAL, [0])
    assert goal.status() == GoalStatus.STATUS_ABORTED


def test_cancel_halts_the_fleet(stage):
    goal = under_way(stage, formation(FAR))
    goal.cancel()
    assert goal.result().error_code == ErrorCode.CANCELLED
    assert goal.status() == GoalStatus.STATUS_CANCELED
    assert_halted(stage)


def test_stop_halts_the_fleet(stage):
    goal = under_way(stage, formation(FAR))
    assert stage.stop().success
    assert goal.result().error_code == ErrorCode.CANCELLED
    assert_halted(stage)


def test_a_second_formation_starts_from_where_the_fleet_came_to_rest(stage):
    first = under_way(stage, formation(FAR))
    second = stage.go(formation(NEAR))
    assert first.result().error_code == ErrorCode.PREEMPTED
    stood = {name: at.copy() for name, at in stage.puppets.at.items()}
    plan = assert_arrives(stage, second, NEAR).plan
    assert [bool(plan.trajectories) for plan in stage.puppets.plans] == [True, False, True]
    for name, route in routes_of(plan).items():
        assert route[0] == pytest.approx(stood[name], abs=0.02)
    assert_arrives(stage, stage.go(formation(STARTS.values())), STARTS.values())


def test_feedback_and_diagnostics_say_who_is_late_and_who_waits_for_whom(stage):
    stage.show(grid(floor(*CORRIDOR)))
    stage.place(a=(1, 3), b=(2, 3))
    stage.puppets.stalled = {"b"}
    goal = stage.go(formation([(3.5, 3), (4.5, 3)]))
    feedback = goal.wait_for_feedback(lambda news: news.waiting and "b" in news.late, "a wait")
    assert (feedback.waiting, feedback.waiting_for) == (["a"], ["b"])
    assert min(feedback.late_seconds) >= 1
    fleet = stage.wait_for_diagnosis("fleet", lambda now: "b by" in now["message"], "the warning")
    assert fleet["level"] == DiagnosticStatus.WARN
    stage.wait_for_diagnosis("fleet", lambda now: now["waiting"] == "a for b", "the wait")
    assert_arrives(stage, goal, [(3.5, 3), (4.5, 3)])


def test_a_newly_blocked_route_gives_a_stop_and_a_way_round(stage):
    places = [(5.0, 1.0), (3.0, 4.0)]
    goal = under_way(stage, formation(places, labelled=True))
    stage.show(grid(floor((3.4, 0, 3.6, 2))))
    goal.wait_for_feedback(lambda news: news.replans and news.state == "moving", "a new plan")
    result = assert_arrives(stage, goal, places)
    assert result.replans == 1
    assert [bool(plan.trajectories) for plan in stage.puppets.plans] == [True, False, True]
    assert all(least_distance(routes_of(result.plan)["a"], (3.5, y)) > RADIUS for y in (0.5, 1, 2))


def test_a_pose_that_leaps_is_in_doubt_until_the_service_confirms_it(stage):
    goal = under_way(stage, formation([(5.0, 1.0), (5.0, 4.0)], labelled=True))
    stage.puppets.at["b"] = np.array([3.5, 1.0])
    goal.wait_for_feedback(lambda news: news.replans and news.state == "moving", "a new plan")
    stage.puppets.stalled = set()
    result = goal.result()
    assert (result.error_code, result.error_robots) == (ErrorCode.OFF_ROUTE, ["b"])
    assert "b at (3.50, 1.00)" in result.error_msg
    assert math.dist(stage.puppets.at["a"], (5, 1)) < 0.15
    fleet = stage.wait_for_diagnosis("fleet", lambda now: "error_code" in now, "the failure")
    assert (fleet["level"], fleet["message"]) == (DiagnosticStatus.ERROR, result.error_msg)
    robots = stage.wait_for_diagnosis("robots", lambda now: "b" in now, "the robot in doubt")
    assert "confirm_pose" in robots["b"]
    assert stage.ros.call(NameRobot, "confirm_pose", NameRobot.Request(robot="b")).error_code == 0
    stage.wait_for_diagnosis("robots", lambda now: "b" not in now, "the doubt to end")


def test_a_jump_back_of_the_clock_ends_the_plan(stage):
    goal = under_way(stage, formation(FAR))
    stage.puppets.now = 100.0
    assert goal.result().error_code == ErrorCode.TIME_JUMP
    assert_halted(stage)
    assert_arrives(stage, stage.go(formation(NEAR)), NEAR)


def test_paths_and_markers_reach_a_late_subscriber(stage):
    plan = stage.plan(formation(NEAR), dry_run=False).plan
    paths, drawn = stage.ros.collect(Path, "b/path"), stage.ros.collect(MarkerArray, "markers")

    def markers():
        return {marker.ns: marker for array in drawn for marker in array.markers}

    stage.ros.wait_for(lambda: paths and "routes" in markers(), "the path and the markers")
    route, zero = plan.trajectories[1], seconds_of(plan.header.stamp)
    assert [pose.pose.position.x for pose in paths[0].poses] == list(route.x)
    assert [seconds_of(p.header.stamp) - zero for p in paths[0].poses] == pytest.approx(route.t)
    assert [(point.x, point.y) for point in markers()["goals"].points] == NEAR
    assert (len(markers()["robots"].points), markers()["names"].text) == (2, "b")
    stage.stop()
    stage.ros.wait_for(lambda: not paths[-1].poses, "the path to be cleared")
    stage.ros.wait_for(lambda: not markers()["routes"].points, "the routes to be cleared")
