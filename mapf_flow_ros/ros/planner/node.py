"""The `planner` node: the fleet manager, with ROS for its inputs, its callers and its robots."""

import sys
import time

from rclpy.node import Node
from std_srvs.srv import Trigger

from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.fleet import FleetManager, RequestView
from mapf_flow_ros.ros.parameters import declare_names, declare_number
from mapf_flow_ros.ros.planner.console import open_console
from mapf_flow_ros.ros.planner.displays import Displays
from mapf_flow_ros.ros.planner.inputs import RosInputs
from mapf_flow_ros.ros.planner.logs import forward_logs
from mapf_flow_ros.ros.planner.membership import Membership
from mapf_flow_ros.ros.planner.parameters import declare_settings
from mapf_flow_ros.ros.planner.request_messages import Publication
from mapf_flow_ros.ros.planner.requests import Requests
from mapf_flow_ros.ros.planner.robot_topics import RobotTopics
from mapf_flow_ros.ros.planner.vehicles import open_vehicles
from mapf_flow_ros.ros.running import now_seconds, run_node, wall_timer


class Planner(Node):
    def __init__(self) -> None:
        super().__init__("planner")
        forward_logs(self)
        settings = declare_settings(self)
        robots = declare_names(self, "robots", "The fleet's names, which are namespaces.")
        rate = declare_number(
            self, "rate", 20.0, "Releases a second, on the wall clock.", low=1, high=200
        )
        wake = self.create_guard_condition(self._step).trigger
        self._inputs = inputs = RosInputs(self, len(robots))
        self._link = RobotTopics(
            self, settings, poses_only_when_moving=inputs.poses.only_when_moving
        )
        self.manager = manager = FleetManager(
            settings,
            lambda: now_seconds(self),
            wake=wake,
            wall_clock=time.monotonic,
            inputs=inputs,
            # So that ids also rise across a restart.
            first_route_id=time.time_ns(),
        )
        self._vehicles = open_vehicles(self, manager)
        if not (robots or settings.concurrent or self._vehicles):
            raise BadInputError(
                "the parameter robots is empty; name the fleet, as in --ros-args -p robots:=r0,r1"
            )
        self._displays = Displays(self, manager, inputs, self._link.shared)
        self._membership = Membership(
            self, manager, inputs.poses, self._link, self._displays, self._vehicles
        )
        for robot in robots:
            self._membership.add(robot)
        self._requests = Requests(self, manager, wake)
        self.create_service(Trigger, "stop", self._stop)
        wall_timer(self, rate, self._step)
        self._console = open_console(self, manager)
        origin = f", with poses as on {inputs.pose_origin(robots[0])}" if robots else ""
        self.get_logger().info(f"ready to plan for {len(robots)} robots{origin}")

    def _step(self) -> None:
        self._inputs.feed(self.manager)
        self._link.frame = self._inputs.maps.frame
        for report in self._link.reports():
            self.manager.report(report)
        if self._vehicles is not None:
            self._vehicles.step()
        self._requests.pass_on_cancels()
        self._pass_on(self.manager.step())

    def _pass_on(self, ended: list[RequestView]) -> None:
        shared, frame = self._link.shared, self._link.frame
        have_arrived = any(view.in_charge and not view.error_code for view in ended)
        plan = self.manager.newest_plan()
        shared.publish(now_seconds(self), frame, plan, have_arrived=have_arrived)
        self._requests.answer(ended, Publication(frame, shared.plan_id))
        self._displays.diagnostics.note_step(ended)
        self._membership.tidy()

    def _stop(self, _request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        was_busy = self.manager.stop("the stop service was called")
        self._link.shared.clear()
        self._step()
        response.success = True
        response.message = "the fleet was told to stop" if was_busy else "no plan was running"
        return response

    def on_shutdown(self) -> None:
        # The robots are told first, since a search may take a moment to end.
        self.manager.stop("the planner is shutting down")
        self._link.shared.clear()
        if self._vehicles is not None:
            self._vehicles.close()
        self._pass_on(self.manager.step())
        self.manager.close()
        # The actions' results leave through tasks of the executor.
        for _ in range(10 + 2 * self._requests.answered_last):
            self.executor.spin_once(timeout_sec=0)
        self._link.shared.flush()
        if self._console is not None:
            self._console.close()


def main() -> None:
    # The executor gives up the GIL at every wait. During a solve, each would cost 5 ms by default.
    sys.setswitchinterval(0.0005)
    sys.exit(run_node(Planner))
