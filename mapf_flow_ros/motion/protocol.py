"""What passes between the fleet manager and one robot, whatever carries it."""

from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.space.plan import Trajectory


def _no_points() -> Points:
    return np.empty((0, 2))


@dataclass(frozen=True, eq=False)
class RouteUpdate:
    """A robot's route. With no `trajectory` it has none: it brakes, and then commands nothing.

    `route_id` rises with each update. With `continues` at 0 the robot starts from rest. Otherwise
    this route begins `offset` metres along the route of that id, and is the same line up to the
    last release on it, so the robot changes over while it drives. `start_time` is the time zero of
    the trajectory, on the fleet's clock.
    """

    robot: str
    route_id: int
    trajectory: Trajectory | None
    start_time: float
    robot_radius: float
    margin: float
    speed: float
    continues: int = 0
    offset: float = 0.0


@dataclass(frozen=True, eq=False)
class Permit:
    """How far along the route `route_id` a robot may go, in metres. It is repeated while it holds.

    `distance` never falls, since some robots cannot give a release back. `hold` asks the robot to
    brake where it is. `progress` is where it was seen, and `mates` are the centres of the fleet's
    other robots nearby, which its scans will show.
    """

    robot: str
    route_id: int
    distance: float
    progress: float
    hold: bool = False
    mates: Points = field(default_factory=_no_points)


class Condition(str, Enum):
    """Why a robot does not drive as released, as far as it can tell."""

    FINE = "fine"
    NO_POSE = "no_pose"
    POSE_HANGS = "pose_hangs"
    POSE_LEAPT = "pose_leapt"
    POSE_LATE = "pose_late"
    WEAK_BRAKES = "weak_brakes"
    OFF_ROUTE = "off_route"
    BLOCKED = "blocked"
    NO_SCAN = "no_scan"
    FAULT = "fault"


@dataclass(frozen=True, eq=False)
class RobotReport:
    """What a robot says of itself. `detail` is a sentence for the operator.

    `obstacles` are points, in the map's frame, that it sees on its way and that are no fleet-mate.
    `seen_clear` are points on its way at which it sees nothing.
    """

    robot: str
    route_id: int
    condition: Condition = Condition.FINE
    detail: str = ""
    obstacles: Points = field(default_factory=_no_points)
    seen_clear: Points = field(default_factory=_no_points)
