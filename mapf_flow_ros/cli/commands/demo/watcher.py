"""The demo's own node: it asks for each formation, and watches the poses."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import PointStamped
from numpy.typing import NDArray
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from mapf_flow_ros.action import GoToFormation
from mapf_flow_ros.cli.commands.demo.fleets import PATIENCE_SECONDS
from mapf_flow_ros.cli.commands.demo.nodes import PrivateNodes
from mapf_flow_ros.cli.commands.demo.outcome import Stage
from mapf_flow_ros.cli.commands.demo.scene import Scene
from mapf_flow_ros.environment import use_own_dds_profile
from mapf_flow_ros.errors import EndedEarlyError, NotReadyError
from mapf_flow_ros.msg import FleetPlan, FleetState, Formation
from mapf_flow_ros.ros import qos
from mapf_flow_ros.ros.conversions import pose_message, seconds_of
from mapf_flow_ros.ros.robot_messages import RELEASE_TOPIC
from mapf_flow_ros.ros.sim_executor.pose_topics import TRUTH_DEPTH, TRUTH_TOPIC
from mapf_flow_ros.sim.demo_world import DemoFormation
from mapf_flow_ros.space.plan import Trajectory
from mapf_flow_ros.srv import PlanFormation
from mapf_flow_ros.watch import Progress

# The planner averages this much of the poses before the first plan, and it is a pause for the eye.
_PAUSE_SECONDS = 0.5


class Watcher:
    """`frames` are the true rows of (x, y, yaw) at `times`."""

    def __init__(self, nodes: PrivateNodes, scene: Scene, report: Progress):
        self.times: list[float] = []
        self.frames: list[NDArray[np.float32]] = []
        self._nodes, self._scene, self._report = nodes, scene, report
        self._plans: list[FleetPlan] = []
        self._deadline = math.inf
        context = rclpy.Context()
        use_own_dds_profile()
        rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
        nodes.callback(context.try_shutdown)
        self._node = node = rclpy.create_node("demo", namespace=nodes.namespace, context=context)
        nodes.callback(node.destroy_node)
        node.create_subscription(FleetState, TRUTH_TOPIC, self._observe, TRUTH_DEPTH)
        node.create_subscription(FleetPlan, "fleet_plan", self._plans.append, qos.LATCHED)
        self._action = ActionClient(node, GoToFormation, "go_to_formation")
        nodes.callback(self._action.destroy)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(node)
        nodes.callback(self._executor.shutdown, 1.0)
        listeners = [f"{name}/{RELEASE_TOPIC}" for name in scene.names] if scene.gazebo else []
        self._wait_for(
            lambda: (
                self.times
                and self._action.server_is_ready()
                and node.count_publishers("fleet_plan")
                and all(map(node.count_subscribers, listeners or ["drop_box"]))
            ),
            "the nodes to start",
        )
        self._pause()

    def preview(self, wanted: DemoFormation) -> list[Trajectory]:
        """The routes that the fleet would take."""
        client = self._node.create_client(PlanFormation, "plan_formation")
        self._wait_for(client.service_is_ready, "the planner's service")
        reply = client.call_async(PlanFormation.Request(formation=_message(wanted), dry_run=True))
        self._wait_for(reply.done, "a plan")
        if reply.result().error_code:
            raise EndedEarlyError(f"the {wanted.shape} failed: {reply.result().error_msg}")
        routes = reply.result().plan.trajectories
        return [Trajectory(one.robot, None, *np.array([one.t, one.x, one.y])) for one in routes]

    def drop_box(self, place: tuple[float, float]) -> None:
        """In `sim_executor`'s world."""
        points = self._node.create_publisher(PointStamped, "drop_box", qos.RELIABLE)
        self._wait_for(points.get_subscription_count, "the simulator")
        points.publish(PointStamped(point=pose_message(*place).position))
        self._pause()

    def go_to(self, wanted: DemoFormation) -> Stage:
        def show(message: Any) -> None:
            self._deadline = time.monotonic() + PATIENCE_SECONDS
            feedback = message.feedback
            self._report(
                f"{wanted.shape}: {feedback.state}, arrived", feedback.arrived, self._scene.robots
            )

        self._plans.clear()
        sent = self._action.send_goal_async(GoToFormation.Goal(formation=_message(wanted)), show)
        self._wait_for(sent.done, "the planner to take the request")
        answer = sent.result().get_result_async()
        self._wait_for(answer.done, f"the fleet to form a {wanted.shape}")
        result = answer.result().result
        if result.error_code:
            raise EndedEarlyError(f"the {wanted.shape} failed: {result.error_msg}")
        # After a replan the result has only the last plan, and the time counts from the first.
        plan = next((plan for plan in self._plans if plan.trajectories), result.plan)
        began = seconds_of(plan.header.stamp)
        # On a busy machine the result can overtake seconds of poses.
        self._pause(after=began + result.executed_seconds)
        return Stage(
            wanted.shape,
            self._scene.goals_of(wanted),
            plan.makespan,
            began,
            self.times[-1],
            result.replans,
        )

    def _observe(self, state: FleetState) -> None:
        stamp = seconds_of(state.header.stamp)
        if not self.times or stamp > self.times[-1]:
            self.times.append(stamp)
            self.frames.append(np.array([state.x, state.y, state.yaw], np.float32).T)

    def _pause(self, after: float = -math.inf) -> None:
        until = max(self.times[-1], after) + _PAUSE_SECONDS
        self._wait_for(lambda: self.times[-1] >= until, "poses")

    def _wait_for(self, condition: Callable[[], object], what: str) -> None:
        self._deadline = time.monotonic() + PATIENCE_SECONDS
        while not condition():
            self._nodes.check()
            if time.monotonic() > self._deadline:
                raise NotReadyError(
                    f"waited {PATIENCE_SECONDS:g} s for {what}. The demo needs UDP on loopback."
                )
            self._executor.spin_once(timeout_sec=0.05)


def _message(wanted: DemoFormation) -> Formation:
    center = pose_message(*wanted.center)
    return Formation(shape=wanted.shape, center=center, spacing=wanted.spacing)
