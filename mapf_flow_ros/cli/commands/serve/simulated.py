"""The fleet of `serve --robots`: simulated robots, in real time."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import click
import numpy as np

from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.cli.commands.serve.served import ServedFleet, load_occupancy
from mapf_flow_ros.cli.shared.map_options import RoadmapOptions
from mapf_flow_ros.cli.shared.options import refuse_options, together
from mapf_flow_ros.cli.shared.report import counted
from mapf_flow_ros.cli.shared.robot_options import load_places, pointing_at
from mapf_flow_ros.fleet import FleetSettings
from mapf_flow_ros.fleet.simulated import FleetSimulation
from mapf_flow_ros.formats.places import map_points, require_distinct_names
from mapf_flow_ros.sim.demo_world import DEMO_ROBOTS, DemoWorld
from mapf_flow_ros.sim.placement import scatter
from mapf_flow_ros.space.planning.fitting import fit_to_roadmap
from mapf_flow_ros.space.planning.request import read_request
from mapf_flow_ros.space.roadmap.build import Roadmap
from mapf_flow_ros.watch import Watch

_MOST_ROBOTS = 2000
_MOST_SECONDS_A_STEP = 0.2

simulation_options = together(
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


@dataclass(frozen=True)
class SimulationOptions:
    """The values of `simulation_options`."""

    robots: int | None
    starts: str | None
    seed: int

    def fleet(
        self, site: RoadmapOptions, settings: FleetSettings, wake: Callable[[], None]
    ) -> ServedFleet:
        reach, names = site.robot_radius + site.margin, None
        if self.starts is not None:
            refuse_options("robots", "seed", reason="places robots at random, so not with --starts")
        count, seed = self.robots or DEMO_ROBOTS, self.seed
        demo = None if site.map_path else DemoWorld(count, reach)
        if demo is not None:
            refuse_options("keepout", "blocked_from", "unknown_is_free", reason="needs a MAP")
        roadmap = site.roadmap(demo.occupancy if demo else load_occupancy(site), Watch())
        if self.starts is not None:
            names, poses = _given_starts(self.starts, roadmap)
        else:
            poses = demo.starts(seed) if demo else scatter(roadmap.occupancy, count, reach, seed)
        simulation = FleetSimulation(
            roadmap, poses, settings, names, inline=False, wake=wake, lidar=True, seed=seed
        )
        where = site.map_path or "the demo's map"
        return ServedFleet(
            simulation.manager,
            in_real_time(simulation),
            simulation.manager.close,
            f"{counted(len(poses), 'simulated robot')} on {where}",
            simulation.robots,
        )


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
