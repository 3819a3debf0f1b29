"""Listens for the map and the keep-out mask, and keeps the last good world."""

import math
import threading
from collections.abc import Callable
from pathlib import Path

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node

from mapf_flow_ros.errors import BadMapError, MapfFlowError, NoMapError, WrongFrameError
from mapf_flow_ros.fleet.settings import FleetSettings
from mapf_flow_ros.formats.route_graph import read_route_graph
from mapf_flow_ros.ros.conversions import yaw_of
from mapf_flow_ros.ros.parameters import declare_flag, declare_integer, declare_text
from mapf_flow_ros.ros.poses.tf import is_map_frame
from mapf_flow_ros.ros.topics import LATCHED_OR_NOT, Inbox
from mapf_flow_ros.space.limits import check_map_size
from mapf_flow_ros.space.maps.occupancy import DEFAULT_BLOCKED_FROM, OccupancyMap
from mapf_flow_ros.space.roadmap.build import Roadmap, build_roadmap
from mapf_flow_ros.space.roadmap.route_graph.build import roadmap_from_routes
from mapf_flow_ros.watch import Watch


class World:
    """One version of the map. Its roadmap is built once, by whichever thread needs it first."""

    def __init__(
        self, occupancy: OccupancyMap, frame: str, build: Callable[[OccupancyMap, Watch], Roadmap]
    ):
        self.occupancy = occupancy
        self.frame = frame
        self._build = build
        self._roadmap: Roadmap | None = None
        self._building = threading.Lock()

    def roadmap(self, watch: Watch) -> Roadmap:
        while not self._building.acquire(timeout=0.01):
            watch.report("building the roadmap")
        try:
            if self._roadmap is None:
                self._roadmap = self._build(self.occupancy, watch)
            return self._roadmap
        finally:
            self._building.release()


class _GridTopic:
    """The last good grid on a topic, and why the newest was refused, if it was."""

    def __init__(self, node: Node, topic: str, *, blocked_from: int, unknown_is_free: bool):
        self.occupancy: OccupancyMap | None = None
        self.frame = "map"
        self.refusal = ""
        self._inbox = Inbox(node, OccupancyGrid, topic, LATCHED_OR_NOT)
        self.topic = self._inbox.topic
        self._logger = node.get_logger()
        self._blocked_from, self._unknown_is_free = blocked_from, unknown_is_free
        self._warned_of_rotation = False

    def poll(self) -> bool:
        """Whether it has changed."""
        grid = self._inbox.newest()
        if grid is None:
            return False
        try:
            occupancy = self._read(grid)
        except MapfFlowError as error:
            refusal = f"the last grid on {self.topic} was refused: {error}"
            if refusal != self.refusal:
                self._logger.error(refusal)
            self.refusal = refusal
            return False
        self.refusal = ""
        frame = grid.header.frame_id.lstrip("/") or "map"
        if frame == self.frame and occupancy.same_as(self.occupancy):
            return False
        self.occupancy, self.frame = occupancy, frame
        return True

    def _read(self, grid: OccupancyGrid) -> OccupancyMap:
        info = grid.info
        check_map_size(info.width, info.height)
        if len(grid.data) != info.width * info.height:
            raise BadMapError(
                f"its data has {len(grid.data):,} values, but its size is "
                f"{info.width} x {info.height}"
            )
        rotation = info.origin.orientation
        length = math.hypot(rotation.x, rotation.y, rotation.z, rotation.w)
        is_rotation = 0 < length < math.inf
        if not is_rotation and not self._warned_of_rotation:
            self._warned_of_rotation = True
            self._logger.warning(
                f"the origin's quaternion on {self.topic} is all zeros or not a number; "
                "reading it as no rotation"
            )
        return OccupancyMap.from_values(
            np.frombuffer(grid.data, np.int8).reshape(info.height, info.width),
            info.resolution,
            (
                info.origin.position.x,
                info.origin.position.y,
                yaw_of(rotation) if is_rotation else 0,
            ),
            blocked_from=self._blocked_from,
            unknown_is_free=self._unknown_is_free,
        )

    def missing(self, what: str) -> NoMapError:
        return NoMapError(
            f"there is no {what}: {self.refusal or f'nothing has arrived on {self.topic}'}"
        )


class MapInput:
    """`world` is a new object whenever what is blocked changes, and only then."""

    def __init__(self, node: Node, settings: FleetSettings):
        self.world: World | None = None
        self.version = 0
        self._settings = settings
        blocked_from = declare_integer(
            node,
            "blocked_from",
            DEFAULT_BLOCKED_FROM,
            "The least map value that is an obstacle.",
            low=1,
            high=100,
        )
        unknown_is_free = declare_flag(
            node, "unknown_is_free", False, "Plan through unknown space."
        )
        mask_topic = declare_text(node, "keepout_topic", "", "A Nav2 keep-out mask. Default: none.")
        file = declare_text(node, "route_graph", "", "A Nav2 route graph to drive on, as GeoJSON.")
        self._routes = read_route_graph(Path(file).expanduser()) if file else None
        self._map = _GridTopic(
            node, "map", blocked_from=blocked_from, unknown_is_free=unknown_is_free
        )
        self._mask = None
        if mask_topic:
            self._mask = _GridTopic(
                node, mask_topic, blocked_from=DEFAULT_BLOCKED_FROM, unknown_is_free=True
            )

    @property
    def frame(self) -> str:
        return self._map.frame

    @property
    def refusals(self) -> list[str]:
        return [grid.refusal for grid in (self._map, self._mask) if grid and grid.refusal]

    def poll(self) -> bool:
        """Whether there is a new world."""
        changes = [grid.poll() for grid in (self._map, self._mask) if grid]
        if not any(changes):
            return False
        try:
            occupancy = self._combined()
        except (NoMapError, WrongFrameError):
            self.world = None
            return False
        old = self.world
        if old is not None and old.frame == self.frame and occupancy.same_as(old.occupancy):
            return False
        self.world = World(occupancy, self.frame, self._build)
        self.version += 1
        return True

    def require(self) -> World:
        if self.world is None:
            self._combined()
        assert self.world is not None
        return self.world

    def _combined(self) -> OccupancyMap:
        if self._map.occupancy is None:
            raise self._map.missing("map")
        if self._mask is None:
            return self._map.occupancy
        if self._mask.occupancy is None:
            raise self._mask.missing("keep-out mask")
        if not is_map_frame(self._mask.frame, self.frame):
            raise WrongFrameError(
                f"the keep-out mask on {self._mask.topic} is in the frame {self._mask.frame!r}; "
                f"publish it in the map's frame, {self.frame!r}"
            )
        return self._map.occupancy.with_keepout(self._mask.occupancy)

    def _build(self, occupancy: OccupancyMap, watch: Watch) -> Roadmap:
        radius, margin = self._settings.robot_radius, self._settings.margin
        if self._routes is None:
            return build_roadmap(occupancy, radius, margin, watch=watch)
        return roadmap_from_routes(self._routes, occupancy, radius, margin, watch=watch)
