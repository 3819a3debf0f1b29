"""Reads a plan file of format 1. Only `format` and the robots' waypoints must be there."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.errors import BadFileError
from mapf_flow_ros.formats.json_fields import JsonFields
from mapf_flow_ros.formats.json_file import read_json
from mapf_flow_ros.formats.places import Places
from mapf_flow_ros.formats.plan_writer import FORMAT
from mapf_flow_ros.formats.text import MEGABYTE, FilePath, folded
from mapf_flow_ros.space.drive import DRIVES, DriveLimits
from mapf_flow_ros.space.limits import check_robot_count
from mapf_flow_ros.space.plan import Trajectory

_COSTS = ("makespan", "total_distance", "total_time")
_ROBOT_SETTINGS = ("robot_radius", "margin", "speed")


@dataclass(frozen=True, eq=False)
class Route:
    """A robot is at row i of `waypoints` at time `t[i]`."""

    name: str
    goal: int | None
    t: Points
    waypoints: Places
    yaw: float | None
    team: str | None
    start_yaw: float | None = None


@dataclass(frozen=True, eq=False)
class PlanFile:
    """`costs` and `settings` hold those of their fields that the file gives.

    `base` is what a smooth plan was timed for.
    """

    units: str | None
    routes: list[Route]
    goals: Places | None
    costs: dict[str, float]
    settings: dict[str, float]
    labelled: bool
    rotations: bool
    base: DriveLimits | None = None


def read_plan(path: FilePath) -> PlanFile:
    return parse_plan(read_json(path, 512 * MEGABYTE), str(path))


def parse_plan(document: Any, where: str) -> PlanFile:
    fields = JsonFields(where, document)
    if fields.has("error_code"):
        raise BadFileError(f"{where} holds a refusal, not a plan: {document.get('error_msg')}")
    if fields.whole_number("format") != FORMAT:
        raise fields.refuse("format", f"{FORMAT}, the only one that this version reads")
    units = folded(fields.text("units")) if fields.has("units") else None
    if units not in (None, "steps", "metres"):
        raise fields.refuse("units", '"steps" or "metres"')
    robots = fields.objects("robots")
    if not robots:
        raise fields.refuse("robots", "a list of at least one robot")
    check_robot_count(len(robots), f"robots in {where}")
    settings = {key: fields.number(key) for key in _ROBOT_SETTINGS if fields.has(key)}
    for key, value in settings.items():
        if value < 0 or (value == 0 and key != "margin"):
            raise fields.refuse(key, "above 0")
    return PlanFile(
        units,
        [_route(robot, index) for index, robot in enumerate(robots)],
        _goals(fields) if fields.has("goals") else None,
        {key: fields.number(key) for key in _COSTS if fields.has(key)},
        settings,
        labelled=fields.flag("labelled", False),
        rotations=fields.flag("rotations", True),
        base=_base(fields.object("base")) if fields.has("base") else None,
    )


def _base(fields: JsonFields) -> DriveLimits:
    """An acceleration that is not given has no limit."""
    drive = folded(fields.text("drive"))
    if drive not in DRIVES:
        raise fields.refuse("drive", " or ".join(f'"{name}"' for name in DRIVES))
    limits = {"acceleration": math.inf, "turn_acceleration": math.inf}
    for key in ("acceleration", "turn_rate", "turn_acceleration", "reaction_seconds"):
        if fields.has(key) or key == "turn_rate":
            limits[key] = fields.number(key)
            if limits[key] <= 0:
                raise fields.refuse(key, "above 0")
    return DriveLimits(drive == "holonomic", **limits)


def _axes(fields: JsonFields) -> str:
    if fields.has("node") and not fields.has("x"):
        return ""
    return "xyz" if fields.has("z") else "xy"


def _route(robot: JsonFields, index: int) -> Route:
    t = robot.numbers("t")
    if t[0] != 0 or (np.diff(t) <= 0).any():
        raise robot.refuse("t", "times that rise from 0")
    columns = {axis: robot.numbers(axis) for axis in _axes(robot)}
    nodes = robot.texts("node") if robot.has("node") else None
    for key, column in (*columns.items(), ("node", t if nodes is None else nodes)):
        if len(column) != len(t):
            raise robot.refuse(key, f'as long as "t", which has {len(t)} items')
    points = np.column_stack(list(columns.values())) if columns else None
    goal = robot.whole_number("goal") if robot.has("goal") else None
    if goal is not None and goal < 0:
        raise robot.refuse("goal", "the index of a goal, or null")
    return Route(
        name=robot.text("name") if robot.has("name") else f"r{index}",
        goal=goal,
        t=t,
        waypoints=Places([robot.where] * len(t), points, nodes),
        yaw=robot.number("yaw") if robot.has("yaw") else None,
        team=robot.text("team") if robot.has("team") else None,
        start_yaw=robot.number("start_yaw") if robot.has("start_yaw") else None,
    )


def _goals(fields: JsonFields) -> Places:
    goals = fields.objects("goals")
    if not goals:
        raise fields.refuse("goals", "a list of at least one goal")
    axes = _axes(goals[0])
    teams = [goal.text("team") if goal.has("team") else "" for goal in goals]
    return Places(
        [goal.where for goal in goals],
        points=np.array([[goal.number(axis) for axis in axes] for goal in goals]) if axes else None,
        nodes=[goal.text("node") for goal in goals] if goals[0].has("node") else None,
        teams=teams if any(teams) else None,
    )


def trajectories_of(routes: Sequence[Route]) -> list[Trajectory]:
    """The routes of a plan in metres."""
    trajectories = []
    for route in routes:
        points = route.waypoints.points
        if points is None or points.shape[1] != 2:
            raise BadFileError(f"{route.waypoints.sources[0]}: a Nav2 map needs x and y, and no z")
        x, y = np.ascontiguousarray(points.T)
        trajectories.append(
            Trajectory(route.name, route.goal, route.t, x, y, route.yaw, route.start_yaw)
        )
    return trajectories
