"""One robot's route, and how far it has come."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mapf_flow_ros.arrays import Floats, Points
from mapf_flow_ros.fleet.floor.world import World
from mapf_flow_ros.space.plan import Trajectory


@dataclass(eq=False)
class Trip:
    """`mission` is the id of the one that it serves, and `checked` the last map that it fits.

    A trip with no map to fit is a probe: a turn on the spot, which is not in the schedule. A newer
    map has a wall `wall_at` metres along the route. `waits_for` is a slot, or -1. Since
    `jumped_at`, the schedule or the robot itself has had a doubt of its pose.
    """

    route_id: int
    mission: int
    trajectory: Trajectory
    start_time: float
    sent_at: float
    checked: World | None
    progress: float = 0.0
    released: float = 0.0
    lateness: float = 0.0
    waits_for: int = -1
    is_held: bool = False
    has_arrived: bool = False
    wall_at: float = math.inf
    jumped_at: float = math.inf

    @property
    def is_probe(self) -> bool:
        return self.checked is None

    @property
    def length(self) -> float:
        return float(self._along[-1])

    @property
    def end(self) -> tuple[float, float]:
        return float(self.trajectory.x[-1]), float(self.trajectory.y[-1])

    def stretch(self, start: float, end: float, spacing: float) -> Points:
        """Points on the route from one distance to another, at most `spacing` apart."""
        return self.points(np.linspace(start, end, 2 + int(max(end - start, 0) / spacing)))

    def remaining(self, spacing: float) -> Floats:
        """The distances of the corners still ahead, and of points `spacing` apart between."""
        even = np.arange(self.progress, self.length, spacing)
        return np.union1d(even, self._along[self._along >= self.progress])

    def points(self, distances: Floats) -> Points:
        route = self.trajectory
        return np.column_stack([np.interp(distances, self._along, xy) for xy in (route.x, route.y)])

    @cached_property
    def _along(self) -> Floats:
        moves = np.hypot(np.diff(self.trajectory.x), np.diff(self.trajectory.y))
        return np.append(0.0, np.cumsum(moves))
