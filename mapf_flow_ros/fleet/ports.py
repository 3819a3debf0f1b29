"""What an adapter gives the fleet manager: links to robots, and knowledge of its inputs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from mapf_flow_ros.errors import WrongFrameError
from mapf_flow_ros.motion.protocol import Permit, RouteUpdate


@dataclass(frozen=True)
class LinkAbilities:
    """What the robots behind a link can do. The defaults are those of the package's follower.

    - `node_spacing`: metres that a robot may stop short of its release, because its link releases
      whole nodes. The link rounds down.
    - `gives_release_back`: it brakes as soon as it is held, or its route is withdrawn.
    - `stops_unheard`: it brakes when permits cease.
    - `changes_route_moving`: it takes a route that continues the last one.
    - `tracking_error`: metres that it may stray from its route when all is well.
    - `pose_timeout`: seconds without a pose after which it is silent, in place of the setting.
    - `pose_jitter`: seconds by which a pose may be older than its message, so that the next one
      seems to jump ahead.
    - `scans`: it looks for obstacles, and so needs `Permit.mates`.
    - `may_drive_blind`: until it sends a report, it is taken not to notice a pose that hangs.

    Without both `gives_release_back` and `stops_unheard`, a withdrawn release stays reserved until
    the robot's report carries the id of the empty route, and it is seen at rest.
    """

    node_spacing: float = 0.0
    gives_release_back: bool = True
    stops_unheard: bool = True
    changes_route_moving: bool = True
    tracking_error: float = 0.0
    pose_timeout: float | None = None
    pose_jitter: float = 0.0
    scans: bool = False
    may_drive_blind: bool = False


class RobotLink(Protocol):
    """The way to one robot or to many. It is called on the manager's thread, and must not block."""

    @property
    def abilities(self) -> LinkAbilities: ...

    def send_routes(self, updates: Sequence[RouteUpdate]) -> None:
        """The routes that have changed, before any permit for them."""

    def send_permits(self, permits: Sequence[Permit]) -> None:
        """At each step, one for each of the link's robots that has a route, if any has."""


class Inputs:
    """What only the adapter knows of where the map and the poses come from.

    This one knows nothing: all is in the map's frame, and nothing has a source to name.
    """

    pose_advice = ""
    """Added to a message about a missing pose."""

    def require_world(self) -> None:
        """Raise a `NotReadyError` or `WrongFrameError` if the clock or the map cannot be used."""

    def require_poses(self, robots: Sequence[str]) -> None:
        """Raise a `WrongFrameError` if poses arrive for these robots, but cannot be used."""

    def pose_origin(self, robot: str) -> str:
        """Where this robot's pose should come from, for a message."""
        return ""

    def frame_pose(self, frame: str, map_frame: str) -> tuple[float, float, float]:
        """The (x, y, yaw) of `frame` in the map's frame, or a `WrongFrameError`."""
        if frame.lstrip("/") not in ("", map_frame):
            raise WrongFrameError("no transform is known")
        return 0.0, 0.0, 0.0
