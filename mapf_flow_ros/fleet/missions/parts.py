"""What every mission works with."""

from collections.abc import Callable
from dataclasses import dataclass, field

from mapf_flow_ros.fleet.floor.maps import Maps
from mapf_flow_ros.fleet.ports import Inputs
from mapf_flow_ros.fleet.robots.dispatch import Dispatch
from mapf_flow_ros.fleet.robots.robot import Robot
from mapf_flow_ros.fleet.robots.roster import Roster
from mapf_flow_ros.fleet.settings import FleetSettings
from mapf_flow_ros.fleet.workers import Workers


@dataclass(eq=False)
class Parts:
    """Dry runs have their own threads, so as not to delay the fleet.

    `planning` is the mission whose plan round the schedule is being made, and until when the
    others let it work alone. Robots are `spoken_for` by requests that are about to take them.
    """

    settings: FleetSettings
    inputs: Inputs
    wall_clock: Callable[[], float]
    maps: Maps
    roster: Roster
    dispatch: Dispatch
    workers: Workers
    dry_workers: Workers
    planning: tuple[int, float] | None = None
    spoken_for: set[Robot] = field(default_factory=set)

    @property
    def now(self) -> float:
        return self.roster.now

    def is_ready(self, robot: Robot) -> bool:
        """Whether the robot could set off at once."""
        now = self.roster.now
        return not (robot.trip or robot.errand) and robot.is_fit(now) and robot.is_at_rest(now)

    def idle(self) -> list[Robot]:
        return [robot for robot in self.roster if self.is_free(robot) and self.is_ready(robot)]

    def is_free(self, robot: Robot) -> bool:
        return not (robot.mission or robot.errand or robot in self.spoken_for)
