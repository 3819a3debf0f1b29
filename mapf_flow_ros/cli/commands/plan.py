"""`mapf-flow plan`."""

import math
import time
from dataclasses import dataclass
from typing import Any

import click
import numpy as np

from mapf_flow_ros.cli.shared import options as shared
from mapf_flow_ros.cli.shared.base_options import BASE_OPTIONS, BaseOptions, base_options
from mapf_flow_ros.cli.shared.formation_options import FormationOptions, formation_options
from mapf_flow_ros.cli.shared.map_options import RoadmapOptions, reading_options, roadmap_options
from mapf_flow_ros.cli.shared.progress import progress_line
from mapf_flow_ros.cli.shared.report import counted, deliver, warn
from mapf_flow_ros.cli.shared.robot_options import (
    FleetOptions,
    pair_by_name,
    pointing_at,
    team_arguments,
)
from mapf_flow_ros.flow.solve import DEFAULT_TIME_LIMIT, OBJECTIVES, REFINEMENTS, solve
from mapf_flow_ros.formats.graph_map import GraphMap
from mapf_flow_ros.formats.json_file import Document
from mapf_flow_ros.formats.places import Places, map_points
from mapf_flow_ros.formats.plan_reader import parse_plan
from mapf_flow_ros.formats.plan_writer import metres_document, steps_document
from mapf_flow_ros.pictures.plan_file import draw_plan
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.plan import DEFAULT_SPEED, MOTIONS
from mapf_flow_ros.watch import Watch

_COST_OF = {"makespan": "makespan", "distance": "total_distance", "total-time": "total_time"}
_UNITS = {
    "steps": {"makespan": "step", "total_distance": "move", "total_time": "step"},
    "metres": {"makespan": "s", "total_distance": "m", "total_time": "s"},
}


@dataclass(frozen=True, kw_only=True)
class _Options(RoadmapOptions, FleetOptions, FormationOptions, BaseOptions):
    objective: str
    refine: str
    labelled: bool
    rotations: bool | None
    time_limit: float | None
    speed: float
    motion: str
    goal_tolerance: float


@click.command(short_help="Plan collision-free routes from the starts to the goals.")
@shared.map_argument
@shared.start_options
@shared.goals_option
@formation_options
@click.option(
    "--objective",
    type=click.Choice(list(OBJECTIVES), case_sensitive=False),
    default="makespan",
    show_default=True,
    help="What to make least.",
)
@click.option(
    "--refine",
    type=click.Choice(list(REFINEMENTS), case_sensitive=False),
    default="tidy",
    show_default=True,
    help="How to shorten the routes afterwards. It never worsens the objective.",
)
@shared.labelled_option
@click.option(
    "--rotations/--no-rotations",
    default=None,
    help="Whether a full ring of robots may move round together. [default: not on a Nav2 map]",
)
@shared.time_limit_option(
    f"Give the best plan found by then. [default: {DEFAULT_TIME_LIMIT:g} for total-time, "
    "labelled robots and teams; else none]"
)
@roadmap_options
@click.option(
    "--speed",
    type=shared.POSITIVE,
    default=DEFAULT_SPEED,
    show_default=True,
    metavar="M/S",
    help="The robots' top speed.",
)
@click.option(
    "--motion",
    type=click.Choice(MOTIONS, case_sensitive=False),
    default="steps",
    show_default=True,
    help="Along the graph's edges, or on curves that are timed for the base.",
)
@base_options()
@shared.goal_tolerance_option
@reading_options
@shared.json_option
@shared.output_option
@shared.render_option
def plan(as_json: bool, output: str | None, picture: str | None, **values: Any) -> None:
    """Plan collision-free routes from the starts to the goals, on MAP.

    MAP is a Nav2 .yaml (metres and seconds), or a MovingAI .map, a NumPy .npy grid or a .graphml
    graph (cells and steps). Any robot may take any goal, unless --labelled or a team column says
    otherwise.

    \b
    Examples:
      mapf-flow plan den312d.map --scen den312d-random-1.scen -n 100 --render plan.gif
      mapf-flow plan office.yaml --starts robots.csv --goals goals.csv --motion smooth -o plan.json
      mapf-flow plan office.yaml --starts robots.csv --formation wedge --center 12,5
    """
    options = _Options(**values)
    _check_usage(options)
    with progress_line() as report:
        watch = Watch(progress=report)
        watch.report("reading the files")
        world = options.load_map()
        robots, goals = _robots_and_goals(options, world)
        document = _planned(options, world, robots, goals, watch)
        for warning in document["warnings"]:
            warn(warning)
        shared.save_json(output, document)
        if picture is not None:
            draw_plan(picture, world, parse_plan(document, "the plan"), options.robot_radius, watch)
    heading = f"Planned {counted(len(robots), 'robot')} to {counted(len(goals), 'goal')}"
    heading += f" in {document['solve_seconds']:.3f} s"
    deliver(document, heading, _facts(document), as_json, (output, picture))


def _check_usage(options: _Options) -> None:
    options.check_usage()
    shared.protect_inputs()
    targets = sum(given is not None for given in (options.scen, options.goals, options.formation))
    if targets != 1 or (options.scen is None and options.starts is None):
        raise click.UsageError(
            "give --scen FILE, or --starts CSV with either --goals CSV or --formation SHAPE"
        )
    if options.formation is None:
        shared.refuse_options("center", "spacing", "formations", reason="needs --formation")
    if options.motion != "smooth":
        shared.refuse_options(*BASE_OPTIONS, reason="needs --motion smooth")


def _robots_and_goals(options: _Options, world: GraphMap | OccupancyMap) -> tuple[Places, Places]:
    if isinstance(world, GraphMap):
        shared.refuse_options(
            "formation", "route_graph", "goal_tolerance", reason=options.needs_nav2
        )
        if options.motion == "smooth":
            raise click.UsageError(f"--motion smooth {options.needs_nav2}")
        for flag in shared.given_options("robot_radius", "margin", "speed"):
            warn(f"{flag} has no effect: it {options.needs_nav2}")
    robots, goals = options.load_fleet(world)
    assert robots is not None
    return robots, goals or options.formation_places(robots, options.robot_radius, options.margin)


def _planned(
    options: _Options, world: GraphMap | OccupancyMap, robots: Places, goals: Places, watch: Watch
) -> Document:
    labelled = options.labelled
    if labelled and (robots.teams or goals.teams):
        raise click.UsageError("give --labelled or a team column, not both")
    if labelled and (paired := pair_by_name(robots, goals)):
        (robots, goals), labelled = paired, False
    on_graph = isinstance(world, GraphMap)
    rules = {
        "labelled": labelled,
        "rotations": on_graph if options.rotations is None else options.rotations,
    }
    arguments: dict[str, Any] = rules | team_arguments(robots, goals)
    arguments.update(objective=options.objective, refine=options.refine)
    arguments.update(time_limit=options.time_limit, watch=watch)
    if isinstance(world, GraphMap):
        starts, ends = world.vertices_of(robots), world.vertices_of(goals)
        watch.report("solving")
        began = time.perf_counter()
        with pointing_at(robots, goals):
            solution = solve(world.graph, starts, ends, **arguments)
        seconds = time.perf_counter() - began
        return steps_document(world, solution, robots, goals, solve_seconds=seconds, **rules)
    from mapf_flow_ros.space.planning.formation import plan_formation

    poses, points = map_points(robots), map_points(goals)
    if options.motion == "smooth" and (yaws := robots.given_yaws()):
        poses = np.column_stack([poses, [math.nan if yaw is None else yaw for yaw in yaws]])
    # Given the map itself, the planner refuses a bad request before it builds the graph.
    floor = world if options.route_graph is None else options.roadmap(world, watch)
    for warning in getattr(floor, "warnings", ()):
        warn(warning)
    with pointing_at(robots, goals):
        planned = plan_formation(
            floor,
            poses,
            points,
            names=robots.robot_names(),
            goal_yaws=goals.given_yaws(),
            goal_tolerance=options.goal_tolerance,
            robot_radius=options.robot_radius,
            margin=options.margin,
            speed=options.speed,
            motion=options.motion,
            base=options.base(),
            **arguments,
        )
    return metres_document(planned, robots, goals, **rules)


def _facts(document: Document) -> list[tuple[str, str]]:
    steps = document.get("steps", document)
    facts = []
    for cost, unit in _UNITS[document["units"]].items():
        text = on_graph = counted(steps[cost], _UNITS["steps"][cost])
        is_objective = cost == _COST_OF.get(document["objective"])
        if document.get("motion") == "smooth":
            text = f"{document[cost]:,.2f} {unit}"
            text += f" ({_against_bound(document, cost, unit)})" * is_objective
            facts.append((cost.replace("_", " "), f"{text:<12} in steps: {on_graph}"))
            continue
        if is_objective:
            bound = f"not proved optimal; at least {steps['lower_bound']:,}"
            text = on_graph = f"{on_graph} ({'optimal' if document['optimal'] else bound})"
        if document["units"] == "metres":
            text = f"{f'{document[cost]:,.2f} {unit}':<12} on the graph: {on_graph}"
        facts.append((cost.replace("_", " "), text))
    if spare := sum(robot["goal"] is None for robot in document["robots"]):
        facts.append(("spare", counted(spare, "robot")))
    return facts


def _against_bound(document: Document, cost: str, unit: str) -> str:
    bound = document["lower_bound"]
    if document["optimal"]:
        return "optimal"
    ratio = f"{document[cost] / bound:.2f} times" if bound else "above"
    return f"{ratio} the lower bound of {bound:,.2f} {unit}"
