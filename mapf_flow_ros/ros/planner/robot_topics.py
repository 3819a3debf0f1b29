"""The planner's link to its robots: three topics for each, and the two that all share."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from rclpy.node import Node

from mapf_flow_ros import msg
from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.fleet import FleetSettings, LinkAbilities
from mapf_flow_ros.motion.protocol import Permit, RobotReport, RouteUpdate
from mapf_flow_ros.ros import qos, robot_messages
from mapf_flow_ros.ros.conversions import header_at
from mapf_flow_ros.ros.parameters import declare_flag, declare_number
from mapf_flow_ros.ros.planner.plan_topics import PlanTopics
from mapf_flow_ros.ros.running import now_seconds
from mapf_flow_ros.ros.topics import Inbox, light_publisher


class _OwnTopics:
    def __init__(self, node: Node, robot: str):
        self._node = node
        route, release = f"{robot}/{robot_messages.ROUTE_TOPIC}", robot_messages.RELEASE_TOPIC
        self.routes = light_publisher(node, msg.RobotRoute, route, qos.LATCHED)
        self.releases = light_publisher(node, msg.RobotRelease, f"{robot}/{release}", qos.RELIABLE)
        reports = f"{robot}/{robot_messages.REPORT_TOPIC}"
        self.reports = Inbox(node, msg.RobotReport, reports, [robot_messages.REPORTS])
        self._was_heard = False

    def is_heard(self) -> bool:
        """Whether the releases have ever had a subscriber. To ask each time is slow."""
        self._was_heard = self._was_heard or self.releases.get_subscription_count() > 0
        return self._was_heard

    def close(self) -> None:
        self._node.destroy_publisher(self.routes)
        self._node.destroy_publisher(self.releases)
        self.reports.close()


class RobotTopics:
    """A `RobotLink`. A follower that knows a robot's own topics uses those, and others `shared`."""

    def __init__(self, node: Node, settings: FleetSettings, *, poses_only_when_moving: bool):
        self.frame = "map"
        self.shared = PlanTopics(node, settings)
        self._node = node
        self._own: dict[str, _OwnTopics] = {}
        self._has_own = declare_flag(
            node, "robot_topics", True, "Give each robot its own route, release and report topics."
        )
        self.abilities = LinkAbilities(
            tracking_error=declare_number(
                node,
                "tracking_error",
                0.0,
                "Metres that robots steered by another controller may stray from their routes.",
                low=0,
                high=100,
            ),
            stops_unheard=declare_flag(
                node, "stops_unheard", True, "Whether robots surely stop when releases cease."
            ),
            pose_timeout=float("inf") if poses_only_when_moving else None,
            scans=self._has_own,
            may_drive_blind=True,
        )

    def add(self, robot: str) -> None:
        if self._has_own and robot not in self._own:
            try:
                self._own[robot] = _OwnTopics(self._node, robot)
            except BadInputError as error:
                self._node.get_logger().warning(f"{robot} has only fleet_plan and release: {error}")

    def remove(self, robot: str) -> None:
        if (topics := self._own.pop(robot, None)) is not None:
            topics.close()

    def send_routes(self, updates: Sequence[RouteUpdate]) -> None:
        self.shared.send_routes(updates)
        for update in updates:
            if (topics := self._own.get(update.robot)) is not None:
                topics.routes.publish(robot_messages.route_message(update, self.frame))

    def send_permits(self, permits: Sequence[Permit]) -> None:
        self.shared.send_permits(permits)
        header = header_at(now_seconds(self._node), self.frame)
        heard = [
            one for one in permits if one.robot in self._own and self._own[one.robot].is_heard()
        ]
        for permit, data in zip(
            heard, robot_messages.serialised_releases(heard, header), strict=True
        ):
            self._own[permit.robot].releases.publish(data)

    def reports(self) -> Iterator[RobotReport]:
        for robot, topics in self._own.items():
            for message in topics.reports.unread():
                # The topic says whose report it is, whatever the message claims.
                yield replace(robot_messages.report_from(message), robot=robot)
