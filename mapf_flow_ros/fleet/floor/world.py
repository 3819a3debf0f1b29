"""One version of the map, with what planning derives from it."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.fleet.settings import FleetSettings
from mapf_flow_ros.space.maps.clearance import Clearance
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.roadmap.build import Roadmap, build_roadmap
from mapf_flow_ros.space.roadmap.route_graph.build import RouteGraph, roadmap_from_routes
from mapf_flow_ros.watch import Watch

Value = TypeVar("Value")


class _Once(Generic[Value]):
    """A value that is built by whichever thread needs it first. The others can be cancelled."""

    def __init__(self, stage: str, build: Callable[[Watch], Value], value: Value | None = None):
        self.value = value
        self._stage, self._build, self._building = stage, build, threading.Lock()

    def __call__(self, watch: Watch) -> Value:
        while not self._building.acquire(timeout=0.01):
            watch.report(self._stage)
        try:
            if self.value is None:
                self.value = self._build(watch)
            return self.value
        finally:
            self._building.release()


class World:
    """`roadmap(watch)` and `clearance(watch)` may be called on any thread."""

    def __init__(
        self, source: OccupancyMap | Roadmap, routes: RouteGraph | None, settings: FleetSettings
    ):
        built = source if isinstance(source, Roadmap) else None
        self.occupancy = source.occupancy if isinstance(source, Roadmap) else source
        self.routes, self._settings = routes, settings
        self.roadmap = _Once("building the roadmap", self._build_roadmap, built)
        self.clearance = _Once("measuring the map", self._measure)

    def with_blocked(self, points: Points) -> "World":
        """The same world, with the pixels under these points blocked too."""
        old = self.occupancy
        columns, rows = np.floor(old.to_pixels(points)).astype(np.intp).T
        height, width = old.blocked.shape
        inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        blocked = old.blocked.copy()
        blocked[rows[inside], columns[inside]] = True
        return World(OccupancyMap(blocked, old.resolution, old.origin), self.routes, self._settings)

    def _build_roadmap(self, watch: Watch) -> Roadmap:
        radius, margin = self._settings.robot_radius, self._settings.margin
        if self.routes is None:
            return build_roadmap(self.occupancy, radius, margin, watch=watch)
        frame = self.routes.frame
        return roadmap_from_routes(
            self.routes, self.occupancy, radius, margin, map_frame=frame, watch=watch
        )

    def _measure(self, watch: Watch) -> Clearance:
        built = self.roadmap.value
        return built.clearance if built else Clearance(self.occupancy, watch)
