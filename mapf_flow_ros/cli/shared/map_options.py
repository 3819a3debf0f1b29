"""The argument MAP, and the options that say how to read a Nav2 map."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import click

from mapf_flow_ros.cli.shared.options import (
    NOT_NEGATIVE,
    POSITIVE,
    protect_inputs,
    refuse_options,
    together,
)
from mapf_flow_ros.cli.shared.report import warn
from mapf_flow_ros.errors import BadFileError, BadMapError
from mapf_flow_ros.formats.graph_map import GraphMap, read_graphml, read_movingai, read_npy
from mapf_flow_ros.formats.nav2_map import read_nav2_map
from mapf_flow_ros.formats.route_graph import read_route_graph
from mapf_flow_ros.formats.text import opened
from mapf_flow_ros.space.maps.occupancy import DEFAULT_BLOCKED_FROM, OccupancyMap
from mapf_flow_ros.space.plan import DEFAULT_MARGIN, DEFAULT_ROBOT_RADIUS
from mapf_flow_ros.space.roadmap.build import Roadmap, build_roadmap
from mapf_flow_ros.space.roadmap.route_graph.build import roadmap_from_routes
from mapf_flow_ros.watch import Watch

_GRAPH_READERS: dict[str, Callable[[str], GraphMap]] = {
    ".map": read_movingai,
    ".npy": read_npy,
    ".graphml": read_graphml,
}
_NAV2_SUFFIXES = (".yaml", ".yml")

reading_options = together(
    click.option(
        "--keepout",
        metavar="YAML",
        multiple=True,
        help="A Nav2 keep-out mask, whose occupied pixels are obstacles. May be repeated.",
    ),
    click.option(
        "--blocked-from",
        type=click.IntRange(1, 100),
        default=DEFAULT_BLOCKED_FROM,
        show_default=True,
        metavar="VALUE",
        help="The least occupancy that is an obstacle; 99 for a costmap.",
    ),
    click.option("--unknown-is-free", is_flag=True, help="Let robots into unknown space."),
    click.option(
        "--ignore-origin-yaw",
        is_flag=True,
        help="Do not turn the map and masks by their origin's yaw. AMCL does not.",
    ),
)
roadmap_options = together(
    click.option(
        "--robot-radius",
        type=POSITIVE,
        default=DEFAULT_ROBOT_RADIUS,
        show_default=True,
        metavar="M",
        help="The radius of each robot.",
    ),
    click.option(
        "--margin",
        type=NOT_NEGATIVE,
        default=DEFAULT_MARGIN,
        show_default=True,
        metavar="M",
        help="The room to keep round each robot.",
    ),
    click.option(
        "--route-graph", metavar="GEOJSON", help="Keep to this Nav2 route graph, not a lattice."
    ),
    click.option(
        "--map-frame",
        default="map",
        show_default=True,
        metavar="FRAME",
        help="The map's frame. A route graph in another is refused.",
    ),
)


@dataclass(frozen=True, kw_only=True)
class MapOptions:
    """The values of `map_argument` and `reading_options`."""

    map_path: str
    keepout: tuple[str, ...] = ()
    blocked_from: int = DEFAULT_BLOCKED_FROM
    unknown_is_free: bool = False
    ignore_origin_yaw: bool = False

    def load_map(self) -> GraphMap | OccupancyMap:
        if Path(self.map_path).suffix.lower() not in _NAV2_SUFFIXES:
            world = load_graph_map(self.map_path)
            refuse_options(
                "keepout",
                "blocked_from",
                "unknown_is_free",
                "ignore_origin_yaw",
                reason=self.needs_nav2,
            )
            return world
        occupancy = self._occupancy(self.map_path, self.blocked_from, self.unknown_is_free)
        for path in self.keepout:
            occupancy = occupancy.with_keepout(
                self._occupancy(path, DEFAULT_BLOCKED_FROM, True, mask=True)
            )
        return occupancy

    @property
    def needs_nav2(self) -> str:
        return f"needs a Nav2 map (.yaml), in metres; {self.map_path} is planned in whole steps"

    def _occupancy(
        self, path: str, blocked_from: int, unknown_is_free: bool, mask: bool = False
    ) -> OccupancyMap:
        read = read_nav2_map(path, mask=mask, ignore_origin_yaw=self.ignore_origin_yaw)
        protect_inputs(read.image)
        for warning in read.warnings:
            warn(warning)
        try:
            return read.occupancy(blocked_from=blocked_from, unknown_is_free=unknown_is_free)
        except BadMapError as error:
            raise BadMapError(f"{path}: {error}") from None


@dataclass(frozen=True, kw_only=True)
class RoadmapOptions(MapOptions):
    """Those, and the values of `roadmap_options`."""

    robot_radius: float
    margin: float
    route_graph: str | None
    map_frame: str = "map"

    def roadmap(self, occupancy: OccupancyMap, watch: Watch) -> Roadmap:
        if self.route_graph is None:
            return build_roadmap(occupancy, self.robot_radius, self.margin, watch=watch)
        routes = read_route_graph(self.route_graph)
        return roadmap_from_routes(
            routes, occupancy, self.robot_radius, self.margin, map_frame=self.map_frame, watch=watch
        )


def load_graph_map(path: str) -> GraphMap:
    suffix = Path(path).suffix.lower()
    if suffix in _GRAPH_READERS:
        return _GRAPH_READERS[suffix](path)
    with opened(path):
        pass  # A missing file is the first thing to tell of.
    if suffix in _NAV2_SUFFIXES:
        raise BadFileError(
            f"this command works in whole steps, on a .map, .npy or .graphml file; {path} is in "
            f"metres. `mapf-flow grid {path} -o FILE.graphml` writes its graph."
        )
    image = suffix in (".pgm", ".png", ".bmp", ".jpg")
    raise BadFileError(
        f"{path} is not a kind of map that is known: give a Nav2 .yaml, a MovingAI .map, a NumPy "
        ".npy or a .graphml file" + ". For an image, give the .yaml file that names it." * image
    )
