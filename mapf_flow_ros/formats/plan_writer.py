"""A plan as the JSON of format 1."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mapf_flow_ros.flow.solution import Solution, arrival_times
from mapf_flow_ros.formats.graph_map import GraphMap
from mapf_flow_ros.formats.json_file import Document
from mapf_flow_ros.formats.places import Places
from mapf_flow_ros.space.drive import DriveLimits
from mapf_flow_ros.space.plan import Plan

FORMAT = 1


def steps_document(
    world: GraphMap,
    solution: Solution,
    robots: Places,
    goals: Places,
    *,
    solve_seconds: float,
    labelled: bool,
    rotations: bool,
) -> Document:
    """A plan on a grid or a graph. Its costs are in steps and moves."""
    arrivals = arrival_times(solution.steps)
    routes = [
        {"name": name, "goal": solution.goal(robot)}
        | waypoints(world, solution.steps[robot, : arrivals[robot] + 1])
        for robot, name in enumerate(robots.robot_names())
    ]
    columns = _columns(world, world.graph.indices_of(world.vertices_of(goals)))
    ends = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return {
        **_costs(solution, "steps", solve_seconds),
        "labelled": labelled,
        "rotations": rotations,
        "warnings": [],
        "goals": _with_teams(ends, goals.teams),
        "robots": _with_teams(routes, robots.teams),
    }


def metres_document(
    plan: Plan, robots: Places, goals: Places, *, labelled: bool, rotations: bool
) -> Document:
    """A plan on a Nav2 map. Its costs are in seconds and metres, with the graph's in `steps`."""
    routes = [
        {"name": route.name, "goal": None if route.goal is None else int(route.goal)}
        | {"t": route.t.tolist(), "x": route.x.tolist(), "y": route.y.tolist()}
        | ({} if route.yaw is None else {"yaw": float(route.yaw)})
        | ({} if route.start_yaw is None else {"start_yaw": route.start_yaw})
        for route in plan.trajectories
    ]
    ends = [{"x": x, "y": y} for x, y in np.asarray(plan.goals)[:, :2].tolist()]
    return {
        **_costs(plan, "metres", plan.solve_seconds),
        "steps": {name: int(cost) for name, cost in asdict(plan.steps).items()},
        "robot_radius": plan.robot_radius,
        "margin": plan.margin,
        "speed": plan.speed,
        **({} if plan.base is None else {"motion": plan.motion, "base": _base(plan.base)}),
        "labelled": labelled,
        "rotations": rotations,
        "warnings": list(plan.warnings),
        "goals": _with_teams(ends, goals.teams),
        "robots": _with_teams(routes, robots.teams),
    }


def waypoints(world: GraphMap, path: NDArray[Any]) -> Document:
    """A path of vertex indices as columns, without the steps that a straight line implies."""
    keep = np.ones(len(path), bool)
    if world.free is not None and world.graph.positions is not None:
        keep[1:-1] = np.diff(world.graph.positions[path], 2, axis=0).any(axis=1)
    else:
        keep[1:-1] = (path[:-2] != path[1:-1]) | (path[1:-1] != path[2:])
    return {"t": np.flatnonzero(keep).tolist(), **_columns(world, path[keep])}


def _costs(plan: Plan | Solution, units: str, solve_seconds: float) -> Document:
    number = int if units == "steps" else float
    return {
        "format": FORMAT,
        "units": units,
        "objective": plan.objective,
        "makespan": number(plan.makespan),
        "total_distance": number(plan.total_distance),
        "total_time": number(plan.total_time),
        "optimal": bool(plan.optimal),
        "lower_bound": number(plan.lower_bound),
        "solve_seconds": round(solve_seconds, 6),
    }


def _base(base: DriveLimits) -> Document:
    limits = asdict(base)
    del limits["speed"]
    drive = "holonomic" if limits.pop("holonomic") else "unicycle"
    return {"drive": drive} | {name: limit for name, limit in limits.items() if limit < np.inf}


def _columns(world: GraphMap, vertices: NDArray[Any]) -> dict[str, list[Any]]:
    columns = {} if world.free is not None else {"node": world.graph.vertices_at(vertices)}
    if world.graph.positions is not None:
        points = world.graph.positions[vertices].astype(float if world.free is None else int)
        columns.update(zip("xyz", points.T.tolist(), strict=False))
    return columns


def _with_teams(rows: list[Any], teams: Sequence[str] | None) -> list[Document]:
    if teams is None:
        return rows
    return [{**row, "team": team} for row, team in zip(rows, teams, strict=True)]
