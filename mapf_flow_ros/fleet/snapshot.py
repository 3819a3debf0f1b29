"""The fleet at one moment. Nothing here changes, so any thread may read it."""

from dataclasses import dataclass, field, replace
from enum import Enum

import numpy as np

from mapf_flow_ros.arrays import Floats, Points
from mapf_flow_ros.errors import MapfFlowError
from mapf_flow_ros.motion.protocol import Condition
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.plan import Plan, Trajectory


class _Word(str, Enum):
    def __str__(self) -> str:
        return str(self.value)


class RobotState(_Word):
    IDLE = "idle"
    MOVING = "moving"
    WAITING = "waiting"
    ARRIVED = "arrived"
    STOPPING = "stopping"
    STUCK = "stuck"
    OFF_ROUTE = "off_route"
    BLOCKED = "blocked"
    IN_DOUBT = "in_doubt"
    SILENT = "silent"
    REMOVED = "removed"


class RequestState(_Word):
    QUEUED = "queued"
    STOPPING = "stopping"
    PLANNING = "planning"
    MOVING = "moving"
    RECOVERING = "recovering"
    HOLDING = "holding"
    ENDED = "ended"


def _no_points() -> Points:
    return np.empty((0, 2))


@dataclass(frozen=True, eq=False)
class RobotView:
    """The pose is the reported one, and NaN before the first. `detail` is for the operator.

    `request` is the id of the request that has the robot. `trajectory` is the same object while
    `route_id` is the same, and `start_time` is its time zero. `progress` and `released` are metres
    along it. `reserved` are the centres, other than its pose, at which the robot may truly be.
    `condition` is what it says of itself.
    """

    name: str
    x: float
    y: float
    yaw: float
    state: RobotState
    detail: str = ""
    request: int | None = None
    route_id: int = 0
    trajectory: Trajectory | None = None
    start_time: float = 0.0
    progress: float = 0.0
    released: float = 0.0
    goal: tuple[float, float] | None = None
    waits_for: str | None = None
    lateness: float = 0.0
    reserved: Points = field(default_factory=_no_points)
    needs_confirming: bool = False
    condition: Condition = Condition.FINE


@dataclass(frozen=True, eq=False)
class RequestView:
    """`goals` are rows of (x, y, yaw) in the map's frame, and empty until they are known.

    `stage` is what the search is doing, and `reason` what the request waits for. `plan` is the
    last one made, at `planned_at`, and `goal_of` the goal that each robot is sent to. `late` has
    the latest robot first, and `waiting` has pairs of a robot and the one that holds it up.
    It is `in_charge` once it has been given robots. `error_code` is 0 unless it has failed.
    """

    id: int
    state: RequestState
    stage: str = ""
    reason: str = ""
    dry_run: bool = False
    in_charge: bool = False
    priority: int = 0
    robots: tuple[str, ...] = ()
    goals: Floats = field(default_factory=lambda: np.empty((0, 3)))
    goal_of: tuple[tuple[str, int], ...] = ()
    plan: Plan | None = None
    planned_at: float = 0.0
    arrived: int = 0
    distance_remaining: float = 0.0
    late: tuple[tuple[str, float], ...] = ()
    waiting: tuple[tuple[str, str], ...] = ()
    replans: int = 0
    submitted_at: float = 0.0
    executed_seconds: float = 0.0
    error_code: int = 0
    error_msg: str = ""
    error_robots: tuple[str, ...] = ()
    error_goals: tuple[int, ...] = ()
    error_place: tuple[float, ...] | None = None


def refused(error: Exception, view: RequestView | None = None) -> RequestView:
    """The view as it is when it ends with this error. With none, one that was never accepted."""
    if not isinstance(error, MapfFlowError):
        error = MapfFlowError(f"internal error: {error!r}")
    return replace(
        view or RequestView(0, RequestState.ENDED),
        error_code=error.code,
        error_msg=str(error),
        error_robots=error.names,
        error_goals=error.goals,
        error_place=error.place,
    )


@dataclass(frozen=True, eq=False)
class FleetSnapshot:
    """`requests` are those in hand and the last that ended, oldest first.

    `occupancy` is the same object while `map_version` is the same. `obstacles` are the points
    that robots have seen and that are not on the map. `warnings` are about the settings, the links
    and the map. `tasks` counts the work that other threads have in hand.
    """

    time: float
    frame: str
    map_version: int
    occupancy: OccupancyMap | None
    robots: tuple[RobotView, ...]
    requests: tuple[RequestView, ...]
    obstacles: Points
    warnings: tuple[str, ...]
    tasks: int = 0
