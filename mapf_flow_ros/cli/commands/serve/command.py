"""`mapf-flow serve`: the fleet manager, a link to its robots, and the console. It needs no ROS."""

import logging
import sys
import time
from contextlib import ExitStack, suppress
from dataclasses import fields
from typing import Any

import click

from mapf_flow_ros.cli.commands.serve.simulated import SimulationOptions, simulation_options
from mapf_flow_ros.cli.commands.serve.vehicles import VehicleOptions, vehicle_options
from mapf_flow_ros.cli.shared.base_options import BASE_OPTIONS, BaseOptions, base_options
from mapf_flow_ros.cli.shared.map_options import RoadmapOptions, reading_options, roadmap_options
from mapf_flow_ros.cli.shared.options import POSITIVE, refuse_options, together
from mapf_flow_ros.cli.shared.report import note, print_facts, warn
from mapf_flow_ros.environment import share_dir
from mapf_flow_ros.fleet import FleetSettings
from mapf_flow_ros.fleet.loop import FleetLoop
from mapf_flow_ros.formats.formations import read_formations
from mapf_flow_ros.space.plan import DEFAULT_SPEED
from mapf_flow_ros.web.access import TOKEN_VARIABLE, Access
from mapf_flow_ros.web.console import Console

RATE = 20.0
# A thread that plans would otherwise keep the GIL from the fleet's for 5 ms at a time.
SWITCH_SECONDS = 0.0005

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


@click.command()
@click.argument("map_path", metavar="[MAP]", required=False, type=click.Path(readable=False))
@simulation_options
@vehicle_options
@_access_options
@roadmap_options
@click.option(
    "--speed", type=POSITIVE, default=DEFAULT_SPEED, metavar="M/S", help="Top speed. [default: 1]"
)
@base_options()
@click.option("--formations", metavar="YAML", help="Named formations. [default: the package's own]")
@reading_options
def serve(**options: Any) -> None:
    """Watch and command a fleet in a browser, until Ctrl-C.

    MAP is a Nav2 map (.yaml). Without it, the demo's two rooms are used. The robots are
    simulated, or with --vda5050 they are real. Motion is smooth, and requests run side by side.
    """
    kind = _kind_of_fleet(options)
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
        fleet = kind.fleet(site, settings, loop.wake)
        stack.callback(fleet.close)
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


def _kind_of_fleet(options: dict[str, Any]) -> SimulationOptions | VehicleOptions:
    """Takes the options of both kinds out of `options`."""
    simulation, vehicles = (
        {field.name: options.pop(field.name) for field in fields(kind)}
        for kind in (SimulationOptions, VehicleOptions)
    )
    if vehicles["url"] is None:
        refuse_options(*vehicles, reason="needs --vda5050")
        return SimulationOptions(**simulation)
    refuse_options(*simulation, reason="simulates robots, so not with --vda5050")
    return VehicleOptions(**vehicles)


class _ToTerminal(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        (warn if record.levelno >= logging.WARNING else note)(self.format(record))


def _log_to_terminal(stack: ExitStack) -> None:
    """Warnings, and who connects. The page shows the rest."""
    package, link = map(logging.getLogger, ("mapf_flow_ros", "mapf_flow_ros.vda5050"))
    handler = _ToTerminal()
    package.addHandler(handler)
    stack.callback(package.removeHandler, handler)
    stack.callback(link.setLevel, link.level)
    link.setLevel(logging.INFO)
