"""`mapf-flow serve`: the fleet manager, a link to its robots, and the console. It needs no ROS."""

import logging
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Any

import click
import numpy as np

from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.cli.shared.base_options import BASE_OPTIONS, BaseOptions, base_options
from mapf_flow_ros.cli.shared.map_options import RoadmapOptions, reading_options, roadmap_options
from mapf_flow_ros.cli.shared.options import POSITIVE, refuse_options, together
from mapf_flow_ros.cli.shared.report import counted, print_facts, warn
from mapf_flow_ros.cli.shared.robot_options import load_places, pointing_at
from mapf_flow_ros.environment import share_dir
from mapf_flow_ros.errors import BadFileError
from mapf_flow_ros.fleet import FleetManager, FleetSettings
from mapf_flow_ros.fleet.loop import FleetLoop
from mapf_flow_ros.fleet.simulated import FleetSimulation
from mapf_flow_ros.formats.formations import read_formations
from mapf_flow_ros.formats.places import map_points, require_distinct_names
from mapf_flow_ros.sim.demo_world import DEMO_ROBOTS, DemoWorld
from mapf_flow_ros.sim.placement import scatter
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.plan import DEFAULT_SPEED
from mapf_flow_ros.space.planning.fitting import fit_to_roadmap
from mapf_flow_ros.space.planning.request import read_request
from mapf_flow_ros.space.roadmap.build import Roadmap
from mapf_flow_ros.watch import Watch
from mapf_flow_ros.web.access import TOKEN_VARIABLE, Access
from mapf_flow_ros.web.console import Console
from mapf_flow_ros.web.gateway import Mishaps

_MOST_ROBOTS = 2000
RATE = 20.0
_MOST_SECONDS_A_STEP = 0.2
# A thread that plans would otherwise keep the GIL from the fleet's for 5 ms at a time.
SWITCH_SECONDS = 0.0005


_simulation_options = together(
    click.option(
        "--robots",
        type=click.IntRange(1, _MOST_ROBOTS),
        metavar="N",
        help=f"Simulate this many robots, at random on free floor. [default: {DEMO_ROBOTS}]",
    ),
    click.option("--starts", metavar="CSV", help="Or these: columns x, y, and maybe name, yaw."),
    click.option(
        "--seed",
        type=click.IntRange(0, 2**31 - 1),
        default=0,
        metavar="S",
        help="Seeds the robots' places. [default: 0]",
    ),
)
_access_options = together(
    click.option(
        "--host",
        default="127.0.0.1",
        show_default=True,
        metavar="ADDRESS",
        help="Where to listen. Any address but loopback demands a token.",
    ),
    click.option(
        "--port",
        type=click.IntRange(0, 65535),
        default=8080,
        show_default=True,
        metavar="PORT",
        help="0 takes any that is free.",
    ),
    click.option(
        "--token",
        metavar="TEXT",
        help=f"Demand this token. [default: ${TOKEN_VARIABLE}, or off loopback a new one]",
    ),
    click.option("--read-only", is_flag=True, help="Show the fleet, and refuse every command."),
    click.option(
        "--allow-host",
        "allowed_hosts",
        multiple=True,
        metavar="NAME",
        help="Another name by which the console is reached, such as a proxy's. May be repeated.",
    ),
)
_ACCESS = ("host", "port", "token", "read_only", "allowed_hosts")


@dataclass(frozen=True)
class ServedFleet:
    """A manager that has its map and its robots' link. `step` hears the robots, and steps it."""

    manager: FleetManager
    step: Callable[[], object]
    description: str
    mishaps: Mishaps | None = None


@click.command()
@click.argument("map_path", metavar="[MAP]", required=False, type=click.Path(readable=False))
@_simulation_options
@_access_options
@roadmap_options
@click.option(
    "--speed", type=POSITIVE, default=DEFAULT_SPEED, metavar="M/S", help="Top speed. [default: 1]"
)
@base_options()
@click.option("--formations", metavar="YAML", help="Named formations. [default: the package's own]")
@reading_options
def serve(robots: int | None, starts: str | None, seed: int, **options: Any) -> None:
    """Watch and command a fleet in a browser, until Ctrl-C.

    MAP is a Nav2 map (.yaml). Without it, the demo's two rooms are used. Motion is smooth, and
    requests run side by side.
    """
    access = Access(**{name: options.pop(name) for name in _ACCESS})
    formations = options.pop("formations") or share_dir() / "config" / "formations.yaml"
    base = BaseOptions(**{name: options.pop(name) for name in BASE_OPTIONS}).base()
    settings = FleetSettings(
        speed=options.pop("speed"),
        drive="holonomic" if base.holonomic else "unicycle",
        max_acceleration=base.acceleration,
        max_turn_rate=base.turn_rate,
        max_turn_acceleration=base.turn_acceleration,
        reaction_time=base.reaction_seconds,
        robot_radius=options["robot_radius"],
        margin=options["margin"],
        motion="smooth",
        concurrent=True,
        confirm_idle_leaps=True,
        formations=read_formations(formations),
    )
    site = RoadmapOptions(**options)
    with ExitStack() as stack:
        _log_to_terminal(stack)
        loop = FleetLoop(lambda: fleet.step(), RATE)
        fleet = _simulated_fleet(site, settings, loop.wake, robots, starts, seed)
        stack.callback(fleet.manager.close)
        console = Console(fleet.manager, access, fleet.mishaps)
        stack.callback(loop.stop)
        stack.callback(console.close)
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(SWITCH_SECONDS)
        loop.start()
        with suppress(KeyboardInterrupt):
            facts = [("fleet", fleet.description), ("access", access.describe())]
            print_facts(f"The console is at {console.address}", [*facts, ("to end", "Ctrl-C")])
            while True:
                time.sleep(1.0)


def _simulated_fleet(
    site: RoadmapOptions,
    settings: FleetSettings,
    wake: Callable[[], None],
    count: int | None,
    starts: str | None,
    seed: int,
) -> ServedFleet:
    reach, names = site.robot_radius + site.margin, None
    if starts is not None:
        refuse_options("robots", "seed", reason="places robots at random, so not with --starts")
    count = count or DEMO_ROBOTS
    demo = None if site.map_path else DemoWorld(count, reach)
    if demo is not None:
        refuse_options("keepout", "blocked_from", "unknown_is_free", reason="needs a MAP")
    roadmap = site.roadmap(demo.occupancy if demo else _occupancy(site), Watch())
    if starts is not None:
        names, poses = _given_starts(starts, roadmap)
    else:
        poses = demo.starts(seed) if demo else scatter(roadmap.occupancy, count, reach, seed)
    simulation = FleetSimulation(
        roadmap, poses, settings, names, inline=False, wake=wake, lidar=True, seed=seed
    )
    where = site.map_path or "the demo's map"
    description = f"{counted(len(poses), 'simulated robot')} on {where}"
    return ServedFleet(simulation.manager, in_real_time(simulation), description, simulation.robots)


def _occupancy(site: RoadmapOptions) -> OccupancyMap:
    world = site.load_map()
    if not isinstance(world, OccupancyMap):
        raise BadFileError(f"serve {site.needs_nav2}")
    return world


def _given_starts(path: str, roadmap: Roadmap) -> tuple[list[str], Floats]:
    places = load_places(path)
    names, points = places.robot_names(), map_points(places)
    with pointing_at(places, None):
        require_distinct_names(places)
        staying = read_request(points, points, roadmap.robot_radius, names=names)
        fit_to_roadmap(staying, roadmap, roadmap.reach, Watch())
    yaws = np.zeros(len(places)) if places.yaws is None else np.nan_to_num(places.yaws)
    return names, np.column_stack([points, yaws])


def in_real_time(simulation: FleetSimulation) -> Callable[[], None]:
    """A step that keeps to the wall clock. On a machine too slow for that, the world slows down."""
    zero: float | None = None

    def step() -> None:
        nonlocal zero
        wall = time.monotonic()
        if zero is None or wall - zero > simulation.now + _MOST_SECONDS_A_STEP:
            zero = wall - simulation.now - _MOST_SECONDS_A_STEP
        simulation.advance(wall - zero)

    return step


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warn(self.format(record))


def _log_to_terminal(stack: ExitStack) -> None:
    logger, handler = logging.getLogger("mapf_flow_ros"), _Warnings(logging.WARNING)
    logger.addHandler(handler)
    stack.callback(logger.removeHandler, handler)
