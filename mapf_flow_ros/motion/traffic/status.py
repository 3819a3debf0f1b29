"""What the schedule is told of how robots should behave, and what it says of how they do."""

import math
from dataclasses import dataclass, fields

from mapf_flow_ros.arrays import Flags, Floats, Indices
from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.space.plan import Trajectory


@dataclass(frozen=True)
class Tolerances:
    """In metres, radians and seconds. `route` counts only where the error budget allows more."""

    arrival: float = 0.1
    yaw: float = 0.15
    route: float = 0.15
    stuck_seconds: float = 10.0
    late_seconds: float = 1.0
    pose_seconds: float = 2.0

    def __post_init__(self) -> None:
        for field in fields(self):
            if not (value := getattr(self, field.name)) > 0:
                raise BadInputError(f"the tolerance {field.name} must be above 0, not {value}")


@dataclass(frozen=True)
class Tracking:
    """How one robot differs from our follower. None stands for the fleet's own figure.

    It is off its route from `off_route` metres, and silent after `pose_seconds`. Its releases reach
    `lead_seconds` of driving further ahead.
    """

    off_route: float | None = None
    pose_seconds: float | None = None
    lead_seconds: float = 0.0

    def __post_init__(self) -> None:
        for name in ("off_route", "pose_seconds"):
            if (value := getattr(self, name)) is not None and not value > 0:
                raise BadInputError(f"a robot's {name} must be above 0, not {value}")
        if not 0 <= self.lead_seconds < math.inf:
            raise BadInputError(f"lead_seconds must be 0 or more, not {self.lead_seconds}")


@dataclass(frozen=True, eq=False)
class Status:
    """One entry for each robot. Distances are metres along its route.

    `released` never falls. A robot with `hold` must brake where it is. `waits_for` is the robot
    that holds this one up, or -1. `leapt` marks a pose that ran ahead faster than a robot drives.
    """

    released: Floats
    hold: Flags
    progress: Floats
    remaining: Floats
    lateness: Floats
    waits_for: Indices
    late: Flags
    arrived: Flags
    stuck: Flags
    off_route: Flags
    leapt: Flags
    silent: Flags

    @property
    def done(self) -> bool:
        return bool(self.arrived.all())


@dataclass(frozen=True, eq=False)
class RouteChange:
    """A robot's new route, whose time zero is `start_time` on the fleet's clock.

    If it `continues`, it begins `offset` metres along the old one, and is the same line up to the
    last release.
    """

    robot: int
    trajectory: Trajectory
    start_time: float
    continues: bool
    offset: float
