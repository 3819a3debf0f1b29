"""The robots' end of the planner's topics, for one real robot or for a simulated fleet."""

import math
from collections.abc import Sequence

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from mapf_flow_ros import msg
from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.motion.protocol import Permit, RobotReport, RouteUpdate
from mapf_flow_ros.ros import qos
from mapf_flow_ros.ros import robot_messages as messages
from mapf_flow_ros.ros.conversions import header_at
from mapf_flow_ros.ros.fleet_plan_inbox import FleetPlanInbox
from mapf_flow_ros.ros.parameters import declare_flag, declare_number, declare_text
from mapf_flow_ros.ros.topics import Inbox, light_publisher

# Topics for each robot cost a node that serves many of them more than they save.
_MOST_WITH_OWN_ROUTES = 100
_RELEASES = QoSProfile(depth=2, reliability=ReliabilityPolicy.BEST_EFFORT)
_LOOK_SECONDS = 1.0


def declare_robot_and_fleet(node: Node) -> tuple[str, str]:
    """For a node that serves one robot: its name, and the planner's namespace."""
    above, _, own = node.get_namespace().rpartition("/")
    robot = declare_text(node, "robot", own, "The robot's name. Default: the namespace's.")
    if not robot:
        raise BadInputError("set the parameter robot, or run the follower in a robot's namespace")
    description = "The namespace of the planner's topics. Default: the one above."
    return robot, declare_text(node, "fleet_namespace", above or "/", description)


class PlanInbox:
    """Reads `<robot>/fleet_route` while a planner offers it, and otherwise `fleet_plan`.

    `fleet` is the planner's namespace, `frame` the map's, and `timeout` the seconds for which a
    permit holds.
    """

    def __init__(self, node: Node, robots: Sequence[str], fleet: str = ""):
        self.timeout = declare_number(
            node,
            "release_timeout",
            0.5,
            "Seconds without a release after which robots stop.",
            low=0.01,
            high=60.0,
        )
        wants_own = declare_flag(
            node,
            "own_routes",
            len(robots) <= _MOST_WITH_OWN_ROUTES,
            "Whether to read <robot>/fleet_route in place of fleet_plan, if the planner offers it.",
        )
        self.frame = "map"
        self._node, self._robots = node, robots
        self._prefix = fleet and fleet.rstrip("/") + "/"
        self._shared: FleetPlanInbox | None = self._open_shared()
        self._own = {name: _OwnTopics(node, self._prefix + name) for name in robots if wants_own}
        self._looked_at = -math.inf

    @property
    def is_heard(self) -> bool:
        """Whether the planner reads the robots' reports."""
        return self._shared is None

    def poll(self, now: float) -> tuple[list[RouteUpdate], list[Permit]]:
        """What has arrived, to be obeyed in this order."""
        updates: list[RouteUpdate] = []
        permits: list[Permit] = []
        for name, own in self._own.items():
            if (route := own.routes.newest()) is not None:
                self.frame = route.header.frame_id or self.frame
                updates.append(messages.route_from(name, route))
            if (release := own.releases.newest()) is not None:
                permits.append(messages.permit_from(name, release))
        if updates and self._shared is not None:
            self._shared.close()
            self._shared = None
        if updates or permits:
            self._looked_at = now
        elif self._shared is None and not 0 <= now - self._looked_at < _LOOK_SECONDS:
            self._looked_at = now
            if not any(self._node.count_publishers(own.routes.topic) for own in self._own.values()):
                self._shared = self._open_shared()
        if self._shared is not None:
            updates, permits = self._shared.poll(now)
            self.frame = self._shared.frame or self.frame
        return updates, permits

    def report(self, now: float, report: RobotReport) -> None:
        if own := self._own.get(report.robot):
            own.reports.publish(messages.report_message(report, header_at(now, self.frame)))

    def _open_shared(self) -> FleetPlanInbox:
        return FleetPlanInbox(self._node, self._robots, self._prefix, self.timeout)


class _OwnTopics:
    def __init__(self, node: Node, robot: str):
        self.routes = Inbox(node, msg.RobotRoute, f"{robot}/{messages.ROUTE_TOPIC}", [qos.LATCHED])
        self.releases = Inbox(
            node, msg.RobotRelease, f"{robot}/{messages.RELEASE_TOPIC}", [_RELEASES]
        )
        self.reports = light_publisher(
            node, msg.RobotReport, f"{robot}/{messages.REPORT_TOPIC}", messages.REPORTS
        )
