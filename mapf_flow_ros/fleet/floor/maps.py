"""The map in force, and the same with what robots have seen on it."""

import logging

from mapf_flow_ros.errors import BadInputError, MapfFlowError, NoMapError, WrongFrameError
from mapf_flow_ros.fleet.floor.sightings import Sightings
from mapf_flow_ros.fleet.floor.world import World
from mapf_flow_ros.fleet.settings import FleetSettings
from mapf_flow_ros.fleet.workers import Task, Workers
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.roadmap.build import Roadmap
from mapf_flow_ros.space.roadmap.route_graph.build import RouteGraph

_log = logging.getLogger(__name__)


class Maps:
    """`world` is a new object whenever what is blocked changes, and only then."""

    def __init__(self, settings: FleetSettings, workers: Workers):
        self.world: World | None = None
        self.frame, self.version = "map", 0
        self.sightings = Sightings(settings)
        self.warnings: tuple[str, ...] = ()
        self._settings, self._workers = settings, workers
        self._preparing: Task[Roadmap] | None = None
        self._as_seen: tuple[tuple[int, int], World] | None = None

    def take(
        self, source: OccupancyMap | Roadmap | None, frame: str, routes: RouteGraph | None
    ) -> None:
        self._check(source, frame, routes)
        old, world = self.world, None if source is None else World(source, routes, self._settings)
        is_same = old and world and world.occupancy.same_as(old.occupancy) and routes is old.routes
        if is_same and frame == self.frame:
            return
        if self._preparing is not None:
            self._preparing.cancel()
        self.world, self.frame, self._preparing = world, frame, None
        if world is not None:
            self.version += 1
            # The roadmap is built before it is asked for.
            self._preparing = self._workers.start(world.roadmap)

    def require(self) -> World:
        if self.world is None:
            raise NoMapError("there is no map")
        return self.world

    def as_seen(self) -> World:
        """The world with the lasting sightings as walls. With none, it is `world` itself."""
        world, versions = self.require(), (self.version, self.sightings.version)
        if self._as_seen is None or self._as_seen[0] != versions:
            bodies = self.sightings.bodies(world.occupancy.resolution / 2)
            self._as_seen = versions, world.with_blocked(bodies) if len(bodies) else world
        return self._as_seen[1]

    def step(self, now: float) -> None:
        self.sightings.expire(now)
        if self._preparing is None or not self._preparing.future.done():
            return
        done, self._preparing = self._preparing.future, None
        try:
            warnings = done.result().warnings
        except Exception as error:
            warnings = (f"no plan can be made on this map: {error}",)
            if not isinstance(error, MapfFlowError):
                _log.exception("building the roadmap failed")
        for warning in warnings:
            if warning not in self.warnings:
                _log.warning(warning)
        self.warnings = warnings

    def _check(self, source: object, frame: str, routes: RouteGraph | None) -> None:
        if not isinstance(source, OccupancyMap | Roadmap | None):
            raise BadInputError(f"a map is an OccupancyMap or a Roadmap, not {source!r}")
        size = self._settings.robot_radius, self._settings.margin
        if isinstance(source, Roadmap) and (source.robot_radius, source.margin) != size:
            raise BadInputError("the roadmap was built for another radius or margin")
        if routes is not None and routes.frame.lstrip("/") not in ("", frame):
            raise WrongFrameError(
                f"the route graph is in the frame {routes.frame!r}, and the map in {frame!r}"
            )
