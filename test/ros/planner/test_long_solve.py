"""The planner goes on serving while a solve takes very long."""

import pytest

pytest.importorskip("rclpy")

from support.nodes.ros_puppets import floor, formation, grid, open_stage

from mapf_flow_ros.msg import ErrorCode

# Labelled robots must reverse their order in a corridor with one small bay.
STARTS = {f"r{i}": (0.6 + 0.8 * i, 0.4) for i in range(14)}
CORRIDOR = floor((0, 0.8, 12, 4), (12.8, 0.8, 26, 4), size=(26, 4))
HARD = formation(list(STARTS.values())[::-1], labelled=True)


@pytest.fixture(scope="module")
def shared():
    with open_stage(STARTS) as stage:
        stage.show(grid(CORRIDOR))
        yield stage


@pytest.fixture
def solving(shared):
    goal = shared.go(HARD, time_limit=1e5)
    goal.wait_for_feedback(lambda news: news.state == "planning" and news.stage, "the solve")
    yield goal
    shared.wait_for_diagnosis("fleet", lambda now: now["jobs"] == "0", "the solver to end")


def test_poses_feedback_dry_runs_and_cancel_are_served(shared, solving):
    shared.place()
    seen = len(solving.feedback)
    solving.wait_for_feedback(lambda _: len(solving.feedback) > seen, "more feedback")
    assert shared.plan(formation([(20, 0.4)])).error_code == ErrorCode.NONE
    assert solving.feedback[-1].state == "planning"
    solving.cancel()
    assert solving.result().error_code == ErrorCode.CANCELLED
    assert not solving.result().plan.trajectories


def test_stop_ends_it_and_a_waiting_service_call_too(shared, solving):
    call = shared.plan_async(HARD, time_limit=1e5)
    shared.wait_for_diagnosis("fleet", lambda now: now["jobs"] == "2", "the second solve")
    assert shared.stop().success
    assert solving.result().error_code == ErrorCode.CANCELLED
    assert shared.ros.result_of(call).error_code == ErrorCode.CANCELLED


def test_a_newer_request_ends_it(shared, solving):
    assert shared.plan(formation(STARTS.values()), dry_run=False).error_code == ErrorCode.NONE
    assert solving.result().error_code == ErrorCode.PREEMPTED


def test_the_time_limit_ends_it(shared):
    assert shared.plan(HARD, time_limit=1e-6).error_code == ErrorCode.TIME_LIMIT
