"""`mapf-flow check`: verifies a plan file with code that shares nothing with the solver."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import click
import numpy as np

from mapf_flow_ros.cli import options as shared
from mapf_flow_ros.cli.fleet import FleetOptions, map_points, pair_by_name, team_arguments
from mapf_flow_ros.cli.maps import MapOptions, reading_options
from mapf_flow_ros.cli.progress import progress_line
from mapf_flow_ros.cli.report import counted, deliver, warn
from mapf_flow_ros.errors import BadFileError, InvalidPlanError
from mapf_flow_ros.flow.validate import validate
from mapf_flow_ros.formats.graph_map import GraphMap
from mapf_flow_ros.formats.json_file import Document
from mapf_flow_ros.formats.places import Places
from mapf_flow_ros.formats.plan_picture import draw_plan, trajectories_of
from mapf_flow_ros.formats.plan_reader import PlanFile, Route, read_plan
from mapf_flow_ros.formats.step_paths import step_paths
from mapf_flow_ros.space.occupancy import OccupancyMap
from mapf_flow_ros.space.plan import DEFAULT_ROBOT_RADIUS, DEFAULT_SPEED
from mapf_flow_ros.watch import Watch

_SAME_PLACE = 1e-3
"""Metres. Another planner may round what it writes to millimetres."""


@dataclass(frozen=True, kw_only=True)
class _Options(MapOptions, FleetOptions):
    labelled: bool
    robot_radius: float | None
    margin: float | None
    speed: float | None
    goal_tolerance: float


@dataclass(frozen=True)
class _Task:
    """What a plan is held to. `starts` and `goals` are None if nothing says where they are."""

    plan: PlanFile
    starts: Places | None
    goals: Places | None
    teams: dict[str, Any]


@click.command(short_help="Verify a plan file.")
@shared.map_argument
@click.argument("plan_path", metavar="PLAN", type=click.Path(readable=False))
@shared.start_options
@shared.goals_option
@shared.labelled_option
@click.option(
    "--robot-radius", type=shared.POSITIVE, metavar="M", help="[default: the plan's, or 0.22]"
)
@click.option(
    "--margin",
    type=shared.NOT_NEGATIVE,
    metavar="M",
    help="[default: the plan's; 0 if it has none, or with --robot-radius]",
)
@click.option("--speed", type=shared.POSITIVE, metavar="M/S", help="[default: the plan's, or 1]")
@shared.goal_tolerance_option
@reading_options
@shared.json_option
@shared.render_option
def check(plan_path: str, as_json: bool, picture: str | None, **values: Any) -> None:
    """Verify that PLAN is safe on MAP, reaches its goals and has the costs that it states.

    A plan file carries its own goals, radius and speed. The options hold it to others. A plan that
    fails is bad input: the message names the robots and the time, and the exit code is 2.
    """
    options = _Options(**values)
    shared.protect_inputs()
    with progress_line() as report:
        watch = Watch(progress=report)
        watch.report("reading the files")
        world, plan = options.load_map(), read_plan(plan_path)
        units = "steps" if isinstance(world, GraphMap) else "metres"
        if plan.units not in (None, units):
            raise BadFileError(
                f"{plan_path} is in {plan.units}, but {options.map_path} is in {units}"
            )
        task = _task(options, world, plan)
        radius = options.robot_radius or plan.settings.get("robot_radius", DEFAULT_ROBOT_RADIUS)
        # Drawn first, since a picture helps most when the check fails.
        if picture is not None:
            draw_plan(picture, world, replace(plan, goals=task.goals), radius, watch)
        watch.report("checking the plan")
        if isinstance(world, GraphMap):
            measured = _check_steps(world, task)
        else:
            measured = _check_metres(world, task, options, radius, watch)
        _check_costs(plan, measured, exact=units == "steps")
    if task.goals is None:
        warn(f"{plan_path} lists no goals, so arrival was not checked; give --goals or --scen")
    document = {"valid": True, "units": units, "robots": len(plan.routes), **measured}
    heading = f"{plan_path} is valid: {counted(len(plan.routes), 'robot')}"
    deliver(document, heading, _facts(measured, units), as_json, (picture,))


def _task(options: _Options, world: GraphMap | OccupancyMap, plan: PlanFile) -> _Task:
    starts, goals = options.load_fleet(world)
    routes = plan.routes
    if starts is not None and len(starts) != len(routes):
        raise InvalidPlanError(
            f"the plan has {counted(len(routes), 'robot')}, but {len(starts):,} were given"
            + f"; for the scenario's first rows, give -n {len(routes)}" * bool(options.scen)
        )
    own_teams = [route.team or "" for route in routes]
    robots = Places(
        [route.waypoints.sources[0] for route in routes],
        names=[route.name for route in routes],
        teams=(starts and starts.teams) or (own_teams if any(own_teams) else None),
    )
    if goals is None:
        goals = plan.goals
    elif goals.teams is None:
        robots = replace(robots, teams=None)
    teams: dict[str, Any] = {}
    if goals is not None and (options.labelled or plan.labelled):
        rows = {"robot_teams": range(len(robots)), "goal_teams": range(len(goals))}
        paired = pair_by_name(robots, goals)
        teams = rows if paired is None else team_arguments(*paired)
    elif goals is not None:
        teams = team_arguments(robots, goals)
    return _Task(plan, starts, goals, teams)


def _check_steps(world: GraphMap, task: _Task) -> Document:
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
    moves = [np.flatnonzero(np.diff(path)) + 1 for path in held]
    arrivals = [int(steps.max(initial=0)) for steps in moves]
    return {
        "makespan": max(arrivals),
        "total_distance": sum(map(len, moves)),
        "total_time": sum(arrivals),
    }


def _check_metres(
    world: OccupancyMap, task: _Task, options: _Options, radius: float, watch: Watch
) -> Document:
    from mapf_flow_ros.space.check import check_trajectories

    routes, settings = task.plan.routes, task.plan.settings
    own_margin = settings.get("margin", 0.0) if options.robot_radius is None else 0.0
    trajectories = trajectories_of(routes)
    safety = check_trajectories(
        world,
        trajectories,
        radius,
        speed=options.speed or settings.get("speed", DEFAULT_SPEED),
        margin=own_margin if options.margin is None else options.margin,
        watch=watch,
    )
    for robot, start in enumerate([] if task.starts is None else map_points(task.starts)):
        if (gap := math.dist(start, trajectories[robot].position_at(0))) > _SAME_PLACE:
            raise _fault(routes[robot], robot, f"begins {gap:.3f} m from its start")
    if task.goals is not None:
        ends = [(trajectory.x[-1], trajectory.y[-1]) for trajectory in trajectories]
        _check_arrivals(task, task.goals, ends, options.goal_tolerance + _SAME_PLACE)
    lengths = [np.hypot(np.diff(route.x), np.diff(route.y)) for route in trajectories]
    arrivals = [
        float(route.t[1:][moved > 0].max(initial=0))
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


def _check_arrivals(task: _Task, goals: Places, ends: list[Any], tolerance: float) -> None:
    routes, points = task.plan.routes, map_points(goals)
    robot_teams = task.teams.get("robot_teams", [""] * len(routes))
    goal_teams = task.teams.get("goal_teams", [""] * len(goals))
    holder: dict[int, Route] = {}
    for robot, (route, end) in enumerate(zip(routes, ends, strict=True)):
        if route.goal is None:
            continue
        if route.goal >= len(goals):
            raise _fault(route, robot, f"has goal {route.goal}, but the last is {len(goals) - 1}")
        if (gap := math.dist(end, points[route.goal])) > tolerance:
            raise _fault(route, robot, f"ends {gap:.3f} m from its goal {route.goal}")
        if robot_teams[robot] != goal_teams[route.goal]:
            raise _fault(route, robot, f"ends on goal {route.goal}, which is not for it")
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


def _check_costs(plan: PlanFile, measured: Document, *, exact: bool) -> None:
    for cost, stated in plan.costs.items():
        slack = 0.0 if exact else 0.01 + 1e-4 * stated
        if abs(stated - measured[cost]) > slack:
            raise InvalidPlanError(
                f"the routes are safe, but their {cost} is {measured[cost]:.10g}, "
                f"not the {stated:.10g} that the plan states"
            )


def _fault(route: Route, robot: int, what: str) -> InvalidPlanError:
    return InvalidPlanError(f"robot {route.name} {what}", robots=[robot])


def _facts(measured: Document, units: str) -> list[tuple[str, str]]:
    if units == "steps":
        nouns = {"makespan": "step", "total_distance": "move", "total_time": "step"}
        return [(cost.replace("_", " "), counted(measured[cost], nouns[cost])) for cost in nouns]
    radius = measured["robot_radius"]
    facts = [
        ("makespan", f"{measured['makespan']:,.2f} s"),
        ("total distance", f"{measured['total_distance']:,.2f} m"),
        ("total time", f"{measured['total_time']:,.2f} s"),
        (
            "least clearance",
            f"{measured['min_clearance']:.3f} m, centre to obstacle (contact at {radius:g})",
        ),
    ]
    if measured["min_gap"] is not None:
        gap = f"{measured['min_gap']:.3f} m, centre to centre (contact at {2 * radius:g})"
        facts.append(("least gap", gap))
    return facts
