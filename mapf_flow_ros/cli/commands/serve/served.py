"""What `serve` needs of a fleet, whatever its robots are."""

from collections.abc import Callable
from dataclasses import dataclass

from mapf_flow_ros.cli.shared.map_options import RoadmapOptions
from mapf_flow_ros.errors import BadFileError
from mapf_flow_ros.fleet import FleetManager
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.web.gateway import Mishaps


@dataclass(frozen=True)
class ServedFleet:
    """A manager that has its map and its robots' link. `step` hears the robots, and steps it."""

    manager: FleetManager
    step: Callable[[], object]
    close: Callable[[], object]
    description: str
    mishaps: Mishaps | None = None


def load_occupancy(site: RoadmapOptions) -> OccupancyMap:
    world = site.load_map()
    if not isinstance(world, OccupancyMap):
        raise BadFileError(f"serve {site.needs_nav2}")
    return world
