"""What `escape` and `evacuate` share: a map, robots and exits."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import click

from mapf_flow_ros.cli.shared import options as shared
from mapf_flow_ros.cli.shared.map_options import load_graph_map
from mapf_flow_ros.cli.shared.robot_options import FleetOptions, load_places, pointing_at
from mapf_flow_ros.formats.graph_map import GraphMap
from mapf_flow_ros.formats.json_file import Document
from mapf_flow_ros.formats.places import Places

leaving_options = shared.together(
    shared.map_argument,
    shared.start_options,
    click.option(
        "--exits", metavar="CSV", help="The exits: columns x, y. [default: the grid's border]"
    ),
)


@dataclass(frozen=True)
class Leaving:
    """`starts` and `exits` are the vertices of `robots` and `exit_places`."""

    world: GraphMap
    robots: Places
    exit_places: Places | None
    starts: list[Any]
    exits: list[Any] | None

    @classmethod
    def load(cls, map_path: str, exits: str | None, **fleet: Any) -> "Leaving":
        shared.protect_inputs()
        world = load_graph_map(map_path)
        robots = FleetOptions(**fleet).load_robots(world)
        if exits is None and world.free is None:
            raise click.UsageError(f"{map_path} is not a grid and has no border: give --exits CSV")
        places = None if exits is None else load_places(exits)
        vertices = None if places is None else world.vertices_of(places)
        return cls(world, robots, places, world.vertices_of(robots), vertices)

    def pointing_at_files(self) -> AbstractContextManager[None]:
        return pointing_at(self.robots, self.exit_places, "exit")

    def named(self, paths: Sequence[Any]) -> list[Document]:
        names = self.robots.robot_names()
        return [{"name": name, "path": path} for name, path in zip(names, paths, strict=True)]
