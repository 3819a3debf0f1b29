"""A client of Nav2's `FollowPath` that follows only its newest goal, and never waits."""

import math
import uuid
from dataclasses import dataclass
from typing import Any

from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.action import ActionClient
from rclpy.action.client import ClientGoalHandle
from rclpy.node import Node
from std_msgs.msg import Header
from unique_identifier_msgs.msg import UUID

from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.errors import NotBuiltError
from mapf_flow_ros.ros.conversions import pose_message
from mapf_flow_ros.ros.parameters import declare_number, declare_text

_PLUGINS = {
    "controller_id": "Which of controller_server's controller_plugins drives.",
    "goal_checker_id": "Which of its goal_checker_plugins ends a stretch.",
    "progress_checker_id": "Which of its progress_checker_plugins watches.",
}
# Between two goals, and between two requests to cancel one.
_REPEAT_SECONDS = 0.25


@dataclass(frozen=True)
class Ending:
    """How a goal ended. One that neither `arrived` nor has a `fault` was cancelled by us."""

    arrived: bool = False
    fault: str = ""


@dataclass
class _Goal:
    handle: ClientGoalHandle
    reply: Any
    sent_at: float
    result: Any = None
    cancelled_at: float = -math.inf

    @property
    def is_cancelled(self) -> bool:
        return math.isfinite(self.cancelled_at)


class FollowPathClient:
    """A newer goal preempts the last, which Nav2 then calls aborted. That is no fault."""

    def __init__(self, node: Node):
        try:
            from nav2_msgs.action import FollowPath
        except ImportError:
            raise NotBuiltError(
                "nav2_follower needs nav2_msgs: install ros-$ROS_DISTRO-nav2-msgs"
            ) from None
        self._type = FollowPath
        self.name = declare_text(node, "action", "follow_path", "The robot's FollowPath action.")
        self._plugins = {
            name: declare_text(node, name, "", f"{text} Default: the only one.")
            for name, text in _PLUGINS.items()
        }
        self._timeout = declare_number(
            node,
            "controller_timeout",
            2.0,
            "Seconds for which controller_server may be absent or silent while it is needed.",
            low=0.1,
            high=600.0,
        )
        self._client = ActionClient(node, FollowPath, self.name)
        self._goal: _Goal | None = None
        self._heard_at = self._now = -math.inf
        self._wanted_since: float | None = None

    @property
    def is_idle(self) -> bool:
        return self._goal is None

    def has_server(self) -> bool:
        return bool(self._client.server_is_ready())

    def can_send(self) -> bool:
        """One goal at a time is on its way, so that the one to cancel is known."""
        if (goal := self._goal) is None:
            return self.has_server()
        is_due = not 0 <= self._now - goal.sent_at < _REPEAT_SECONDS
        return is_due and goal.reply.done() and not goal.is_cancelled

    def send(self, poses: Floats, header: Header) -> None:
        # Nav2 looks the path's end up in TF at that pose's stamp. With any but zero, which means
        # the newest, it would miss the corrections of localisation, and never see the robot arrive.
        timeless = Header(frame_id=header.frame_id)
        stamped = [PoseStamped(header=timeless, pose=pose_message(*row)) for row in poses.tolist()]
        request = self._type.Goal(path=Path(header=header, poses=stamped), **self._plugins)
        # With an id of our own, a goal can be cancelled also if the server's reply is lost.
        goal_id = UUID(uuid=list(uuid.uuid4().bytes))
        reply = self._client.send_goal_async(request, self._hear, goal_id)
        if self._goal is None:
            self._heard_at = self._now
        self._goal = _Goal(ClientGoalHandle(self._client, goal_id, None), reply, self._now)

    def cancel(self) -> None:
        """Call it until the goal has ended: a request can overtake its goal."""
        goal = self._goal
        if goal and not 0 <= self._now - goal.cancelled_at < _REPEAT_SECONDS:
            goal.cancelled_at = self._now
            goal.handle.cancel_goal_async()

    def poll(self, now: float, *, wanted: bool) -> Ending | None:
        """Call it first in each tick. `wanted` says that the robot is to drive."""
        self._now, self._heard_at = now, min(self._heard_at, now)
        if self._goal is not None:
            if ending := self._ending_of(self._goal):
                self._goal = None
            return ending
        if not wanted or self.has_server():
            self._wanted_since = None
        elif self._wanted_since is None:
            self._wanted_since = now
        elif now - self._wanted_since > self._timeout:
            return Ending(fault=f"nothing serves the action {self.name}")
        return None

    def _ending_of(self, goal: _Goal) -> Ending | None:
        if goal.reply.done() and not goal.reply.result().accepted:
            return Ending(fault="controller_server refused the path: is it active?")
        if goal.result is None and goal.reply.done():
            goal.result = goal.handle.get_result_async()
        if goal.result is not None and goal.result.done():
            return self._judge(goal.result.result(), goal.is_cancelled)
        if self._now - self._heard_at > self._timeout:
            goal.handle.cancel_goal_async()
            return Ending(fault=f"controller_server has been silent for {self._timeout:g} s")
        return None

    def _judge(self, response: Any, is_cancelled: bool) -> Ending:
        if response.status == GoalStatus.STATUS_SUCCEEDED:
            return Ending(arrived=True)
        if code := response.result.error_code:
            kind = self._type.Result
            names = [name for name in dir(type(kind)) if name.isupper()]
            name = next((name for name in names if getattr(kind, name, 0) == code), "an error")
            cause = f"{name} ({code}) {getattr(response.result, 'error_msg', '')}".strip()
            return Ending(fault=f"controller_server failed: {cause}")
        if is_cancelled:
            return Ending()
        return Ending(fault="controller_server dropped the path: has it another client?")

    def _hear(self, _feedback: Any) -> None:
        self._heard_at = self._now
