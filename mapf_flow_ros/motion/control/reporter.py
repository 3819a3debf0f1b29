"""Turns a driver's state into what each robot says of itself."""

import math
from collections.abc import Mapping, Sequence

from mapf_flow_ros.motion.control.course import Course
from mapf_flow_ros.motion.control.lookout import Lookout
from mapf_flow_ros.motion.control.state import HANGS, LEAPT, NO_POSE, State
from mapf_flow_ros.motion.protocol import Condition, RobotReport
from mapf_flow_ros.space.drive import DriveLimits

_REPEAT_SECONDS = 0.5
# A stall of a moment looks like a hang, and is over before anybody could act on it.
_HANG_SECONDS = 0.3
_LATE_SHARE = 1.25


class Reporter:
    def __init__(self, robots: Sequence[str], base: DriveLimits, state: State):
        self._robots, self._base, self._state = robots, base, state
        self._late = _LATE_SHARE * base.reaction_seconds
        self._hung_at: dict[int, float] = {}
        self._rerouted: set[int] = set()
        # What was last said, and when, of each robot that had something other than FINE to say.
        self._said: dict[int, tuple[Condition, float]] = {}

    def note_route(self, robot: int) -> None:
        self._rerouted.add(robot)

    def reports(
        self,
        now: float,
        route_ids: Sequence[int],
        courses: Sequence[Course | None],
        lookouts: Mapping[int, Lookout],
    ) -> list[RobotReport]:
        state, reports = self._state, []
        troubles = state.beliefs["trouble"] | state.driving["is_lost"] | state.responses["is_weak"]
        troubles |= state.is_unsighted | (state.beliefs["lateness"] > self._late)
        watching = {robot for robot, lookout in lookouts.items() if lookout.remembers}
        troubled = troubles.nonzero()[0].tolist()
        for robot in sorted({*troubled, *watching, *self._rerouted, *self._said, *self._hung_at}):
            course, lookout = courses[robot], lookouts.get(robot)
            has_route = course is not None and course.update.route_id == route_ids[robot]
            condition, detail = self._condition(now, robot, has_route, lookout)
            is_quiet = condition is Condition.FINE and robot not in watching
            said, said_at = self._said.get(robot, (Condition.FINE, -math.inf))
            is_due = not is_quiet and not 0 <= now - said_at < _REPEAT_SECONDS
            if condition is not said or is_due or robot in self._rerouted:
                said_at = now
                seen = (lookout.obstacles, lookout.take_seen_clear()) if lookout else ()
                report = RobotReport(
                    self._robots[robot], route_ids[robot], condition, detail, *seen
                )
                reports.append(report)
            self._said[robot] = condition, said_at
            if is_quiet:
                del self._said[robot]
        self._rerouted.clear()
        return reports

    def _condition(
        self, now: float, robot: int, has_route: bool, lookout: Lookout | None
    ) -> tuple[Condition, str]:
        """The gravest that holds."""
        state, base = self._state, self._base
        belief, driving = state.beliefs[robot], state.driving[robot]
        if belief["trouble"] != HANGS:
            self._hung_at.pop(robot, None)
        elif not 0 <= now - self._hung_at.setdefault(robot, now) < _HANG_SECONDS:
            return Condition.POSE_HANGS, (
                "its pose does not follow its commands: the pose hangs, or the motors do not run"
            )
        if has_route and not driving["is_finished"]:
            if belief["trouble"] == NO_POSE:
                return Condition.NO_POSE, "it has no recent pose"
            if belief["trouble"] == LEAPT:
                return Condition.POSE_LEAPT, "its pose leapt to where it cannot have driven"
            if driving["is_lost"] and not belief["trouble"]:
                return Condition.OFF_ROUTE, f"it is {driving['stray']:.2f} m from the route"
            if state.is_unsighted[robot]:
                return Condition.NO_SCAN, "it has no recent scan"
            if lookout is not None and lookout.is_blocked:
                return Condition.BLOCKED, "something that is not on the map stands in its way"
        if state.responses["is_weak"][robot]:
            braking = state.responses["brakes"][robot] * base.acceleration
            return Condition.WEAK_BRAKES, (
                f"it brakes at about {braking:.2g} m/s^2, and so drives slowly: max_acceleration "
                f"is {base.acceleration:g}, which is too high"
            )
        if belief["lateness"] > self._late:
            late = f"its poses show its commands {belief['lateness']:.2f} s late"
            if math.isnan(state.responses["lag"][robot]):
                late += " (by their stamps, if the clocks agree)"
            return Condition.POSE_LATE, (
                f"{late}, and so it drives slowly: reaction_time is {base.reaction_seconds:g}, "
                "which is too low"
            )
        return Condition.FINE, ""
