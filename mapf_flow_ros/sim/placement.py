"""Puts simulated robots at random on the free floor of a map."""

import math
from itertools import product

import numpy as np
from scipy import ndimage

from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.space.maps.clearance import Clearance
from mapf_flow_ros.space.maps.occupancy import OccupancyMap

# The roadmap passes wherever a robot and its margin do with two pixels to spare.
_SPARE_PIXELS = 2
_TRIES_FOR_EACH = 200


def scatter(occupancy: OccupancyMap, count: int, reach: float, seed: int) -> Floats:
    """Rows of (x, y, yaw), `reach` from walls and twice that apart, on the largest open floor."""
    roomy = Clearance(occupancy).squared >= (reach / occupancy.resolution + _SPARE_PIXELS) ** 2
    floors, floor_count = ndimage.label(roomy)
    poses: list[tuple[float, float, float]] = []
    if floor_count:
        largest = np.argmax(np.bincount(floors[roomy]))
        random = np.random.default_rng(seed)
        corners = random.choice(np.flatnonzero(floors == largest), _TRIES_FOR_EACH * count)
        pixels = np.column_stack(np.divmod(corners, roomy.shape[1])[::-1])
        points = occupancy.to_metres(pixels + random.uniform(-0.5, 0.5, pixels.shape))
        taken: dict[tuple[int, int], list[tuple[float, float]]] = {}
        for x, y in points:
            column, row = int(x // (2 * reach)), int(y // (2 * reach))
            around = product(range(column - 1, column + 2), range(row - 1, row + 2))
            near = (point for cell in around for point in taken.get(cell, ()))
            if all(math.dist(point, (x, y)) >= 2 * reach for point in near):
                taken.setdefault((column, row), []).append((x, y))
                poses.append((x, y, random.uniform(-math.pi, math.pi)))
                if len(poses) == count:
                    return np.array(poses)
    raise BadInputError(
        f"the map's free floor has room for only {len(poses)} of {count} robots that each need "
        f"{reach:g} m around their centre"
    )
