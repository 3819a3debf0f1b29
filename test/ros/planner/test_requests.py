"""What the planner answers to requests, good and bad. One process serves them all."""

import math

import numpy as np
import pytest

pytest.importorskip("rclpy")

from support.nodes.ros_puppets import (
    ends_of,
    floor,
    formation,
    grid,
    open_stage,
)

from mapf_flow_ros.msg import ErrorCode
from mapf_flow_ros.ros.conversions import pose_message, seconds_of

STARTS = {"a": (1.03, 1.11), "b": (1.07, 3.02), "c": (1.01, 4.93)}
GOALS = [(8.5, 1.0), (8.5, 3.0), (8.5, 5.0)]
CENTER = pose_message(6, 3)


@pytest.fixture(scope="module")
def shared():
    with open_stage(STARTS, input_timeout=0.2) as stage:
        yield stage


@pytest.fixture
def stage(shared):
    shared.reset()
    return shared


def good(reply):
    assert (reply.error_code, reply.error_msg) == (ErrorCode.NONE, "")
    return reply.plan


def test_a_plan_runs_from_each_pose_to_a_goal_at_the_speed(stage):
    plan = good(stage.plan(formation(GOALS)))
    assert plan.header.frame_id == "map"
    assert seconds_of(plan.header.stamp) > 500
    assert (plan.objective, plan.optimal) == ("makespan", True)
    assert [route.robot for route in plan.trajectories] == list(STARTS)
    assert sorted(route.goal for route in plan.trajectories) == [0, 1, 2]
    for route in plan.trajectories:
        assert (route.t[0], route.x[0], route.y[0]) == pytest.approx((0, *STARTS[route.robot]))
        assert (route.x[-1], route.y[-1]) == GOALS[route.goal]
        assert (np.hypot(np.diff(route.x), np.diff(route.y)) <= np.diff(route.t) + 1e-9).all()


def test_only_a_real_call_publishes_its_plan(stage):
    assert good(stage.plan(formation(GOALS[:1]))).plan_id == 0
    plan = good(stage.plan(formation(GOALS), dry_run=False))
    stage.ros.wait_for(lambda: stage.puppets.plans, "the plan")
    assert plan.plan_id > 0
    assert stage.puppets.plans == [plan]


def test_a_shape_takes_the_spacing_and_the_heading(stage):
    center = pose_message(6, 3, math.pi / 2)
    plan = good(stage.plan(formation(shape="line", center=center, spacing=1.5, use_yaw=True)))
    assert sorted(ends_of(plan).values()) == [(6, 1.5), (6, 3), (6, 4.5)]
    assert [r.yaw for r in plan.trajectories if r.use_yaw] == pytest.approx([math.pi / 2] * 3)


def test_labelled_robots_take_the_goals_in_the_order_given(stage):
    plan = good(stage.plan(formation(GOALS, robots=["c", "a", "b"], labelled=True)))
    assert ends_of(plan) == dict(zip("cab", GOALS, strict=True))


def test_robots_take_only_their_own_teams_goals(stage):
    teams = {"robot_teams": ["red", "red", "blue"], "goal_teams": ["blue", "red", "red"]}
    ends = ends_of(good(stage.plan(formation(GOALS, **teams))))
    assert ends["c"] == GOALS[0]
    assert sorted([ends["a"], ends["b"]]) == GOALS[1:]


BAD_REQUESTS = [
    (formation(), {}, ErrorCode.BAD_FORMATION, "neither"),
    (formation(GOALS), {"objective": "fast"}, ErrorCode.BAD_INPUT, "total-time"),
    (formation(GOALS), {"refine": "polish"}, ErrorCode.BAD_INPUT, "tidy"),
    (formation(GOALS), {"time_limit": math.nan}, ErrorCode.BAD_INPUT, "time_limit"),
    (formation(GOALS, frame="moon"), {}, ErrorCode.WRONG_FRAME, "'moon'"),
]


@pytest.mark.parametrize(("wanted", "fields", "code", "words"), BAD_REQUESTS)
def test_a_bad_request_is_refused_and_the_next_is_served(stage, wanted, fields, code, words):
    reply = stage.plan(wanted, dry_run=False, **fields)
    assert reply.error_code == code
    assert words in reply.error_msg
    assert not reply.plan.trajectories
    good(stage.plan(formation(GOALS)))
    assert not stage.puppets.plans


def test_overlapping_robots_or_goals_are_both_named(stage):
    reply = stage.plan(formation([(2, 2), (5, 3), (5.3, 3)]))
    assert (reply.error_code, list(reply.error_goals)) == (ErrorCode.GOALS_OVERLAP, [1, 2])
    stage.place(c=(1.2, 3.2))
    reply = stage.plan(formation(GOALS, robots=["c", "b"]))
    assert (reply.error_code, sorted(reply.error_robots)) == (ErrorCode.STARTS_OVERLAP, ["b", "c"])


def test_a_goal_in_a_wall_is_moved_only_within_the_tolerance(stage):
    stage.show(grid(floor((8, 0, 10, 6))))
    for tolerance in (0.0, 0.1):
        reply = stage.plan(formation([(5, 1), (8.05, 3)], goal_tolerance=tolerance))
        assert (reply.error_code, list(reply.error_goals)) == (ErrorCode.BAD_GOAL, [1])
    plan = good(stage.plan(formation([(5, 1), (8.05, 3)], goal_tolerance=0.5)))
    (moved,) = (route for route in plan.trajectories if route.goal == 1)
    assert math.dist((moved.x[-1], moved.y[-1]), (8.05, 3)) <= 0.5
    assert any("moved" in warning for warning in plan.warnings)


def test_poses_in_another_frame_are_refused_with_the_remedy(stage):
    stage.puppets.frame = "odom"
    stage.place(a=(0, 0), b=(0, 0))
    reply = stage.plan(formation(GOALS))
    assert (reply.error_code, reply.error_robots) == (ErrorCode.WRONG_FRAME, ["a", "b", "c"])
    for words in ("not in the map frame", "/a/odom", "'odom'", "amcl_pose", "map_aliases"):
        assert words in reply.error_msg


def test_odometry_that_only_claims_to_be_in_the_map_is_refused(stage):
    stage.place(a=(0, 0), c=(0, 0))
    reply = stage.plan(formation(GOALS))
    assert (reply.error_code, reply.error_robots) == (ErrorCode.WRONG_FRAME, ["a", "c"])
    assert "not in the map frame" in reply.error_msg


def test_calls_that_overlap_each_get_their_own_answer(stage):
    calls = [stage.plan_async(formation([(x, 1.0)])) for x in (3.0, 4.0, 5.0, 6.0)]
    ends = [ends_of(good(stage.ros.result_of(call)))["a"] for call in calls]
    assert ends == [(3, 1), (4, 1), (5, 1), (6, 1)]
