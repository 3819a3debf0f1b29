"""The `nav2_follower` node: one robot's route and release in, goals for `FollowPath` out."""

import math
import sys
import time

from rclpy.node import Node

from mapf_flow_ros.errors import InvalidPlanError
from mapf_flow_ros.motion.protocol import Condition, RobotReport
from mapf_flow_ros.ros.conversions import header_at
from mapf_flow_ros.ros.nav2_follower.follow_path import Ending, FollowPathClient
from mapf_flow_ros.ros.nav2_follower.stretches import Stretches
from mapf_flow_ros.ros.parameters import declare_number
from mapf_flow_ros.ros.plan_inbox import PlanInbox, declare_robot_and_fleet
from mapf_flow_ros.ros.running import now_seconds, run_node

_TICK_SECONDS = 0.05
_REPORT_SECONDS = 0.5
_LAST_CANCEL_SECONDS = 1.0


class Nav2Follower(Node):
    """It reads no pose: the planner's permits say how far the robot has come."""

    def __init__(self) -> None:
        super().__init__("nav2_follower")
        self._controller = FollowPathClient(self)
        self._robot, fleet = declare_robot_and_fleet(self)
        self._inbox = PlanInbox(self, [self._robot], fleet)
        self._stretches = Stretches(self._inbox.timeout)
        self._retry_seconds = declare_number(
            self,
            "retry_after",
            3.0,
            "Seconds after a failure of the controller until the robot is offered again.",
            low=0.1,
            high=3600.0,
        )
        self._fault, self._failed_at = "", -math.inf
        self._reported, self._reported_at = (0, ""), -math.inf
        self.create_timer(_TICK_SECONDS, self._tick)

    def _tick(self) -> None:
        now = now_seconds(self)
        self._read_orders(now)
        has_rested = not 0 <= now - self._failed_at < self._retry_seconds
        if self._fault and has_rested and self._controller.has_server():
            self._fault = ""
        may_drive = self._stretches.may_drive(now) and not self._fault
        if ending := self._controller.poll(now, wanted=may_drive):
            self._take(ending, now)
        elif not may_drive:
            self._controller.cancel()
        elif self._controller.can_send() and (stretch := self._stretches.hand_over()):
            self._controller.send(stretch.poses, header_at(now, self._inbox.frame))
        self._report(now, may_drive)

    def _read_orders(self, now: float) -> None:
        updates, permits = self._inbox.poll(now)
        for update in updates:
            try:
                self._stretches.take_route(update)
            except InvalidPlanError as error:
                self._take(Ending(fault=f"refused a route: {error}"), now)
        for permit in permits:
            self._stretches.take_permit(now, permit)

    def _take(self, ending: Ending, now: float) -> None:
        if ending.arrived:
            self._stretches.see_arrival()
        else:
            self._stretches.see_abort()
        if ending.fault:
            self.get_logger().error(ending.fault)
            self._fault, self._failed_at = ending.fault, now

    def _report(self, now: float, may_drive: bool) -> None:
        """A new route's id tells the planner that the old route has been given up."""
        is_stopping = not may_drive and not self._controller.is_idle
        news = (self._reported[0] if is_stopping else self._stretches.route_id, self._fault)
        if news != self._reported or not 0 <= now - self._reported_at < _REPORT_SECONDS:
            self._reported, self._reported_at = news, now
            condition = Condition.FAULT if self._fault else Condition.FINE
            self._inbox.report(now, RobotReport(self._robot, news[0], condition, self._fault))

    def on_shutdown(self) -> None:
        for timer in self.timers:
            timer.cancel()
        deadline = time.monotonic() + _LAST_CANCEL_SECONDS
        while not self._controller.is_idle and time.monotonic() < deadline:
            self._controller.cancel()
            self.executor.spin_once(timeout_sec=_TICK_SECONDS)
            self._controller.poll(now_seconds(self), wanted=False)


def main() -> None:
    sys.exit(run_node(Nav2Follower))
