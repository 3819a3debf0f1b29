"""Paths, markers and diagnostics. Each is built only while someone subscribes."""

import time

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Path
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile
from visualization_msgs.msg import MarkerArray

from mapf_flow_ros.fleet.manager import Missions
from mapf_flow_ros.fleet.missions.attempt import Solved
from mapf_flow_ros.fleet.missions.mission import Parts
from mapf_flow_ros.ros import qos
from mapf_flow_ros.ros.conversions import header_at
from mapf_flow_ros.ros.parameters import declare_flag
from mapf_flow_ros.ros.planner import markers as drawing
from mapf_flow_ros.ros.planner.diagnostics import Diagnostics
from mapf_flow_ros.ros.topics import light_publisher

# Releases share this thread, so the paths of a large fleet go out over several turns.
_PATH_BUDGET_SECONDS = 0.02


class _PlanView:
    """A publisher that owes a message when the plan changes or a subscriber joins."""

    def __init__(self, publisher: Publisher):
        self.publisher = publisher
        self.subscribers = 0
        self._shown: Solved | None = None

    def is_owed(self, solved: Solved | None) -> bool:
        before, self.subscribers = self.subscribers, self.publisher.get_subscription_count()
        shown, self._shown = self._shown, solved
        is_news = solved is not shown or (solved is not None and self.subscribers > before)
        return self.subscribers > 0 and is_news


class Displays:
    def __init__(self, parts: Parts, missions: Missions):
        self._parts, self._missions = parts, missions
        node = parts.node
        self.diagnostics = Diagnostics(parts)
        has_paths = declare_flag(
            node, "publish_paths", True, "Offer a <robot>/path topic for each robot."
        )
        depth = QoSProfile(depth=10)
        self._diagnostics = light_publisher(node, DiagnosticArray, "/diagnostics", depth)
        self._markers = _PlanView(light_publisher(node, MarkerArray, "markers", depth))
        self._paths = {
            name: _PlanView(light_publisher(node, Path, f"{name}/path", qos.RELIABLE))
            for name in (parts.fleet.names if has_paths else ())
        }

    def publish(self) -> None:
        self._publish_diagnostics()
        self._publish_markers()
        self._publish_paths()

    def _publish_diagnostics(self) -> None:
        if self._diagnostics.get_subscription_count():
            statuses = self.diagnostics.statuses(self._missions.in_charge, self._missions.failure)
            header = header_at(self._parts.fleet.now, "")
            self._diagnostics.publish(DiagnosticArray(header=header, status=statuses))
        self.diagnostics.forget_pose_ages()

    def _publish_markers(self) -> None:
        parts = self._parts
        radius, frame = parts.settings.robot_radius, parts.maps.frame
        markers = []
        if self._markers.is_owed(parts.dispatch.current):
            markers = drawing.plan_markers(parts.dispatch.current, radius, frame)
        if self._markers.subscribers:
            markers += drawing.robot_markers(parts.fleet, radius, frame)
            self._markers.publisher.publish(MarkerArray(markers=markers))

    def _publish_paths(self) -> None:
        solved = self._parts.dispatch.current
        routes = {route.name: route for route in solved.plan.trajectories} if solved else {}
        deadline = time.monotonic() + _PATH_BUDGET_SECONDS
        for name, view in self._paths.items():
            if not view.is_owed(solved):
                continue
            if solved is not None and name in routes:
                view.publisher.publish(drawing.path_message(routes[name], solved.message.header))
            else:
                header = header_at(self._parts.fleet.now, self._parts.maps.frame)
                view.publisher.publish(Path(header=header))
            if time.monotonic() > deadline:
                return
