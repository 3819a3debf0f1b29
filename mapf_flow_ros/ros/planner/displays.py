"""Paths, markers and diagnostics. Each is built only while someone subscribes."""

import time
from collections.abc import Callable, Hashable
from functools import cache

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Path
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile
from visualization_msgs.msg import MarkerArray

from mapf_flow_ros.fleet import FleetManager, FleetSnapshot
from mapf_flow_ros.ros import qos
from mapf_flow_ros.ros.conversions import header_at
from mapf_flow_ros.ros.parameters import declare_flag, declare_number
from mapf_flow_ros.ros.planner import markers
from mapf_flow_ros.ros.planner.diagnostics import Diagnostics
from mapf_flow_ros.ros.planner.inputs import RosInputs
from mapf_flow_ros.ros.planner.plan_topics import PlanTopics
from mapf_flow_ros.ros.running import wall_timer
from mapf_flow_ros.ros.topics import light_publisher

# Releases share this thread, so the paths of a large fleet go out over several turns.
_PATH_BUDGET_SECONDS = 0.02


class _RouteView:
    """A publisher that owes a message when its routes change or a subscriber joins."""

    def __init__(self, publisher: Publisher):
        self.publisher = publisher
        self._subscribers = 0
        self._shown: Hashable = None

    def is_watched(self) -> bool:
        before, self._subscribers = self._subscribers, self.publisher.get_subscription_count()
        if self._subscribers > before:
            self._shown = None
        return self._subscribers > 0

    def is_owed(self, routes: Hashable) -> bool:
        """`routes` is None if there are none."""
        shown, self._shown = self._shown, routes
        return routes != shown


class Displays:
    def __init__(self, node: Node, manager: FleetManager, inputs: RosInputs, plans: PlanTopics):
        self._node, self._manager, self._plans = node, manager, plans
        self.diagnostics = Diagnostics(node, inputs)
        rate = declare_number(
            node, "display_rate", 5.0, "Markers and diagnostics a second.", low=0.1, high=100
        )
        self._has_paths = declare_flag(
            node, "publish_paths", True, "Offer a <robot>/path topic for each robot."
        )
        depth = QoSProfile(depth=10)
        self._diagnostics = light_publisher(node, DiagnosticArray, "/diagnostics", depth)
        self._markers = _RouteView(light_publisher(node, MarkerArray, "markers", depth))
        self._drawing = markers.Drawing(manager.settings.robot_radius)
        self._paths: dict[str, _RouteView] = {}
        wall_timer(node, rate, self._publish)

    def add(self, robot: str) -> None:
        if self._has_paths and robot not in self._paths:
            publisher = light_publisher(self._node, Path, f"{robot}/path", qos.RELIABLE)
            self._paths[robot] = _RouteView(publisher)

    def remove(self, robot: str) -> None:
        if (view := self._paths.pop(robot, None)) is not None:
            self._node.destroy_publisher(view.publisher)

    def _publish(self) -> None:
        snapshot = cache(self._manager.snapshot)
        if self._diagnostics.get_subscription_count():
            statuses = self.diagnostics.statuses(snapshot(), self._plans.plan_id)
            header = header_at(snapshot().time, "")
            self._diagnostics.publish(DiagnosticArray(header=header, status=statuses))
        self.diagnostics.forget_pose_ages()
        if self._markers.is_watched():
            self._publish_markers(snapshot())
        self._publish_paths(snapshot)

    def _publish_markers(self, fleet: FleetSnapshot) -> None:
        routes = tuple(robot.route_id for robot in fleet.robots if robot.trajectory is not None)
        drawn = self._drawing.routes(fleet) if self._markers.is_owed(routes or None) else []
        self._markers.publisher.publish(MarkerArray(markers=drawn + self._drawing.robots(fleet)))

    def _publish_paths(self, snapshot: Callable[[], FleetSnapshot]) -> None:
        watched = {name: view for name, view in self._paths.items() if view.is_watched()}
        deadline = time.monotonic() + _PATH_BUDGET_SECONDS
        for robot in snapshot().robots if watched else ():
            view, route = watched.get(robot.name), robot.trajectory
            if view is None or not view.is_owed(route and robot.route_id):
                continue
            header = header_at(robot.start_time if route else snapshot().time, snapshot().frame)
            view.publisher.publish(
                markers.path_message(route, header) if route else Path(header=header)
            )
            if time.monotonic() > deadline:
                return
