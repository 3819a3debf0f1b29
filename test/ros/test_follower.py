"""A real follower process drives a base that the test simulates, on orders that the test gives."""

import math
import signal
import time

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

import rclpy
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan
from support.nodes.driven_bases import DrivenBases
from support.nodes.orders import Commander
from support.nodes.ros import RosRun
from support.nodes.ros_tf import TF_SOURCES, localisation, needs_tf

from mapf_flow_ros.ros import qos
from mapf_flow_ros.ros.conversions import header_at, pose_message
from mapf_flow_ros.ros.follower.scans import scan_from
from mapf_flow_ros.sim.lidar import scan_of
from mapf_flow_ros.sim.robots import moved

LONG_WAY = {"r1": [(0, 0), (60, 0)]}
# One process cannot have two types on one topic.
STAMPED_BASE = """
import signal, time, rclpy, geometry_msgs.msg
rclpy.init(args=["--ros-args", "--disable-external-lib-logs"])
signal.signal(signal.SIGINT, signal.SIG_DFL)
node = rclpy.create_node("base")
node.create_subscription(geometry_msgs.msg.TwistStamped, "/r1/cmd_vel", print, 1)
time.sleep(600)
"""


class Robot:
    """Obeys its last command for ever, and reports its pose while `reports` is true."""

    def __init__(self, ros, kind=Twist, namespace="r1"):
        self.pose = np.zeros((1, 3))
        self.reports = True
        # A long queue would make a loaded machine's delays into a lag of the base.
        self.messages = ros.collect(kind, f"{namespace}/cmd_vel", 2)
        self._odometry = ros.node.create_publisher(Odometry, f"{namespace}/odom", qos.RELIABLE)
        self._time = time.monotonic()
        ros.node.create_timer(0.02, self._step)

    @property
    def x(self):
        return self.pose[0, 0]

    @property
    def command(self):
        twist = getattr(self.messages[-1], "twist", self.messages[-1]) if self.messages else Twist()
        return twist.linear.x, twist.linear.y, twist.angular.z

    def is_still(self):
        return not any(self.command)

    def _step(self):
        seconds, self._time = time.monotonic() - self._time, time.monotonic()
        # A base does not run on while a loaded machine holds up the test.
        self.pose = moved(self.pose, np.array([self.command]), min(seconds, 0.04))
        if self.reports:
            message = Odometry(header=header_at(time.time(), "map"))
            message.pose.pose = pose_message(*self.pose[0])
            self._odometry.publish(message)


@pytest.fixture
def ros():
    with RosRun() as run:
        yield run


def start_follower(ros, namespace="r1", **parameters):
    return ros.start("follower", namespace=namespace, max_acceleration=4.0, **parameters)


def test_it_waits_at_its_release_and_ends_at_the_goal_and_its_yaw(ros):
    robot, planner = Robot(ros), Commander(ros)
    start_follower(ros)
    planner.send({"r0": [(5, 5), (6, 5)], "r1": [(0, 0), (1, 0), (1, 0.5)]}, yaw=3.0)
    planner.release(9.0, 0.5)
    ros.wait_for(lambda: robot.x > 0.45 and robot.is_still(), "it to reach its release")
    ros.spin_for(0.5)
    assert robot.x < 0.55
    planner.release(9.0, 1.5)
    ros.wait_for(lambda: robot.pose[0, 2] > 2.9 and robot.is_still(), "it to arrive and turn")
    assert robot.pose[0] == pytest.approx([1, 0.5, 3.0], abs=0.08)
    assert not any(message.linear.y for message in robot.messages)


@needs_tf
@pytest.mark.parametrize("source", TF_SOURCES)
def test_it_steers_by_tf_and_stops_when_that_ceases(ros, source):
    robot, planner = Robot(ros), Commander(ros)
    robot.reports = False
    send = localisation(ros.node, source, "r1")
    timer = ros.node.create_timer(
        0.02, lambda: send(ros.node.get_clock().now().to_msg(), *robot.pose[0])
    )
    follower = start_follower(ros, pose_source=source)
    planner.send({"r1": [(0, 0), (0.5, 0), (0.5, 60)]})
    planner.release(60.5)
    ros.wait_for(lambda: robot.pose[0, 1] > 0.5, "it to round the corner")
    assert robot.x == pytest.approx(0.5, abs=0.1)
    timer.cancel()
    cause = "/tf (map to r1/base_link)" if source == "tf" else "/r1/tf (map to base_link)"
    ros.wait_for(lambda: cause in follower.output() and robot.is_still(), "a stop, and its cause")


def test_it_stops_for_each_cause_and_goes_on_when_that_is_mended(ros):
    robot, planner = Robot(ros), Commander(ros)
    follower = start_follower(ros)
    planner.send(LONG_WAY)

    def stops_after(cause):
        robot.reports = True
        planner.release(60.0)
        ros.wait_for(lambda: robot.command[0] > 0.9, "full speed")
        before = robot.x
        cause()
        ros.wait_for(robot.is_still, "a stop")
        ros.spin_for(0.2)
        return robot.is_still() and robot.x - before < 3

    assert stops_after(planner.fall_silent)
    assert stops_after(lambda: setattr(robot, "reports", False))
    assert "no recent pose on /r1/odom" in follower.output()
    assert stops_after(lambda: planner.release(60.0, halt=True))
    assert stops_after(lambda: planner.release(60.0, 60.0))
    assert stops_after(lambda: planner.release(float("nan")))
    assert stops_after(lambda: planner.send({"another": [(9, 9)]}))
    planner.send({"r1": [(0, 9), (60, 9)]})
    planner.release(60.0)
    ros.wait_for(lambda: "m from the route" in follower.output(), "it to say that it is lost")
    assert robot.is_still()


def test_with_no_more_poses_it_still_stops_short_of_its_release(ros):
    robot, planner = Robot(ros), Commander(ros)
    start_follower(ros, pose_timeout=30.0)
    planner.send(LONG_WAY)
    planner.release(1.5)
    ros.wait_for(lambda: robot.x > 0.3, "it to move")
    robot.reports = False
    ros.wait_for(robot.is_still, "a stop")
    assert robot.x < 1.7


def laser_scan(ranges, stamp=0.0):
    return LaserScan(
        header=header_at(stamp, "laser"),
        angle_min=-math.pi,
        angle_increment=math.tau / max(len(ranges), 1),
        range_min=0.125,
        range_max=3.0,
        ranges=[float(one) for one in ranges],
    )


def test_it_waits_before_a_box_in_its_scans_and_stops_when_they_cease(ros):
    bases, planner, boxes = DrivenBases(ros, {"r1": (0, 0, 0)}), Commander(ros), [(2.0, 0.1, 0.4)]
    lidar = ros.node.create_publisher(LaserScan, "r1/scan", qos.NEWEST)

    def scan():
        ranges = scan_of(0.0, 0, bases.poses, 0.22, boxes, None).ranges
        lidar.publish(laser_scan(ranges, bases.now))

    timer = ros.node.create_timer(0.04, scan)
    follower = start_follower(ros, scan_topic="scan", use_sim_time=True)
    planner.send(LONG_WAY)
    planner.release(60.0)
    ros.wait_for(lambda: "not on the map" in follower.output() and not bases.speed("r1"), "a stop")
    assert 1.0 < bases.at("r1")[0] < 1.8 - 0.22
    boxes.clear()
    ros.wait_for(lambda: bases.at("r1")[0] > 2.5, "it to go on")
    timer.cancel()
    cause = "no recent scan on /r1/scan"
    ros.wait_for(
        lambda: cause in follower.output() and not bases.speed("r1"), "a stop, and its cause"
    )


def test_ranges_are_read_as_too_near_unknown_or_free():
    ranges = scan_from(laser_scan([-math.inf, 0, 0.05, math.nan, 1, 3, math.inf]), 0.0, (0, 0, 0))
    wanted = [0.125, math.nan, math.nan, math.nan, 1, math.inf, math.inf]
    assert ranges.ranges == pytest.approx(wanted, nan_ok=True)


@pytest.mark.parametrize("ranges", [[], [math.nan] * 9])
def test_a_scan_that_shows_nothing_at_all_is_none(ranges):
    assert scan_from(laser_scan(ranges), 0.0, (0, 0, 0)) is None


def test_it_ignores_an_older_plan_until_that_is_the_only_one_released(ros):
    robot, planner, older = Robot(ros), Commander(ros, first_id=100), Commander(ros, first_id=5)
    start_follower(ros, drive="holonomic", release_timeout=2.0)
    planner.send(LONG_WAY)
    planner.release(0.3)
    ros.wait_for(lambda: robot.x > 0.25 and robot.is_still(), "it to reach its release")
    older.send({"r1": [(0.3, 0), (0.3, 1)]})
    older.release(1.0)
    ros.spin_for(1.0)
    assert robot.pose[0] == pytest.approx([0.3, 0, 0], abs=0.05)
    planner.fall_silent()
    ros.wait_for(lambda: robot.pose[0, 1] > 0.9, "it to obey a planner whose clock is behind")


def test_a_restarted_follower_finds_its_place_on_a_route_that_doubles_back(ros):
    robot, planner = Robot(ros, namespace="fleet/r1"), Commander(ros, namespace="fleet/")
    robot.pose[0] = 1.0, 0.0, np.pi
    planner.send({"r1": [(0, 0), (4, 0), (0.5, 0)]})
    planner.release(7.5, progress=7.0)
    start_follower(ros, namespace="fleet/r1")
    ros.wait_for(lambda: abs(robot.x - 1) > 0.4, "it to move")
    assert robot.x < 1


@pytest.mark.parametrize("kind", [Twist, TwistStamped])
def test_its_last_command_is_zero_when_it_is_interrupted_mid_move(ros, kind):
    robot, planner = Robot(ros, kind), Commander(ros)
    follower = start_follower(ros, enable_stamped_cmd_vel=kind is TwistStamped)
    planner.send(LONG_WAY)
    planner.release(60.0)
    ros.wait_for(lambda: robot.command[0] > 0.9, "full speed")
    assert follower.interrupt() == 0
    ros.wait_for(robot.is_still, "the last command", seconds=10)
    ros.spin_for(0.2)
    assert robot.is_still()
    assert "wants" not in follower.output()


@pytest.mark.parametrize(("kind", "setting"), [(TwistStamped, "true"), (Twist, "false")])
def test_a_base_that_wants_the_other_type_is_reported(ros, kind, setting):
    Robot(ros, kind)
    follower = start_follower(ros, enable_stamped_cmd_vel=kind is Twist)
    ros.wait_for(lambda: f"enable_stamped_cmd_vel to {setting}" in follower.output(), "a report")
    assert f"wants {kind.__name__} on /r1/cmd_vel" in follower.output()


def test_a_mismatch_behind_a_collision_monitor_is_reported(ros):
    monitor = rclpy.create_node("monitor", namespace="r1", context=ros.context)
    ros.callback(monitor.destroy_node)
    monitor.create_subscription(Twist, "unchecked", print, 1)
    monitor.create_publisher(Twist, "cmd_vel", 1)
    base = ros.start_python("base", "-c", STAMPED_BASE)
    base.expected_exit = -signal.SIGINT
    follower = start_follower(ros, remap={"cmd_vel": "unchecked"})
    report = "base wants TwistStamped on /r1/cmd_vel, but monitor sends Twist"
    ros.wait_for(lambda: report in follower.output(), "a report")


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [({"namespace": ""}, "robot"), ({"pose_source": "amcl_pose"}, "use tf")],
)
def test_a_setting_that_cannot_work_is_refused(ros, parameters, cause):
    follower = start_follower(ros, **parameters)
    assert follower.wait() == 2
    assert cause in follower.output()
