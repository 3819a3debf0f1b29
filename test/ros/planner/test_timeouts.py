"""Robots that are stuck, silent or restless, on a planner whose time-outs are short."""

import math

import numpy as np
import pytest

pytest.importorskip("rclpy")

from support.ros_puppets import (
    RADIUS,
    ends_of,
    floor,
    formation,
    grid,
    least_distance,
    open_stage,
    routes_of,
)

from mapf_flow_ros.msg import ErrorCode

STARTS = {"a": (1.0, 3.0), "b": (2.5, 3.0)}
TIMEOUT = 4.0


@pytest.fixture(scope="module")
def shared():
    timeouts = dict.fromkeys(("stuck_timeout", "pose_timeout", "stop_timeout"), TIMEOUT)
    with open_stage(STARTS, input_timeout=0.2, **timeouts) as stage:
        yield stage


@pytest.fixture
def stage(shared):
    shared.reset()
    yield shared
    assert shared.puppets.min_gap >= 2 * RADIUS


def test_a_spare_robot_goes_round_a_stuck_one_and_takes_its_goal(stage):
    stage.puppets.stalled = {"b"}
    result = stage.go(formation([(4.0, 3.0)])).result()
    assert (result.error_code, result.replans) == (ErrorCode.NONE, 1)
    assert ends_of(result.plan) == {"a": (4, 3)}
    assert least_distance(routes_of(result.plan)["a"], STARTS["b"]) >= 2 * RADIUS


def test_a_stuck_robot_in_the_only_corridor_fails_the_action_by_name(stage):
    stage.show(grid(floor((0, 0, 10, 2.6), (0, 3.4, 10, 6))))
    stage.puppets.stalled = {"b"}
    result = stage.go(formation([(7.0, 3.0), (8.0, 3.0)])).result()
    assert (result.error_code, result.error_robots) == (ErrorCode.ROBOT_STUCK, ["b"])
    assert "no other plan" in result.error_msg


def test_a_silent_robot_is_an_obstacle_unless_it_is_asked_for(stage):
    stage.pass_time(1)
    stage.place()
    stage.puppets.silent = {"b"}
    stage.wait_for_diagnosis("poses", lambda now: now["silent"] == "b", "b to be missed")
    plan = stage.plan(formation([(4.0, 3.0)])).plan
    assert ends_of(plan) == {"a": (4, 3)}
    assert least_distance(routes_of(plan)["a"], STARTS["b"]) >= 2 * RADIUS
    assert "silent, so obstacles where last seen: b" in plan.warnings
    reply = stage.plan(formation([(4.0, 3.0)], robots=["b"]))
    assert (reply.error_code, reply.error_robots) == (ErrorCode.NO_POSE, ["b"])
    assert "/b/odom" in reply.error_msg


def test_a_robot_that_drives_on_unheard_is_avoided_wherever_it_may_be(stage):
    stage.place(a=(4.0, 1.0), b=(2.5, 3.0))
    stage.puppets.stalled = {"a", "b"}
    plan = stage.plan(formation([(4.0, 3.0)], robots=["b"]), dry_run=False).plan
    stage.ros.wait_for(lambda: getattr(stage.puppets.release, "plan_id", 0) == plan.plan_id, "it")
    stage.puppets.silent, stage.puppets.stalled = {"b"}, set()
    stage.wait_for_diagnosis("poses", lambda now: now["silent"] == "b", "b to be missed")
    assert stage.puppets.at["b"][0] > 3.5
    for goal in ((4.0, 5.0), (4.0, 1.0)):
        result = stage.go(formation([goal], robots=["a"])).result()
        assert result.error_code == ErrorCode.NONE
        assert least_distance(routes_of(result.plan)["a"], stage.puppets.at["b"]) >= 2 * RADIUS


def test_a_robot_that_never_comes_to_rest_is_named(stage):
    def roll(_header, _poses):
        angle = stage.puppets.now
        stage.puppets.at["b"] = np.array([5 + math.cos(angle), 3 + math.sin(angle)])

    stage.puppets.reporters.append(roll)
    stage.place()
    reply = stage.plan(formation([(8.0, 3.0)]), dry_run=False)
    stage.puppets.reporters.clear()
    assert (reply.error_code, reply.error_robots) == (ErrorCode.STILL_MOVING, ["b"])


def test_a_pause_of_simulated_time_is_no_time_out(stage):
    goal = stage.go(formation([(4.0, 3.0), (5.0, 3.0)]))
    goal.wait_for_feedback(lambda news: news.state == "moving", "the plan")
    stage.puppets.paused, stage.puppets.silent = True, {"a", "b"}
    stage.ros.spin_for(TIMEOUT + 0.5)
    stage.puppets.paused, stage.puppets.silent = False, set()
    assert (goal.result().error_code, goal.result().replans) == (ErrorCode.NONE, 0)
