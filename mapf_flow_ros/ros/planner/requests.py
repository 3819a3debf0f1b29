"""The service and the action: how a request arrives, and how its caller is answered.

Neither waits inside a callback, so one thread serves both, and poses, cancel and stop as well.
"""

import time
from collections.abc import Callable
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.node import Node

from mapf_flow_ros.action import GoToFormation
from mapf_flow_ros.errors import MapfFlowError
from mapf_flow_ros.fleet.missions.mission import Mission, Parts
from mapf_flow_ros.ros.planner.diagnostics import feedback_message
from mapf_flow_ros.srv import PlanFormation


class Caller:
    """Hears nothing. A mission that the service started has such a caller once it is answered."""

    cancelled = False

    def update(self, mission: Mission, parts: Parts) -> None:
        """The mission goes on."""

    def finish(self, mission: Mission, parts: Parts, error: MapfFlowError | None) -> None:
        """The mission has ended."""


Accept = Callable[[Any, Caller], None]
_FEEDBACK_SECONDS = 0.2


def _fill(answer: Any, mission: Mission, parts: Parts, error: MapfFlowError | None) -> Any:
    if mission.plan is not None:
        answer.plan = mission.plan
    if error is not None:
        answer.error_code, answer.error_msg = error.code, str(error)
        answer.error_robots = [parts.fleet.names[robot] for robot in error.robots]
        answer.error_goals = list(error.goals)
    return answer


class _ServiceCaller(Caller):
    def __init__(self, send: Callable[[Any], None]):
        self._send: Callable[[Any], None] | None = send

    def update(self, mission: Mission, parts: Parts) -> None:
        if mission.plan is not None:
            self.finish(mission, parts, None)

    def finish(self, mission: Mission, parts: Parts, error: MapfFlowError | None) -> None:
        if self._send is not None:
            send, self._send = self._send, None
            send(_fill(PlanFormation.Response(), mission, parts, error))


class PlanService:
    """`plan_formation`, answered later than its callback returns.

    rclpy has no deferred reply, and awaiting in a callback makes its executor spin, so this takes
    the reply's address from the executor's own call of `send_response`.
    """

    def __init__(self, node: Node, accept: Accept):
        self._accept = accept
        self._request: Any = None
        service = node.create_service(PlanFormation, "plan_formation", self._hold)
        self._send_response = service.send_response
        service.send_response = self._begin

    def _hold(self, request: Any, response: Any) -> Any:
        self._request = request
        return response

    def _begin(self, _response: Any, address: Any) -> None:
        request, self._request = self._request, None
        send = self._send_response
        self._accept(request, _ServiceCaller(lambda response: send(response, address)))


class _ActionCaller(Caller):
    def __init__(self, server: "FormationAction", handle: Any):
        self._server, self._handle = server, handle
        self._last_feedback = ("", 0.0)

    @property
    def cancelled(self) -> bool:  # type: ignore[override]
        return bool(self._handle.is_cancel_requested)

    def update(self, mission: Mission, parts: Parts) -> None:
        state, when = self._last_feedback
        if mission.state != state or time.monotonic() - when >= _FEEDBACK_SECONDS:
            self._last_feedback = (mission.state, time.monotonic())
            self._handle.publish_feedback(feedback_message(mission, parts))

    def finish(self, mission: Mission, parts: Parts, error: MapfFlowError | None) -> None:
        result = _fill(GoToFormation.Result(), mission, parts, error)
        result.replans = mission.replans
        if mission.started is not None:
            result.executed_seconds = max(0.0, parts.fleet.now - mission.started)
        self._server.conclude(self._handle, result)


class FormationAction(ActionServer):
    """`go_to_formation`. rclpy's execute callback runs only at the end, to hand over the result."""

    def __init__(self, node: Node, accept: Accept, wake: Callable[[], None]):
        self._accept, self._wake = accept, wake
        super().__init__(
            node,
            GoToFormation,
            "go_to_formation",
            lambda _handle: GoToFormation.Result(),
            cancel_callback=self._allow_cancel,
            result_timeout=60,
        )

    def _allow_cancel(self, _handle: Any) -> CancelResponse:
        self._wake()
        return CancelResponse.ACCEPT

    def notify_execute(self, goal_handle: Any, execute_callback: Any) -> None:
        self._accept(goal_handle.request, _ActionCaller(self, goal_handle))

    def conclude(self, handle: Any, result: Any) -> None:
        def hand_over(_handle: Any) -> Any:
            if not result.error_code:
                handle.succeed()
            elif handle.is_cancel_requested:
                handle.canceled()
            else:
                handle.abort()
            return result

        super().notify_execute(handle, hand_over)
