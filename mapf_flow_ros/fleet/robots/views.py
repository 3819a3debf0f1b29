"""A robot as a snapshot shows it."""

from enum import Enum
from typing import Any

from mapf_flow_ros.fleet.robots.faults import Cause, Fault
from mapf_flow_ros.fleet.robots.robot import Robot
from mapf_flow_ros.fleet.robots.roster import HOW_TO_CONFIRM, Roster
from mapf_flow_ros.fleet.snapshot import RobotState, RobotView
from mapf_flow_ros.motion.protocol import Condition

_STATE_OF_CAUSE = {
    Cause.OFF_ROUTE: (RobotState.OFF_ROUTE, "it has left its route"),
    Cause.STUCK: (RobotState.STUCK, "it makes no progress"),
    Cause.WALL: (RobotState.BLOCKED, "a new map blocks its route"),
    Cause.THING: (RobotState.BLOCKED, "something that is not on the map blocks its route"),
    Cause.ROBOT: (RobotState.BLOCKED, "a robot stands on its route"),
}
_STATE_OF_CONDITION = {
    Condition.FAULT: RobotState.STUCK,
    Condition.NO_SCAN: RobotState.STUCK,
    Condition.NO_POSE: RobotState.IN_DOUBT,
    Condition.POSE_LEAPT: RobotState.IN_DOUBT,
    Condition.BLOCKED: RobotState.BLOCKED,
}


class Role(Enum):
    """Why a robot that a request has needs no route, or has none."""

    BENCHED = RobotState.STUCK, "it has had a fault, and has no new route yet"
    ON_GOAL = RobotState.ARRIVED, ""
    SPARE = RobotState.WAITING, "it is spare, and takes a goal only if another robot fails"


def robot_view(robot: Robot, roster: Roster, fault: Fault | None, role: Role | None) -> RobotView:
    track, trip = robot.track, robot.trip
    state, detail = _state(robot, roster, fault, role)
    route: dict[str, Any] = {}
    if trip is not None and not trip.is_probe:
        route = {
            "trajectory": trip.trajectory,
            "start_time": trip.start_time,
            "progress": trip.progress,
            "released": trip.released,
            "goal": None if trip.trajectory.goal is None else trip.end,
            "waits_for": roster.name_in(trip.waits_for),
            "lateness": trip.lateness,
        }
    return RobotView(
        robot.name,
        track.x,
        track.y,
        track.yaw,
        state,
        detail=robot.detail or detail,
        request=robot.mission or None,
        route_id=robot.route_id,
        reserved=robot.reserved,
        needs_confirming=robot.leap is not None,
        condition=robot.condition,
        **route,
    )


def _state(
    robot: Robot, roster: Roster, fault: Fault | None, role: Role | None
) -> tuple[RobotState, str]:
    """The gravest that holds."""
    trip = robot.trip
    if robot.is_removed:
        return RobotState.REMOVED, "it is an obstacle until it is declared gone"
    if robot.is_silent(roster.now):
        return RobotState.SILENT, "it has no fresh pose"
    if robot.leap is not None:
        return RobotState.IN_DOUBT, f"its pose has leapt; {HOW_TO_CONFIRM}"
    if robot.seems_hung or robot.hung_at is not None:
        return RobotState.IN_DOUBT, "its pose hangs, or its motors are dead"
    if fault is not None and fault.cause in _STATE_OF_CAUSE:
        return _STATE_OF_CAUSE[fault.cause]
    if robot.condition in _STATE_OF_CONDITION:
        return _STATE_OF_CONDITION[robot.condition], ""
    if trip is None:
        if len(robot.leeway):
            return RobotState.STOPPING, ""
        if role is not None:
            return role.value
        return (RobotState.WAITING if robot.mission else RobotState.IDLE), ""
    detail = "it makes way for another robot, or goes back" if robot.errand else ""
    if trip.has_arrived:
        return RobotState.ARRIVED, detail
    is_waiting = trip.waits_for >= 0 or trip.is_held
    return (RobotState.WAITING if is_waiting else RobotState.MOVING), detail
