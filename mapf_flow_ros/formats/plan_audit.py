"""Holds a plan file to its map, its starts, its goals and the costs that it states."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.errors import InvalidPlanError
from mapf_flow_ros.flow.validate import validate
from mapf_flow_ros.formats.graph_map import GraphMap
from mapf_flow_ros.formats.json_file import Document
from mapf_flow_ros.formats.places import Places, map_points
from mapf_flow_ros.formats.plan_reader import PlanFile, Route, trajectories_of
from mapf_flow_ros.formats.step_paths import step_paths
from mapf_flow_ros.space.check.trajectories import check_trajectories
from mapf_flow_ros.space.drive import DriveLimits
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.watch import Watch

_SAME_PLACE = 1e-3
"""Metres. Another planner may round what it writes to millimetres."""


@dataclass(frozen=True)
class Task:
    """What a plan is held to. `starts` and `goals` are None if nothing says where they are."""

    plan: PlanFile
    starts: Places | None
    goals: Places | None
    teams: dict[str, Any]


def check_steps(world: GraphMap, task: Task) -> Document:
    routes, graph = task.plan.routes, world.graph
    held = step_paths(world, routes)
    paths = [graph.vertices_at(path) for path in held]
    starts = [path[0] for path in paths] if task.starts is None else world.vertices_of(task.starts)
    goals = [path[-1] for path in paths] if task.goals is None else world.vertices_of(task.goals)
    names = [route.name for route in routes]
    # With no goals to hold it to, two robots that end together must still be reported as meeting.
    distinct = list(dict.fromkeys(goals)) if task.goals is None else goals
    validate(
        graph, starts, distinct, paths, rotations=task.plan.rotations, names=names, **task.teams
    )
    if task.goals is not None:
        goal_at = {vertex: goal for goal, vertex in enumerate(goals)}
        for robot, (route, path) in enumerate(zip(routes, paths, strict=True)):
            if route.goal is not None and route.goal != goal_at.get(path[-1]):
                raise _fault(
                    route, robot, f"ends at {path[-1]}, which is not its goal {route.goal}"
                )
        if any(route.goal is not None for route in routes):
            _check_claims(routes, task.teams, len(goals))
    moves = [np.flatnonzero(np.diff(path)) + 1 for path in held]
    arrivals = [int(steps.max(initial=0)) for steps in moves]
    return {
        "makespan": max(arrivals),
        "total_distance": sum(map(len, moves)),
        "total_time": sum(arrivals),
    }


def check_metres(
    world: OccupancyMap,
    task: Task,
    *,
    radius: float,
    margin: float,
    speed: float,
    base: DriveLimits | None,
    goal_tolerance: float,
    watch: Watch,
) -> Document:
    routes = task.plan.routes
    trajectories = trajectories_of(routes)
    safety = check_trajectories(
        world, trajectories, radius, speed=speed, base=base, margin=margin, watch=watch
    )
    for robot, start in enumerate([] if task.starts is None else map_points(task.starts)):
        if (gap := math.dist(start, trajectories[robot].position_at(0))) > _SAME_PLACE:
            raise _fault(routes[robot], robot, f"begins {gap:.3f} m from its start")
    if task.goals is not None:
        ends = [(trajectory.x[-1], trajectory.y[-1]) for trajectory in trajectories]
        _check_arrivals(task, task.goals, ends, goal_tolerance + _SAME_PLACE)
    lengths = [np.hypot(np.diff(route.x), np.diff(route.y)) for route in trajectories]
    # A smooth route's last wait is its turn to the goal's yaw, and counts.
    is_smooth = task.plan.base is not None
    arrivals = [
        float(route.t[1:][(moved > 0) | (is_smooth and route.yaw is not None)].max(initial=0))
        for route, moved in zip(routes, lengths, strict=True)
    ]
    return {
        "makespan": max(arrivals),
        "total_distance": float(sum(moved.sum() for moved in lengths)),
        "total_time": sum(arrivals),
        "robot_radius": radius,
        "min_gap": safety.min_gap if math.isfinite(safety.min_gap) else None,
        "min_clearance": safety.min_clearance,
    }


def _check_arrivals(task: Task, goals: Places, ends: list[Any], tolerance: float) -> None:
    routes, points = task.plan.routes, map_points(goals)
    if all(route.goal is None for route in routes):
        routes = _with_nearest_goals(routes, ends, points, tolerance)
    _check_claims(routes, task.teams, len(goals))
    for robot, (route, end) in enumerate(zip(routes, ends, strict=True)):
        if route.goal is not None and (gap := math.dist(end, points[route.goal])) > tolerance:
            raise _fault(route, robot, f"ends {gap:.3f} m from its goal {route.goal}")


def _check_claims(routes: list[Route], teams: dict[str, Any], goal_count: int) -> None:
    """Each robot's `goal` is its own and its team's, and no robot is spare without need."""
    robot_teams = teams.get("robot_teams", [""] * len(routes))
    goal_teams = teams.get("goal_teams", [""] * goal_count)
    holder: dict[int, Route] = {}
    for robot, route in enumerate(routes):
        if route.goal is None:
            continue
        if route.goal >= goal_count:
            raise _fault(route, robot, f"has goal {route.goal}, but the last is {goal_count - 1}")
        if robot_teams[robot] != goal_teams[route.goal]:
            raise _fault(route, robot, f"has goal {route.goal}, which is for another robot or team")
        if (other := holder.setdefault(route.goal, route)) is not route:
            raise _fault(route, robot, f"has goal {route.goal}, as robot {other.name} has")
    idle = Counter(
        team for team, route in zip(robot_teams, routes, strict=True) if route.goal is None
    )
    for goal, team in enumerate(goal_teams):
        if goal not in holder and idle[team]:
            raise InvalidPlanError(
                f"no robot has goal {goal}, though a robot that may take it has none", goals=[goal]
            )


def _with_nearest_goals(
    routes: list[Route], ends: list[Any], points: Points, tolerance: float
) -> list[Route]:
    """For a plan that does not say which goal each robot has."""
    from scipy.spatial import cKDTree

    gaps, nearest = cKDTree(points).query(ends)
    return [
        replace(route, goal=int(goal)) if gap <= tolerance else route
        for route, gap, goal in zip(routes, gaps, nearest, strict=True)
    ]


def check_costs(plan: PlanFile, measured: Document, *, exact: bool) -> None:
    for cost, stated in plan.costs.items():
        slack = 0.0 if exact else 0.01 + 1e-4 * stated
        if abs(stated - measured[cost]) > slack:
            raise InvalidPlanError(
                f"the routes are safe, but their {cost} is {measured[cost]:.10g}, "
                f"not the {stated:.10g} that the plan states"
            )


def _fault(route: Route, robot: int, what: str) -> InvalidPlanError:
    return InvalidPlanError(f"robot {route.name} {what}", robots=[robot])
