"""`mapf-flow check`: verifies a plan file with code that shares nothing with the solver."""

from dataclasses import dataclass, replace
from typing import Any

import click
import numpy as np

from mapf_flow_ros.cli.shared import options as shared
from mapf_flow_ros.cli.shared.base_options import BASE_OPTIONS, BaseOptions, base_options
from mapf_flow_ros.cli.shared.map_options import MapOptions, reading_options
from mapf_flow_ros.cli.shared.progress import progress_line
from mapf_flow_ros.cli.shared.report import counted, deliver, warn
from mapf_flow_ros.cli.shared.robot_options import FleetOptions, pair_by_name, team_arguments
from mapf_flow_ros.errors import BadFileError, InvalidPlanError, name_some
from mapf_flow_ros.formats.graph_map import GraphMap
from mapf_flow_ros.formats.json_file import Document
from mapf_flow_ros.formats.places import Places, map_points
from mapf_flow_ros.formats.plan_audit import Task, check_costs, check_metres, check_steps
from mapf_flow_ros.formats.plan_reader import PlanFile, read_plan
from mapf_flow_ros.pictures.plan_file import draw_plan
from mapf_flow_ros.space.maps.clearance import Clearance
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.maps.under_robots import erased_under, erased_warning
from mapf_flow_ros.space.plan import DEFAULT_ROBOT_RADIUS, DEFAULT_SPEED
from mapf_flow_ros.watch import Watch


@dataclass(frozen=True, kw_only=True)
class _Options(MapOptions, FleetOptions, BaseOptions):
    labelled: bool
    robot_radius: float | None
    margin: float | None
    speed: float | None
    goal_tolerance: float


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
@base_options(for_a_file=True)
@shared.goal_tolerance_option
@reading_options
@shared.json_option
@shared.render_option
def check(plan_path: str, as_json: bool, picture: str | None, **values: Any) -> None:
    """Verify that PLAN is safe on MAP, reaches its goals and has the costs that it states.

    A plan file carries its own goals, radius and speed, and a smooth one its base's limits. The
    options hold it to others. A plan that fails is bad input: the message names the robots and the
    time, and the exit code is 2.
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
            shared.refuse_options(*BASE_OPTIONS, reason=options.needs_nav2)
            measured = check_steps(world, task)
        else:
            own_margin = plan.settings.get("margin", 0.0) if options.robot_radius is None else 0.0
            # A disc larger than the one planned for proves nothing about what lies under it.
            planned = min(radius, plan.settings.get("robot_radius", radius))
            measured = check_metres(
                _without_robots(world, plan, planned, watch),
                task,
                radius=radius,
                margin=own_margin if options.margin is None else options.margin,
                speed=options.speed or plan.settings.get("speed", DEFAULT_SPEED),
                base=options.base(plan.base) if shared.given_options(*BASE_OPTIONS) else plan.base,
                goal_tolerance=options.goal_tolerance,
                watch=watch,
            )
        check_costs(plan, measured, exact=units == "steps")
    if task.goals is None:
        warn(f"{plan_path} lists no goals, so arrival was not checked; give --goals or --scen")
    document = {"valid": True, "units": units, "robots": len(plan.routes), **measured}
    heading = f"{plan_path} is valid: {counted(len(plan.routes), 'robot')}"
    deliver(document, heading, _facts(measured, units), as_json, (picture,))


def _without_robots(
    world: OccupancyMap, plan: PlanFile, radius: float, watch: Watch
) -> OccupancyMap:
    """The map as the planner takes it: without what it shows under the robots' starts."""
    starts = np.array([map_points(route.waypoints)[0] for route in plan.routes])
    world, freed = erased_under(Clearance(world, watch), starts, radius, watch)
    if len(freed):
        warn(erased_warning(name_some(f"robot {plan.routes[robot].name}" for robot in freed)))
    return world


def _task(options: _Options, world: GraphMap | OccupancyMap, plan: PlanFile) -> Task:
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
    return Task(plan, starts, goals, teams)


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
