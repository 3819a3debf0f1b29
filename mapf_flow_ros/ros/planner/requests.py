"""The service and the actions: how a request arrives, and how its caller is answered.

None waits inside a callback, so one thread serves them all, and poses, cancel and stop as well.
"""

import time
import traceback
from collections.abc import Callable
from typing import Any, Protocol

from rclpy.action import ActionServer, CancelResponse
from rclpy.node import Node

from mapf_flow_ros.action import CoverGoals, GoToFormation
from mapf_flow_ros.errors import MapfFlowError
from mapf_flow_ros.fleet import FleetManager, MoveRequest, RequestView
from mapf_flow_ros.fleet.snapshot import refused
from mapf_flow_ros.ros.planner import request_messages as messages
from mapf_flow_ros.ros.planner.request_messages import Publication
from mapf_flow_ros.srv import PlanFormation

_FEEDBACK_SECONDS = 0.2


class _Caller(Protocol):
    @property
    def has_cancelled(self) -> bool: ...

    def update(self, view: RequestView, publication: Publication) -> bool:
        """The request goes on. Returns whether the caller wants to hear more."""

    def finish(self, view: RequestView, publication: Publication) -> None: ...


class Requests:
    """Offers `plan_formation`, `go_to_formation` and `cover_goals`."""

    def __init__(self, node: Node, manager: FleetManager, wake: Callable[[], None]):
        self._manager, self._logger = manager, node.get_logger()
        self.answered_last = 0
        self._callers: dict[int, _Caller] = {}
        self._plans: dict[int, tuple[object, int]] = {}
        _PlanService(node, self._accept)
        _Action(node, GoToFormation, "go_to_formation", self._accept, wake)
        _Action(node, CoverGoals, "cover_goals", self._accept, wake)

    def pass_on_cancels(self) -> None:
        for number, caller in self._callers.items():
            if caller.has_cancelled:
                self._manager.cancel(number)

    def answer(self, ended: list[RequestView], current: Publication) -> None:
        """`current` is the plan on `fleet_plan`, which has the routes of any plan that is new."""
        self.answered_last = len(ended)
        for view in ended:
            if (caller := self._callers.pop(view.id, None)) is not None:
                self._guarded(caller.finish, view, self._publication(view, current))
            self._plans.pop(view.id, None)
        for number, caller in list(self._callers.items()):
            view_now = self._manager.request(number)
            assert view_now is not None
            if (
                self._guarded(caller.update, view_now, self._publication(view_now, current))
                is False
            ):
                del self._callers[number]

    def _accept(self, message: Any, caller: _Caller) -> None:
        try:
            request: MoveRequest = messages.request_from(message)
            self._callers[self._manager.submit(request)] = caller
        except Exception as error:
            if not isinstance(error, MapfFlowError):
                self._logger.error(traceback.format_exc())
            view = refused(error)
            self._logger.warning(f"[{view.error_code}] {view.error_msg}")
            self._guarded(caller.finish, view, Publication("", 0))

    def _publication(self, view: RequestView, current: Publication) -> Publication:
        plan, plan_id = self._plans.get(view.id, (None, 0))
        if view.plan is not plan and not view.dry_run:
            plan_id = current.plan_id
            self._plans[view.id] = view.plan, plan_id
        return Publication(current.frame, plan_id)

    def _guarded(self, call: Callable[..., Any], *arguments: Any) -> Any:
        """A fault in one reply must not end the node, which other requests depend on."""
        try:
            return call(*arguments)
        except Exception:
            self._logger.error(traceback.format_exc(), throttle_duration_sec=5.0)
            return None


_Accept = Callable[[Any, _Caller], None]


class _ServiceCaller:
    """It is answered as soon as there is a plan. The request goes on without it."""

    has_cancelled = False

    def __init__(self, send: Callable[[Any], None]):
        self._send = send

    def update(self, view: RequestView, publication: Publication) -> bool:
        if view.plan is not None:
            self.finish(view, publication)
        return view.plan is None

    def finish(self, view: RequestView, publication: Publication) -> None:
        self._send(messages.answer(PlanFormation.Response(), view, publication))


class _PlanService:
    """`plan_formation`, answered later than its callback returns.

    rclpy has no deferred reply, and awaiting in a callback makes its executor spin, so this takes
    the reply's address from the executor's own call of `send_response`.
    """

    def __init__(self, node: Node, accept: _Accept):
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


class _ActionCaller:
    def __init__(self, server: "_Action", handle: Any):
        self._server, self._handle = server, handle
        self._last_feedback = ("", 0.0)

    @property
    def has_cancelled(self) -> bool:
        return bool(self._handle.is_cancel_requested)

    def update(self, view: RequestView, publication: Publication) -> bool:
        state, when = self._last_feedback
        if view.state != state or time.monotonic() - when >= _FEEDBACK_SECONDS:
            self._last_feedback = (view.state, time.monotonic())
            feedback = messages.feedback(self._server.action_type.Feedback(), view, publication)
            self._handle.publish_feedback(feedback)
        return True

    def finish(self, view: RequestView, publication: Publication) -> None:
        result = messages.answer(self._server.action_type.Result(), view, publication)
        self._server.conclude(self._handle, result)


class _Action(ActionServer):
    """rclpy's execute callback runs only at the end, to hand over the result."""

    def __init__(self, node: Node, kind: Any, name: str, accept: _Accept, wake: Callable[[], None]):
        self._accept, self._wake = accept, wake
        super().__init__(
            node,
            kind,
            name,
            lambda _handle: kind.Result(),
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
