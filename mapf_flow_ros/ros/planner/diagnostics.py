"""Feedback and diagnostics: who is late, and who waits for whom."""

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from mapf_flow_ros.action import GoToFormation
from mapf_flow_ros.errors import CancelledError, MapfFlowError, PreemptedError, name_some
from mapf_flow_ros.fleet.missions.mission import MOVING, Mission, Parts
from mapf_flow_ros.ros.conversions import float_array


def feedback_message(mission: Mission, parts: Parts) -> GoToFormation.Feedback:
    feedback = GoToFormation.Feedback(
        state=mission.state, stage=mission.stage, replans=mission.replans
    )
    solved, status = parts.dispatch.current, parts.dispatch.status
    if mission.state != MOVING or solved is None or status is None:
        return feedback
    names = [trajectory.name for trajectory in solved.plan.trajectories]
    late = np.flatnonzero(status.late)
    late = late[np.argsort(-status.lateness[late], kind="stable")]
    waiting = np.flatnonzero(status.waits_for >= 0)
    feedback.plan_id = solved.message.plan_id
    feedback.robots, feedback.arrived = len(names), int(status.arrived.sum())
    feedback.distance_remaining = float(status.remaining.sum())
    feedback.late = [names[row] for row in late]
    feedback.late_seconds = float_array(status.lateness[late])
    feedback.waiting = [names[row] for row in waiting]
    feedback.waiting_for = [names[row] for row in status.waits_for[waiting]]
    return feedback


class Diagnostics:
    def __init__(self, parts: Parts):
        self._parts = parts
        self._stamp_ages: list[tuple[float, float]] = []

    def note_pose_ages(self) -> None:
        """The age, by its stamp, of each pose in use now. It is true only if clocks agree."""
        fleet = self._parts.fleet
        ages = fleet.now - fleet.poses.stamps[fleet.poses.stamps > 0]
        if len(ages):
            self._stamp_ages.append((float(ages.mean()), float(ages.max())))

    def forget_pose_ages(self) -> None:
        self._stamp_ages.clear()

    def statuses(
        self, mission: Mission | None, failure: MapfFlowError | None
    ) -> list[DiagnosticStatus]:
        return [self._map(), self._poses(), self._fleet(mission, failure)]

    def _map(self) -> DiagnosticStatus:
        maps = self._parts.maps
        values = {"version": maps.version, "frame": maps.frame}
        try:
            height, width = maps.require().occupancy.blocked.shape
        except MapfFlowError as error:
            return self._status("map", DiagnosticStatus.WARN, str(error), values)
        level = DiagnosticStatus.WARN if maps.refusals else DiagnosticStatus.OK
        summary = "; ".join([f"{width} x {height} pixels", *maps.refusals])
        return self._status("map", level, summary, values)

    def _poses(self) -> DiagnosticStatus:
        fleet = self._parts.fleet
        silent = np.flatnonzero(fleet.silent())
        values: dict[str, object] = {
            "heard": len(fleet.names) - len(silent),
            "silent": fleet.listed(silent),
        }
        if self._stamp_ages:
            means, greatest = zip(*self._stamp_ages, strict=True)
            values["mean_age"], values["max_age"] = f"{np.mean(means):.4f}", f"{max(greatest):.4f}"
        try:
            fleet.require_map_frame()
            if len(silent):
                raise fleet.no_pose(silent.tolist())
        except MapfFlowError as error:
            return self._status("poses", DiagnosticStatus.WARN, str(error), values)
        return self._status("poses", DiagnosticStatus.OK, "all robots are heard", values)

    def _fleet(self, mission: Mission | None, failure: MapfFlowError | None) -> DiagnosticStatus:
        parts = self._parts
        values: dict[str, object] = {"jobs": parts.workers.busy + parts.dry_workers.busy}
        if mission is None:
            state = "arrived" if parts.dispatch.arrived else "idle"
            values |= {"state": state, "error_code": failure.code if failure else 0}
            is_fault = failure and not isinstance(failure, CancelledError | PreemptedError)
            level = DiagnosticStatus.ERROR if is_fault else DiagnosticStatus.OK
            return self._status("fleet", level, str(failure or state), values)
        report = feedback_message(mission, parts)
        late = zip(report.late, report.late_seconds, strict=True)
        waits = zip(report.waiting, report.waiting_for, strict=True)
        values |= {
            "state": report.state,
            "plan_id": report.plan_id,
            "robots": report.robots,
            "arrived": report.arrived,
            "replans": report.replans,
            "late": name_some(f"{name} by {seconds:.1f} s" for name, seconds in late),
            "waiting": name_some(f"{name} for {other}" for name, other in waits),
        }
        if report.late:
            return self._status("fleet", DiagnosticStatus.WARN, f"late: {values['late']}", values)
        return self._status("fleet", DiagnosticStatus.OK, report.state, values)

    def _status(self, part: str, level: bytes, summary: str, values: dict) -> DiagnosticStatus:
        node = self._parts.node
        return DiagnosticStatus(
            level=level,
            name=f"{node.get_name()}: {part}",
            message=summary,
            hardware_id=node.get_fully_qualified_name(),
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
