"""Diagnostics: whether the inputs are sound, who is late or in trouble, and who waits for whom."""

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from rclpy.node import Node

from mapf_flow_ros.errors import CancelledError, MapfFlowError, PreemptedError, name_some
from mapf_flow_ros.fleet import FleetSnapshot, RequestState, RequestView, RobotState
from mapf_flow_ros.ros.planner.inputs import RosInputs
from mapf_flow_ros.ros.running import now_seconds

_OK, _WARN, _ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
_NO_FAULT = (0, CancelledError.code, PreemptedError.code)
_IN_TROUBLE = (RobotState.STUCK, RobotState.OFF_ROUTE, RobotState.BLOCKED, RobotState.IN_DOUBT)


class Diagnostics:
    def __init__(self, node: Node, inputs: RosInputs):
        self._node, self._inputs = node, inputs
        self._stamp_ages: list[tuple[float, float]] = []
        self._last_ended: RequestView | None = None

    def note_step(self, ended: list[RequestView]) -> None:
        """Notes the age, by its stamp, of each pose in use now. It is true only if clocks agree."""
        stamps = self._inputs.poses.stamps
        if len(ages := now_seconds(self._node) - stamps[stamps > 0]):
            self._stamp_ages.append((float(ages.mean()), float(ages.max())))
        self._last_ended = next((one for one in ended[::-1] if one.in_charge), self._last_ended)

    def forget_pose_ages(self) -> None:
        self._stamp_ages.clear()

    def statuses(self, fleet: FleetSnapshot, plan_id: int) -> list[DiagnosticStatus]:
        settings = "; ".join(fleet.warnings) or "the settings agree"
        return [
            self._map(fleet),
            self._poses(fleet),
            self._fleet(fleet, plan_id),
            self._robots(fleet),
            self._status("settings", _WARN if fleet.warnings else _OK, settings, {}),
        ]

    def _map(self, fleet: FleetSnapshot) -> DiagnosticStatus:
        maps = self._inputs.maps
        values = {"version": fleet.map_version, "frame": fleet.frame}
        values["seen_obstacle_points"] = len(fleet.obstacles)
        try:
            height, width = maps.require().blocked.shape
        except MapfFlowError as error:
            return self._status("map", _WARN, str(error), values)
        summary = "; ".join([f"{width} x {height} pixels", *maps.refusals])
        return self._status("map", _WARN if maps.refusals else _OK, summary, values)

    def _poses(self, fleet: FleetSnapshot) -> DiagnosticStatus:
        members = [robot for robot in fleet.robots if robot.state is not RobotState.REMOVED]
        silent = [robot for robot in members if robot.state is RobotState.SILENT]
        values: dict[str, object] = {
            "heard": len(members) - len(silent),
            "silent": name_some(robot.name for robot in silent),
        }
        if self._stamp_ages:
            means, greatest = zip(*self._stamp_ages, strict=True)
            values["mean_age"], values["max_age"] = f"{np.mean(means):.4f}", f"{max(greatest):.4f}"
        try:
            self._inputs.require_poses([robot.name for robot in members])
        except MapfFlowError as error:
            return self._status("poses", _WARN, str(error), values)
        if not silent:
            return self._status("poses", _OK, "all robots are heard", values)
        sources = (f"{one.name} on {self._inputs.pose_origin(one.name)}" for one in silent)
        summary = f"there is no fresh pose of {name_some(sources, 4)}{self._inputs.pose_advice}"
        return self._status("poses", _WARN, summary, values)

    def _fleet(self, fleet: FleetSnapshot, plan_id: int) -> DiagnosticStatus:
        in_hand = [view for view in fleet.requests if view.state is not RequestState.ENDED]
        views = [view for view in in_hand if view.in_charge]
        values: dict[str, object] = {"jobs": fleet.tasks, "requests": len(views)}
        values["queued"] = sum(view.state is RequestState.QUEUED for view in in_hand)
        if not views:
            last = self._last_ended
            code = last.error_code if last else 0
            state = "arrived" if last and not code else "idle"
            values |= {"state": state, "error_code": code}
            summary = last.error_msg if last and code else state
            return self._status("fleet", _OK if code in _NO_FAULT else _ERROR, summary, values)
        late = sorted((pair for view in views for pair in view.late), key=lambda pair: -pair[1])
        waits = (pair for view in views for pair in view.waiting)
        is_moving = any(view.state is RequestState.MOVING for view in views)
        state = (RequestState.MOVING if is_moving else views[-1].state).value
        values |= {
            "state": state,
            "plan_id": plan_id if is_moving else 0,
            "robots": sum(len(view.robots) for view in views),
            "arrived": sum(view.arrived for view in views),
            "replans": sum(view.replans for view in views),
            "late": name_some(f"{name} by {seconds:.1f} s" for name, seconds in late),
            "waiting": name_some(f"{name} for {other}" for name, other in waits),
        }
        if late:
            return self._status("fleet", _WARN, f"late: {values['late']}", values)
        if reasons := [view.reason for view in views if view.state is RequestState.RECOVERING]:
            return self._status("fleet", _WARN, f"recovering: {name_some(reasons, 3)}", values)
        return self._status("fleet", _OK, state, values)

    def _robots(self, fleet: FleetSnapshot) -> DiagnosticStatus:
        """A value for each robot that is in trouble, or has something to say."""
        values = {
            robot.name: f"{robot.state.value}: {robot.detail}"
            for robot in fleet.robots
            if robot.state in _IN_TROUBLE or robot.condition != "fine"
        }
        summary = name_some((f"{name} is {text}" for name, text in values.items()), 3)
        return self._status("robots", _WARN if values else _OK, summary or "all is well", values)

    def _status(self, part: str, level: bytes, summary: str, values: dict) -> DiagnosticStatus:
        return DiagnosticStatus(
            level=level,
            name=f"{self._node.get_name()}: {part}",
            message=summary,
            hardware_id=self._node.get_fully_qualified_name(),
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
