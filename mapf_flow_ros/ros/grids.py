"""From an `OccupancyGrid` to the map to plan on."""

import math

import numpy as np
from nav_msgs.msg import OccupancyGrid

from mapf_flow_ros.errors import BadMapError
from mapf_flow_ros.ros.conversions import yaw_of
from mapf_flow_ros.space.limits import check_map_size
from mapf_flow_ros.space.maps.occupancy import OccupancyMap


def has_rotation(grid: OccupancyGrid) -> bool:
    """A quaternion of zeros or of NaN, as some publishers leave it, is none."""
    rotation = grid.info.origin.orientation
    return 0 < math.hypot(rotation.x, rotation.y, rotation.z, rotation.w) < math.inf


def occupancy_of(grid: OccupancyGrid, *, blocked_from: int, unknown_is_free: bool) -> OccupancyMap:
    info, origin = grid.info, grid.info.origin
    check_map_size(info.width, info.height)
    if len(grid.data) != info.width * info.height:
        raise BadMapError(
            f"its data has {len(grid.data):,} values, but its size is {info.width} x {info.height}"
        )
    yaw = yaw_of(origin.orientation) if has_rotation(grid) else 0.0
    return OccupancyMap.from_values(
        np.frombuffer(grid.data, np.int8).reshape(info.height, info.width),
        info.resolution,
        (origin.position.x, origin.position.y, yaw),
        blocked_from=blocked_from,
        unknown_is_free=unknown_is_free,
    )
