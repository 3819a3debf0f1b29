"""The demo's map: two rooms with pillars, joined at the origin by a door one robot wide."""

import math
from dataclasses import dataclass

import numpy as np

from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.sim.placement import scatter
from mapf_flow_ros.space.maps.occupancy import OccupancyMap

DEMO_ROBOTS = 12

_RESOLUTION = 0.05
_WALL = 0.2
_PILLAR_RADIUS = 0.3
# In units of radius plus margin: 0.97 m and 0.81 m for the default robot.
_DOOR_WIDTH = 3.6
_SPACING = 3.0
_LARGEST_CIRCLE = 40


def demo_names(count: int) -> list[str]:
    return [f"r{robot}" for robot in range(count)]


@dataclass(frozen=True)
class DemoFormation:
    shape: str
    center: tuple[float, float, float]
    spacing: float


class DemoWorld:
    """Rooms that fit `count` robots of this `reach`, which is their radius plus margin.

    The fleet starts scattered in the west room. The first formation is in the east room, and the
    second back in the west.
    """

    def __init__(self, count: int, reach: float):
        self._count, self._reach = count, reach
        spacing = _SPACING * reach
        has_circle = count <= _LARGEST_CIRCLE
        span = count * spacing / math.pi if has_circle else math.sqrt(2 * count) * spacing
        side = math.ceil(max(span + 3 * spacing, math.sqrt(count) * spacing + 5))
        self.occupancy = _rooms(side, _DOOR_WIDTH * reach)
        self.formations = (
            DemoFormation("circle" if has_circle else "grid", (side / 2, 0.0, 0.0), spacing),
            DemoFormation("grid", (-side / 2, 0.0, 0.0), spacing),
        )

    def starts(self, seed: int) -> Floats:
        blocked = self.occupancy.blocked
        west = OccupancyMap(blocked[:, : blocked.shape[1] // 2], _RESOLUTION, self.occupancy.origin)
        return scatter(west, self._count, self._reach, seed)


def _rooms(side: int, door_width: float) -> OccupancyMap:
    rows = round(side / _RESOLUTION)
    y, x = (np.indices((rows, 2 * rows)) + 0.5) * _RESOLUTION
    x, y = x - side, y - side / 2
    blocked = (np.abs(x) > side - _WALL) | (np.abs(y) > side / 2 - _WALL)
    blocked |= (np.abs(x) < _WALL / 2) & (np.abs(y) > door_width / 2)
    inset = side / 2 - 1.4
    pillars = [(-1.6, 1.0), (-1.4, -inset), (1.4, inset), (side - 1.4, -inset), (1.4 - side, inset)]
    for pillar_x, pillar_y in pillars:
        blocked |= np.hypot(x - pillar_x, y - pillar_y) < _PILLAR_RADIUS
    return OccupancyMap(blocked, _RESOLUTION, (-float(side), -side / 2, 0.0))
