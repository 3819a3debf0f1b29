"""Ties a driver to the planner's topics and to the log, in the follower and in `sim_executor`."""

from collections.abc import Callable

from rclpy.node import Node

from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.motion.control.driver import Driver
from mapf_flow_ros.motion.protocol import Condition, Permit, RobotReport
from mapf_flow_ros.ros.plan_inbox import PlanInbox

# A planner that reads no reports would not know why a robot near its route has stopped.
_LOST_UNHEARD = 0.5
_SAY_AGAIN_SECONDS = 10.0
_DRIVES_ON = (Condition.POSE_LATE, Condition.WEAK_BRAKES)


class Driving:
    """`advice` gives what the node can add to a condition, such as the topic that is silent.

    With `quiet`, troubles go to the planner and not to the log.
    """

    def __init__(
        self,
        node: Node,
        inbox: PlanInbox,
        driver: Driver,
        advice: Callable[[Condition], str] = lambda _condition: "",
        *,
        quiet: bool = False,
    ):
        self._logger, self._inbox, self._driver, self._advice = (
            node.get_logger(),
            inbox,
            driver,
            advice,
        )
        self._quiet = quiet
        self._logged_at: dict[tuple[str, Condition], float] = {}
        self._route_ids: dict[str, int] = {}

    def listen(self, now: float, *, needs_release: bool = True) -> None:
        updates, permits = self._inbox.poll(now)
        self._driver.least_lost = 0.0 if self._inbox.is_heard else _LOST_UNHEARD
        for update in updates:
            self._route_ids[update.robot] = update.route_id
            try:
                self._driver.take_route(update)
            except BadInputError as error:
                self._logger.error(f"not following route {update.route_id}: {error}")
                fault = RobotReport(update.robot, update.route_id, Condition.FAULT, str(error))
                self._inbox.report(now, fault)
        if not needs_release:
            permits = [
                Permit(name, route, float("inf"), 0.0) for name, route in self._route_ids.items()
            ]
        self._driver.take_permits(now, permits)

    def report(self, now: float) -> None:
        for report in self._driver.reports(now):
            self._inbox.report(now, report)
            key = report.robot, report.condition
            is_said = 0 <= now - self._logged_at.get(key, -_SAY_AGAIN_SECONDS) < _SAY_AGAIN_SECONDS
            if report.condition is not Condition.FINE and not is_said and not self._quiet:
                self._logged_at[key] = now
                effect = "slowed" if report.condition in _DRIVES_ON else "stopped"
                cause = self._advice(report.condition) or report.detail
                self._logger.warning(f"{report.robot} {effect}: {cause}")
