"""Listens for the map and the keep-out mask, and keeps the last good pair."""

from collections.abc import Callable
from pathlib import Path

from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node

from mapf_flow_ros.errors import MapfFlowError, NoMapError, WrongFrameError
from mapf_flow_ros.formats.route_graph import read_route_graph
from mapf_flow_ros.ros.grids import has_rotation, occupancy_of
from mapf_flow_ros.ros.parameters import declare_flag, declare_integer, declare_text
from mapf_flow_ros.ros.poses.tf import XyYaw, is_map_frame
from mapf_flow_ros.ros.topics import LATCHED_OR_NOT, Inbox
from mapf_flow_ros.space.maps.occupancy import (
    DEFAULT_BLOCKED_FROM,
    OccupancyMap,
    origin_yaw_warning,
)
from mapf_flow_ros.space.roadmap.route_graph.build import RouteGraph


class _GridTopic:
    """The last good grid on a topic, and why the newest was refused, if it was."""

    def __init__(
        self, node: Node, topic: str, blocked_from: int, unknown_is_free: bool, ignore_yaw: bool
    ):
        self.occupancy: OccupancyMap | None = None
        self.frame = "map"
        self.refusal = ""
        self._inbox = Inbox(node, OccupancyGrid, topic, LATCHED_OR_NOT)
        self.topic = self._inbox.topic
        self._logger = node.get_logger()
        self._blocked_from, self._unknown_is_free = blocked_from, unknown_is_free
        self._ignore_yaw = ignore_yaw
        self._warnings: set[str] = set()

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
        occupancy = occupancy_of(
            grid, blocked_from=self._blocked_from, unknown_is_free=self._unknown_is_free
        )
        if not has_rotation(grid):
            self._warn_once(
                f"the origin's quaternion on {self.topic} is all zeros or not a number; "
                "reading it as no rotation"
            )
        if self._ignore_yaw:
            return occupancy.without_origin_yaw()
        if warning := origin_yaw_warning(occupancy.origin[2], "the parameter ignore_origin_yaw"):
            self._warn_once(f"{self.topic}: {warning}")
        return occupancy

    def _warn_once(self, warning: str) -> None:
        if warning not in self._warnings:
            self._warnings.add(warning)
            self._logger.warning(warning)

    def missing(self, what: str) -> NoMapError:
        return NoMapError(
            f"there is no {what}: {self.refusal or f'nothing has arrived on {self.topic}'}"
        )


class MapInput:
    """`occupancy` is the map with its mask, and `routes` the route graph in the map's frame.

    `frame_pose` finds one frame in another. The map is None while any of the three is of no use.
    """

    def __init__(self, node: Node, frame_pose: Callable[[str, str], XyYaw]):
        self.occupancy: OccupancyMap | None = None
        self.routes: RouteGraph | None = None
        self._frame_pose = frame_pose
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
        ignore_yaw = declare_flag(
            node, "ignore_origin_yaw", False, "Read maps as AMCL does: not turned by their origin."
        )
        mask_topic = declare_text(node, "keepout_topic", "", "A Nav2 keep-out mask. Default: none.")
        file = declare_text(node, "route_graph", "", "A Nav2 route graph to drive on, as GeoJSON.")
        self._graph = read_route_graph(Path(file).expanduser()) if file else None
        self._graph_frame: str | None = None
        self._map = _GridTopic(node, "map", blocked_from, unknown_is_free, ignore_yaw)
        self._mask = None
        if mask_topic:
            self._mask = _GridTopic(node, mask_topic, DEFAULT_BLOCKED_FROM, True, ignore_yaw)

    @property
    def frame(self) -> str:
        return self._map.frame

    @property
    def refusals(self) -> list[str]:
        return [grid.refusal for grid in (self._map, self._mask) if grid and grid.refusal]

    def poll(self) -> bool:
        """Whether anything has changed."""
        changes = [grid.poll() for grid in (self._map, self._mask) if grid]
        awaits_transform = self._graph is not None and self.occupancy is None
        if not (any(changes) or awaits_transform):
            return False
        had_map, self.occupancy = self.occupancy is not None, None
        try:
            self.occupancy = self._combined()
        except (NoMapError, WrongFrameError):
            return had_map
        return True

    def require(self) -> OccupancyMap:
        """Raises why there is no map."""
        return self.occupancy or self._combined()

    def _combined(self) -> OccupancyMap:
        if self._map.occupancy is None:
            raise self._map.missing("map")
        self._place_graph()
        return self._masked(self._map.occupancy)

    def _masked(self, occupancy: OccupancyMap) -> OccupancyMap:
        if self._mask is None:
            return occupancy
        if self._mask.occupancy is None:
            raise self._mask.missing("keep-out mask")
        if not is_map_frame(self._mask.frame, self.frame):
            raise WrongFrameError(
                f"the keep-out mask on {self._mask.topic} is in the frame {self._mask.frame!r}; "
                f"publish it in the map's frame, {self.frame!r}"
            )
        return occupancy.with_keepout(self._mask.occupancy)

    def _place_graph(self) -> None:
        """As Nav2 does, the transform is looked up once."""
        if self._graph is None or self._graph_frame == self.frame:
            return
        try:
            pose = self._frame_pose(self._graph.frame, self.frame)
        except WrongFrameError as error:
            raise WrongFrameError(
                f"the route graph is in the frame {self._graph.frame!r}, not the map's "
                f"{self.frame!r}, and {error}. If the two coincide, list it in map_aliases"
            ) from None
        self.routes, self._graph_frame = self._graph.transformed(pose, self.frame), self.frame
