"""The three topics between the planner and one robot, and their messages as plain data."""

import struct
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import Header

from mapf_flow_ros import msg
from mapf_flow_ros.arrays import Points
from mapf_flow_ros.motion.protocol import Condition, Permit, RobotReport, RouteUpdate
from mapf_flow_ros.ros.conversions import float_array, header_at, seconds_of, trajectory_from

ROUTE_TOPIC = "fleet_route"
RELEASE_TOPIC = "fleet_release"
REPORT_TOPIC = "fleet_report"

REPORTS = QoSProfile(
    depth=5, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL
)
"""For both ends of `fleet_report`. The end of a trouble is said once, and must not be lost."""
_RELEASE = struct.Struct("<Qdd?3xI")


def route_message(update: RouteUpdate, frame: str) -> msg.RobotRoute:
    message = msg.RobotRoute(
        header=header_at(update.start_time, frame),
        route_id=int(update.route_id),
        robot_radius=float(update.robot_radius),
        margin=float(update.margin),
        speed=float(update.speed),
        continues=int(update.continues),
        offset=float(update.offset),
    )
    message.trajectory.robot, message.trajectory.goal = update.robot, -1
    if (route := update.trajectory) is not None:
        into = message.trajectory
        into.t, into.x, into.y = map(float_array, (route.t, route.x, route.y))
        into.goal = -1 if route.goal is None else int(route.goal)
        into.use_yaw, into.yaw = route.yaw is not None, float(route.yaw or 0.0)
    return message


def route_from(robot: str, message: msg.RobotRoute) -> RouteUpdate:
    return RouteUpdate(
        robot,
        message.route_id,
        trajectory_from(message.trajectory) if message.trajectory.t else None,
        seconds_of(message.header.stamp),
        message.robot_radius,
        message.margin,
        message.speed,
        message.continues,
        message.offset,
    )


def serialised_releases(permits: Iterable[Permit], header: Header) -> Iterator[bytes]:
    """A `RobotRelease` for each. Building the messages in Python costs several times as much.

    The layout is plain CDR: four bytes that give the byte order, then each field aligned to its
    size, counted from there.
    """
    frame = header.frame_id.encode() + b"\0"
    stamped = struct.pack("<iII", header.stamp.sec, header.stamp.nanosec, len(frame)) + frame
    start = b"\0\1\0\0" + stamped + bytes(-len(stamped) % 8)
    for permit in permits:
        count = len(permit.mates)
        fields = _RELEASE.pack(
            permit.route_id, permit.distance, permit.progress, permit.hold, count
        )
        mates = permit.mates.astype("<f8", copy=False).tobytes("F")
        between = struct.pack("<I4x" if count else "<I", count)
        yield b"".join((start, fields, mates[: 8 * count], between, mates[8 * count :]))


def permit_from(robot: str, message: msg.RobotRelease) -> Permit:
    mates = _points(message.mates_x, message.mates_y)
    return Permit(robot, message.route_id, message.distance, message.progress, message.hold, mates)


def report_message(report: RobotReport, header: Header) -> msg.RobotReport:
    message = msg.RobotReport(
        header=header,
        robot=report.robot,
        route_id=int(report.route_id),
        condition=report.condition.value,
        detail=report.detail,
    )
    message.obstacles_x, message.obstacles_y = map(float_array, report.obstacles.T)
    message.seen_clear_x, message.seen_clear_y = map(float_array, report.seen_clear.T)
    return message


def report_from(message: msg.RobotReport) -> RobotReport:
    try:
        condition = Condition(message.condition)
    except ValueError:
        # A newer follower may know troubles that this planner does not.
        condition = Condition.FAULT
    return RobotReport(
        message.robot,
        message.route_id,
        condition,
        message.detail,
        _points(message.obstacles_x, message.obstacles_y),
        _points(message.seen_clear_x, message.seen_clear_y),
    )


def _points(x: Sequence[float], y: Sequence[float]) -> Points:
    """Those that are whole and finite."""
    count = min(len(x), len(y))
    if not count:
        return np.empty((0, 2))
    points = np.array([x[:count], y[:count]], np.float64).T
    return np.asarray(points[np.isfinite(points).all(axis=1)])
