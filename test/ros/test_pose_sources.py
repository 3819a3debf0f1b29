"""Each kind of pose that the planner can hear."""

import math

import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from support.nodes.ros import RosRun
from support.nodes.ros_puppets import Stage, ends_of, floor, formation, grid, routes_of
from support.nodes.ros_tf import NEVER, TF_SOURCES, broadcaster, localisation, needs_tf, transform

from mapf_flow_ros.msg import ErrorCode, FleetState
from mapf_flow_ros.ros import qos
from mapf_flow_ros.ros.conversions import fleet_state_message, header_at, pose_message, seconds_of
from mapf_flow_ros.ros.poses.tf import HAS_TF

STARTS = {"a": (1.0, 1.0), "b": (1.0, 4.0)}
GOALS = [(2.0, 1.0), (2.0, 4.0)]


@pytest.fixture
def stage():
    with RosRun() as ros:
        stage = Stage(ros, STARTS, odometry=False)
        stage.maps.publish(grid(floor()))
        yield stage


def assert_starts(plan):
    assert [route.robot for route in plan.trajectories] == list(STARTS)
    for name, route in routes_of(plan).items():
        assert route[0] == pytest.approx(STARTS[name])


def assert_supervised(stage):
    result = stage.go(formation(GOALS)).result()
    assert (result.error_code, result.error_msg) == (ErrorCode.NONE, "")
    assert_starts(result.plan)


def publish_poses(stage, topic, frame, shift=0.0):
    node = stage.ros.node
    publishers = {n: node.create_publisher(PoseStamped, f"{n}/{topic}", qos.NEWEST) for n in STARTS}

    def report(header, poses):
        # A host whose clock is an hour ahead.
        header = header_at(seconds_of(header.stamp) + 3600, frame)
        for name, (x, y) in poses.items():
            publishers[name].publish(PoseStamped(header=header, pose=pose_message(x - shift, y)))

    stage.puppets.reporters.append(report)


def test_pose_stamped_in_an_alias_of_the_map_frame(stage):
    publish_poses(stage, "mocap", "/world")
    stage.start_planner(pose_source="pose", pose_topic="mocap", map_aliases=["world"])
    assert_supervised(stage)


def test_fleet_state_in_parts_and_among_bad_messages(stage):
    def reporter(name):
        publisher = stage.ros.node.create_publisher(FleetState, "fleet_state", 10)

        def report(header, poses):
            rows = [(*poses[name], 0), (5, 5, 0)]
            publisher.publish(fleet_state_message([name, "stranger"], rows, header))
            publisher.publish(fleet_state_message([name], [(math.nan, 0, 0)], header))
            publisher.publish(FleetState(robots=[name], x=[7.0]))

        return report

    stage.puppets.reporters += map(reporter, STARTS)
    stage.start_planner(pose_source="fleet_state")
    assert_supervised(stage)
    assert "differ in length" in stage.planner.output()


def test_a_latched_amcl_pose_that_is_minutes_old_is_accepted(stage):
    for name, start in STARTS.items():
        message = PoseWithCovarianceStamped(header=header_at(10, "map"))
        message.pose.pose = pose_message(*start)
        stage.ros.node.create_publisher(type(message), f"{name}/amcl_pose", qos.LATCHED).publish(
            message
        )
    stage.start_planner(pose_source="amcl_pose", pose_timeout=1)
    assert_starts(stage.plan(formation(GOALS)).plan)
    stage.puppets.now += 600
    stage.wait_for_diagnosis(
        "poses", lambda now: float(now.get("max_age", 0)) > 1000, "ten minutes"
    )
    assert_starts(stage.plan(formation(GOALS), dry_run=False).plan)


@pytest.mark.skipif(HAS_TF, reason="tf2_ros is installed")
def test_tf_without_tf2_ros_says_so():
    with RosRun() as ros:
        planner = ros.start("planner", robots=["a"], pose_source="tf")
        assert planner.wait() == 2
        assert "needs tf2_ros" in planner.output()


@needs_tf
@pytest.mark.parametrize("source", TF_SOURCES)
def test_tf_shared_or_in_each_namespace(stage, source):
    def reporter(name):
        send = localisation(stage.ros.node, source, name)

        def report(header, poses):
            if name in poses:
                send(header.stamp, *poses[name])

        return report

    stage.puppets.reporters += map(reporter, STARTS)
    stage.start_planner(pose_source=source, pose_timeout=4)
    assert_supervised(stage)

    stage.puppets.now = 100.0
    stage.wait_for_diagnosis(
        "poses", lambda now: now["stamp"] < 400 and not now["silent"], "poses after the jump"
    )
    stage.puppets.silent = {"b"}
    poses = stage.wait_for_diagnosis(
        "poses", lambda now: now["silent"] == "b" and 4 < float(now["max_age"]) < 50, "b's silence"
    )
    assert ("/tf (map to b/base_link)" if source == "tf" else "/b/tf") in poses["message"]


@needs_tf
def test_poses_and_goals_in_other_frames_are_transformed(stage):
    broadcaster(stage.ros.node, "/tf_static")(
        transform(NEVER, "map", "odom", 5, 0), transform(NEVER, "map", "dock", 6, 2, math.pi / 2)
    )
    publish_poses(stage, "pose", "odom", shift=5)
    stage.start_planner(pose_source="pose")
    plan = stage.plan(formation([(0, 0, 0), (2, 0, 0)], frame="dock", use_yaw=True)).plan
    assert_starts(plan)
    assert sorted(ends_of(plan).values()) == [(6, 2), (6, 4)]
    assert [route.yaw for route in plan.trajectories] == pytest.approx([math.pi / 2] * 2)
