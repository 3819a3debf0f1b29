"""The fleet's snapshot as JSON. `openapi.yaml` describes each document."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mapf_flow_ros.fleet import FleetSnapshot, RequestView, RobotView
from mapf_flow_ros.space.plan import Plan, Trajectory

Document = dict[str, Any]

_DIGITS = 3
# Of a route's points, one is kept for each such turn or length: the rest are within about 1 cm.
_TURN, _METRES = 0.05, 1.0


def state_document(snapshot: FleetSnapshot) -> Document:
    return {
        "time": round(snapshot.time, _DIGITS),
        "robots": [robot_document(robot) for robot in snapshot.robots],
        "requests": [request_document(request) for request in snapshot.requests],
        "obstacles": rounded(snapshot.obstacles),
        "warnings": list(snapshot.warnings),
    }


def robot_document(robot: RobotView) -> Document:
    """What does not apply is left out, since this is sent ten times a second."""
    document: Document = {"name": robot.name, "x": None, "y": None, "yaw": None}
    if math.isfinite(robot.x + robot.y):
        yaw = _short(robot.yaw) if math.isfinite(robot.yaw) else None
        document.update(x=_short(robot.x), y=_short(robot.y), yaw=yaw)
    document["state"] = robot.state
    if robot.detail:
        document["detail"] = robot.detail
    if robot.request is not None:
        document["request"] = robot.request
    if robot.trajectory is not None:
        document.update(progress=_short(robot.progress), released=_short(robot.released))
    if robot.waits_for:
        document["waits_for"] = robot.waits_for
    if len(robot.reserved):
        document["reserved"] = rounded(robot.reserved)
    if robot.needs_confirming:
        document["needs_confirming"] = True
    return document


def _short(value: float) -> float:
    """Several times as quick as `round(value, 3)`."""
    return round(value * 1000) / 1000


def request_document(request: RequestView) -> Document:
    return {
        "id": request.id,
        "state": request.state,
        "stage": request.stage,
        "reason": request.reason,
        "dry_run": request.dry_run,
        "robots": list(request.robots),
        "goals": rounded(request.goals[:, :2]),
        "planned_seconds": None if request.plan is None else round(request.plan.makespan, 2),
        "executed_seconds": round(request.executed_seconds, 1),
        "arrived": request.arrived,
        "distance_remaining": round(request.distance_remaining, 1),
        "replans": request.replans,
        "error_code": request.error_code,
        "error_msg": request.error_msg,
        "error_robots": list(request.error_robots),
        "error_goals": list(request.error_goals),
        "error_place": None if request.error_place is None else rounded(request.error_place[:2]),
    }


def plan_document(plan: Plan) -> Document:
    return {
        "seconds": round(plan.makespan, 2),
        "metres": round(plan.total_distance, 2),
        "warnings": list(plan.warnings),
        "routes": [
            {"robot": trajectory.name, "goal": trajectory.goal, "points": route_points(trajectory)}
            for trajectory in plan.trajectories
        ],
    }


def route_points(trajectory: Trajectory) -> list[list[float]]:
    """Rows of x, y and the metres along the route, as few as will draw it."""
    points = trajectory.x + 1j * trajectory.y
    points = points[np.append(True, np.diff(points) != 0)]
    chords = np.diff(points)
    along = np.append(0.0, np.cumsum(np.abs(chords)))
    turned = np.cumsum(np.abs(np.angle(chords[1:] / chords[:-1])))
    kept = np.ones(len(points), bool)
    kept[1:-1] = (np.diff(turned // _TURN, prepend=0) > 0) | (np.diff(along // _METRES)[1:] > 0)
    return rounded(np.column_stack([points.real, points.imag, along])[kept])


def rounded(values: ArrayLike) -> list[Any]:
    return list(np.round(np.asarray(values, float), _DIGITS).tolist())
