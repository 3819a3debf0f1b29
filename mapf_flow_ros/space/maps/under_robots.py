"""Erases what a map shows where a robot stands, since SLAM often draws a robot's own rim.

A pose deep in a wall is another matter: there the pose is wrong, and the wall stays.
"""

import math

import numpy as np
from scipy import ndimage

from mapf_flow_ros.arrays import Flags, Floats, Indices, Points
from mapf_flow_ros.space.geometry import TOUCH
from mapf_flow_ros.space.maps.clearance import Clearance
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.maps.windowed_clearance import WindowedClearance
from mapf_flow_ros.watch import Watch

_DEEPEST_DENT = 1 / 3
"""The share of its radius by which a robot may overlap a larger obstacle."""
_MOST_MISFITS = 1000
"""With so many robots in walls the request is refused anyway, so the rest are not tried."""


def erased_under(
    clearance: Clearance | WindowedClearance, poses: Points, radius: float, watch: Watch
) -> tuple[OccupancyMap, Indices]:
    """The map without the pixels under these robots, and the robots under which it erased any."""
    occupancy, blocked = clearance.occupancy, None
    robots: list[int] = []
    touching = clearance.at(poses, radius) < radius - TOUCH
    size, in_pixels = np.array(occupancy.blocked.shape[::-1]), radius / occupancy.resolution
    for done, robot in enumerate(np.flatnonzero(touching & occupancy.contains(poses))):
        watch.check()
        if done - len(robots) > _MOST_MISFITS:
            break
        centre = occupancy.to_pixels(poses[robot])
        low = np.maximum(np.floor(centre - in_pixels) - 2, 0).astype(int)
        high = np.minimum(np.ceil(centre + in_pixels) + 2, size).astype(int)
        across, up = (
            (np.abs(np.arange(low[axis], high[axis]) + 0.5 - centre[axis]) - 0.5).clip(min=0)
            for axis in (0, 1)
        )
        window = np.s_[low[1] : high[1], low[0] : high[0]]
        own = _own_pixels(occupancy.blocked[window], np.hypot(across, up[:, None]), in_pixels)
        if own.any():
            blocked = occupancy.blocked.copy() if blocked is None else blocked
            blocked[window] &= ~own
            robots.append(int(robot))
    if blocked is not None:
        occupancy = OccupancyMap(blocked, occupancy.resolution, occupancy.origin)
    return occupancy, np.array(robots, np.intp)


def erased_warning(robots: str) -> str:
    return (
        f"the map has blocked pixels under {robots}. They are taken for the robot's own image, and "
        "are no obstacle; if they are something else, the pose is wrong"
    )


def _own_pixels(blocked: Flags, away: Floats, radius: float) -> Flags:
    """Whole specks that lie under the robot, and shallow dents in anything else; or none."""
    under = blocked & (away < radius * (1 - 1e-9))
    shapes, _ = ndimage.label(blocked, np.ones((3, 3)))
    own = np.zeros_like(blocked)
    for number in np.unique(shapes[under]):
        shape = shapes == number
        dent = shape & under
        if away[shape].max() <= radius + 1:
            own |= shape
        elif away[dent].min() < (1 - _DEEPEST_DENT) * radius or _is_door(blocked, dent, radius):
            return np.zeros_like(blocked)
        else:
            own |= dent
    return own


def _is_door(blocked: Flags, dent: Flags, radius: float) -> bool:
    """Whether the dent goes through a thin wall, and may be wide enough to drive through."""
    width = math.hypot(*np.ptp(np.nonzero(dent), axis=1)) + 1
    return width >= 2 * radius and ndimage.label(~blocked | dent)[1] < ndimage.label(~blocked)[1]
