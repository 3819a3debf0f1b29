"""Plans and robots as the messages that RViz draws."""

import colorsys
import math

import numpy as np
from geometry_msgs.msg import Point, PoseStamped
from nav_msgs.msg import Path
from numpy.typing import NDArray
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.fleet import FleetSnapshot, RequestState, RobotState, RobotView
from mapf_flow_ros.ros.conversions import header_at, pose_message, seconds_of
from mapf_flow_ros.space.geometry import as_complex
from mapf_flow_ros.space.plan import Trajectory

_MOST_LABELS = 100
# Releases wait while markers are built, so a large fleet's curves are drawn more coarsely.
_MOST_CORNERS = 4000
_LEAST_BEND = 0.05
_ABSENT = (RobotState.SILENT, RobotState.REMOVED)
_GREY = ColorRGBA(r=0.5, g=0.5, b=0.5, a=1.0)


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


class Drawing:
    """Markers for robots of this radius. A robot keeps its colour while others come and go."""

    def __init__(self, radius: float):
        self._radius = radius
        self._numbers: dict[str, int] = {}
        self._labelled: set[int] = set()

    def robots(self, fleet: FleetSnapshot) -> list[Marker]:
        """Also the other places where they may be, and the things that they have seen."""
        radius, frame = self._radius, fleet.frame
        seen = [robot for robot in fleet.robots if math.isfinite(robot.x)]
        bodies = _marker("robots", Marker.SPHERE_LIST, frame, 2 * radius)
        bodies.points = [Point(x=float(robot.x), y=float(robot.y)) for robot in seen]
        bodies.colors = [_GREY if one.state in _ABSENT else self._colour(one) for one in seen]
        reserved = _marker("reserved", Marker.SPHERE_LIST, frame, 2 * radius)
        reserved.points = [point for robot in seen for point in _points(robot.reserved)]
        reserved.scale.z, reserved.color = radius / 10, ColorRGBA(r=1.0, g=0.6, b=0.0, a=0.3)
        things = _marker("obstacles", Marker.CUBE_LIST, frame, radius / 3)
        things.points, things.color = _points(fleet.obstacles), ColorRGBA(r=0.9, a=1.0)
        labels = self._labels(seen if len(seen) <= _MOST_LABELS else [], frame)
        return [*map(_unless_empty, (bodies, reserved, things)), *labels]

    def routes(self, fleet: FleetSnapshot) -> list[Marker]:
        routes = _marker("routes", Marker.LINE_LIST, fleet.frame, self._radius / 5)
        goals = _marker("goals", Marker.CUBE_LIST, fleet.frame, self._radius)
        routed = [(robot, robot.trajectory) for robot in fleet.robots if robot.trajectory]
        for robot, trajectory in routed:
            corners = _corners(trajectory, max(_MOST_CORNERS // len(routed), 8))
            ends = _points(np.repeat(corners, 2, axis=0)[1:-1])
            routes.points.extend(ends)
            routes.colors.extend([self._colour(robot)] * len(ends))
        for view in fleet.requests:
            if view.in_charge and view.plan and view.state is not RequestState.ENDED:
                goals.points.extend(_points(view.plan.goals))
        goals.scale.z, goals.color = self._radius / 10, ColorRGBA(r=0.1, g=0.6, b=0.2, a=0.8)
        return [_unless_empty(routes), _unless_empty(goals)]

    def _labels(self, robots: list[RobotView], frame: str) -> list[Marker]:
        named = {self._number(robot): robot for robot in robots}
        labels = []
        for number in [*sorted(self._labelled - named.keys()), *named]:
            label = _marker("names", Marker.TEXT_VIEW_FACING, frame, self._radius)
            label.id, label.action = number, Marker.DELETE
            if (robot := named.get(number)) is not None:
                label.action, label.text = Marker.ADD, robot.name
                label.pose = pose_message(robot.x, robot.y)
                label.pose.position.z = 2 * self._radius
                label.color = ColorRGBA(r=0.1, g=0.1, b=0.1, a=1.0)
            labels.append(label)
        self._labelled = set(named)
        return labels

    def _number(self, robot: RobotView) -> int:
        return self._numbers.setdefault(robot.name, len(self._numbers))

    def _colour(self, robot: RobotView) -> ColorRGBA:
        # Steps of the golden ratio keep neighbours' hues apart, however many there are.
        red, green, blue = colorsys.hsv_to_rgb(self._number(robot) * 0.618034 % 1, 0.75, 0.9)
        return ColorRGBA(r=red, g=green, b=blue, a=1.0)


def _corners(trajectory: Trajectory, most: int) -> Points:
    """The route without its waits, and with only the `most` waypoints at which it bends most."""
    points = np.column_stack([trajectory.x, trajectory.y])
    points = points[np.append(True, np.diff(points, axis=0).any(axis=1))]
    moves = as_complex(np.diff(points, axis=0))
    turned = np.cumsum(np.abs(np.angle(moves[1:] / moves[:-1])))
    kept = np.ones(len(points), bool)
    if len(turned):
        each = max(turned[-1] / most, _LEAST_BEND)
        kept[1:-1] = np.diff(turned // each, prepend=0) > 0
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
