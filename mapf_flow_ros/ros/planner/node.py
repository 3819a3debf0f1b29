"""The `planner` node: a map and poses in; plans and releases out."""

import sys
from typing import Any

from rclpy.node import Node
from std_srvs.srv import Trigger

from mapf_flow_ros.errors import BadInputError, CancelledError, MapfFlowError, TimeJumpError
from mapf_flow_ros.fleet.manager import Missions
from mapf_flow_ros.fleet.missions.mission import Parts
from mapf_flow_ros.fleet.robots.roster import Fleet
from mapf_flow_ros.fleet.workers import Task, Workers
from mapf_flow_ros.ros.parameters import declare_names, declare_number
from mapf_flow_ros.ros.planner.displays import Displays
from mapf_flow_ros.ros.planner.map_topics import MapInput, World
from mapf_flow_ros.ros.planner.parameters import declare_settings
from mapf_flow_ros.ros.planner.plan_topics import Dispatch
from mapf_flow_ros.ros.planner.requests import Caller, FormationAction, PlanService
from mapf_flow_ros.ros.poses.sources import Poses
from mapf_flow_ros.ros.running import now_seconds, run_node, wall_timer
from mapf_flow_ros.watch import Watch


class Planner(Node):
    def __init__(self) -> None:
        super().__init__("planner")
        settings = declare_settings(self)
        robots = declare_names(self, "robots", "The fleet's names, which are namespaces.")
        if not robots:
            raise BadInputError(
                "the parameter robots is empty; name the fleet, as in --ros-args -p robots:=r0,r1"
            )
        rate = declare_number(
            self, "rate", 20.0, "Releases a second, on the wall clock.", low=1, high=200
        )
        display_rate = declare_number(
            self, "display_rate", 5.0, "Markers and diagnostics a second.", low=0.1, high=100
        )
        fleet = Fleet(Poses(self, robots), settings)
        self._wake = self.create_guard_condition(self._step).trigger
        self._parts = Parts(
            node=self,
            settings=settings,
            maps=MapInput(self, settings),
            fleet=fleet,
            dispatch=Dispatch(self, fleet),
            workers=Workers(4, self._wake),
            dry_workers=Workers(2, self._wake),
        )
        self._missions = Missions(self._parts)
        self._displays = Displays(self._parts, self._missions)
        self._preparing: Task[None] | None = None
        PlanService(self, self._accept)
        FormationAction(self, self._accept, self._wake)
        self.create_service(Trigger, "stop", self._stop)
        wall_timer(self, rate, self._step)
        wall_timer(self, display_rate, self._displays.publish)
        self.get_logger().info(
            f"ready to plan for {len(fleet.names)} robots, with poses as on {fleet.poses.origin(0)}"
        )

    def _accept(self, request: Any, caller: Caller) -> None:
        self._missions.add(request, caller)
        self._wake()

    def _step(self) -> None:
        parts = self._parts
        if parts.maps.poll():
            self._prepare(parts.maps.require())
        before, now = parts.fleet.now, now_seconds(self)
        parts.fleet.poll(now, parts.maps.frame)
        if now < before:
            self._missions.end_all(
                TimeJumpError(f"the clock jumped back from {before:.3f} s to {now:.3f} s")
            )
        self._missions.step()
        parts.dispatch.publish_release()
        self._displays.diagnostics.note_pose_ages()

    def _prepare(self, world: World) -> None:
        """Build the roadmap before it is asked for, unless a request may be using the threads."""

        def build(watch: Watch) -> None:
            try:
                for warning in world.roadmap(watch).warnings:
                    self.get_logger().warning(warning)
            except CancelledError:
                return
            except MapfFlowError as error:
                self.get_logger().error(f"no plan can be made on this map: {error}")

        if self._preparing is not None:
            self._preparing.cancel()
        if self._missions.in_charge is None:
            self._preparing = self._parts.workers.start(build)

    def _stop(self, _request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        was_busy = self._missions.in_charge is not None
        self._missions.end_all(CancelledError("the stop service was called"))
        response.success = True
        response.message = "the fleet was told to stop" if was_busy else "no plan was running"
        return response

    def on_shutdown(self) -> None:
        self._missions.end_all(CancelledError("the planner is shutting down"))
        self._parts.workers.close()
        self._parts.dry_workers.close()
        # The actions' results leave through tasks of the executor.
        for _ in range(10):
            self.executor.spin_once(timeout_sec=0)
        self._parts.dispatch.flush()


def main() -> None:
    # The executor gives up the GIL at every wait. During a solve, each would cost 5 ms by default.
    sys.setswitchinterval(0.0005)
    sys.exit(run_node(Planner))
