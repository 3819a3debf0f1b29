"""Plans and robots as the messages that RViz draws."""

import colorsys

import numpy as np
from geometry_msgs.msg import Point, PoseStamped
from nav_msgs.msg import Path
from numpy.typing import NDArray
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.fleet.missions.attempt import Solved
from mapf_flow_ros.fleet.robots.roster import Fleet
from mapf_flow_ros.ros.conversions import header_at, pose_message, seconds_of
from mapf_flow_ros.space.plan import Trajectory

_MOST_LABELS = 100
_SILENT = ColorRGBA(r=0.5, g=0.5, b=0.5, a=1.0)


def path_message(trajectory: Trajectory, header: Header) -> Path:
    """Each pose is stamped with the time at which the robot is due there."""
    zero = seconds_of(header.stamp)
    poses = [
        PoseStamped(header=header_at(zero + t, header.frame_id), pose=pose_message(x, y, yaw))
        for t, x, y, yaw in zip(
            trajectory.t, trajectory.x, trajectory.y, _headings(trajectory), strict=True
        )
    ]
    return Path(header=header, poses=poses)


def _headings(trajectory: Trajectory) -> list[float]:
    """The direction of the next move, or of the last one once there is no next."""
    dx, dy = np.diff(trajectory.x), np.diff(trajectory.y)
    moves = np.flatnonzero((dx != 0) | (dy != 0))
    headings = np.zeros(len(trajectory.t))
    if len(moves):
        chosen = moves[np.minimum(np.searchsorted(moves, np.arange(len(headings))), len(moves) - 1)]
        headings = np.arctan2(dy[chosen], dx[chosen])
    if trajectory.yaw is not None:
        headings[-1] = trajectory.yaw
    return list(headings)


def robot_markers(fleet: Fleet, radius: float, frame: str) -> list[Marker]:
    seen = np.flatnonzero(np.isfinite(fleet.poses.xy_yaw[:, 0]))
    silent = fleet.silent()
    bodies = _marker("robots", Marker.SPHERE_LIST, frame, 2 * radius)
    bodies.points = _points(fleet.poses.xy_yaw[seen, :2])
    bodies.colors = [_SILENT if silent[robot] else _colour(robot) for robot in seen]
    markers = [_unless_empty(bodies)]
    for robot in seen if len(seen) <= _MOST_LABELS else ():
        label = _marker("names", Marker.TEXT_VIEW_FACING, frame, radius)
        label.id, label.text = int(robot), fleet.names[robot]
        label.pose = pose_message(*fleet.poses.xy_yaw[robot, :2])
        label.pose.position.z = 2 * radius
        label.color = ColorRGBA(r=0.1, g=0.1, b=0.1, a=1.0)
        markers.append(label)
    return markers


def plan_markers(solved: Solved | None, radius: float, frame: str) -> list[Marker]:
    routes = _marker("routes", Marker.LINE_LIST, frame, radius / 5)
    goals = _marker("goals", Marker.CUBE_LIST, frame, radius)
    if solved is not None:
        for robot, trajectory in zip(solved.robots, solved.plan.trajectories, strict=True):
            ends = _points(np.repeat(_corners(trajectory), 2, axis=0)[1:-1])
            routes.points.extend(ends)
            routes.colors.extend([_colour(robot)] * len(ends))
        goals.points = _points(solved.plan.goals)
        goals.scale.z = radius / 10
        goals.color = ColorRGBA(r=0.1, g=0.6, b=0.2, a=0.8)
    return [_unless_empty(routes), _unless_empty(goals)]


def _corners(trajectory: Trajectory) -> Points:
    """The route without its waits, and without the waypoints at which it runs straight on."""
    points = np.column_stack([trajectory.x, trajectory.y])
    points = points[np.append(True, np.diff(points, axis=0).any(axis=1))]
    moves = np.diff(points, axis=0)
    directions = moves / np.linalg.norm(moves, axis=1, keepdims=True)
    kept = np.ones(len(points), bool)
    kept[1:-1] = np.abs(np.diff(directions, axis=0)).max(axis=1) > 1e-6
    return points[kept]


def _marker(namespace: str, kind: int, frame: str, size: float) -> Marker:
    # A stamp of zero means "now" to RViz, which then needs no agreement of clocks.
    marker = Marker(header=Header(frame_id=frame), ns=namespace, type=kind)
    marker.scale.x = marker.scale.y = marker.scale.z = size
    marker.color.a = 1.0
    return marker


def _unless_empty(marker: Marker) -> Marker:
    marker.action = Marker.ADD if marker.points else Marker.DELETE
    return marker


def _points(points: NDArray[np.float64]) -> list[Point]:
    return [Point(x=x, y=y) for x, y in points.tolist()]


def _colour(robot: int | np.integer) -> ColorRGBA:
    # Steps of the golden ratio keep neighbours' hues apart, however many there are.
    red, green, blue = colorsys.hsv_to_rgb(int(robot) * 0.618034 % 1, 0.75, 0.9)
    return ColorRGBA(r=red, g=green, b=blue, a=1.0)
