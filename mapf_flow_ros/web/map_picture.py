"""The map as the page gets it: where it lies, and a picture for the page to colour."""

import io
import math
import secrets
from functools import cached_property
from typing import Any

import numpy as np
from PIL import Image

from mapf_flow_ros.arrays import Flags
from mapf_flow_ros.space.maps.occupancy import OccupancyMap

# A tablet's browser refuses a larger canvas.
_MOST_SIDE = 4096
_FLOOR, _BEHIND_WALL, _WALL_FACE = 255, 128, 0


class MapPicture:
    """A large map is shrunk. A pixel is then blocked if any part of it is, so no wall is lost."""

    def __init__(self, occupancy: OccupancyMap):
        self.occupancy = occupancy
        self._shrink = math.ceil(max(occupancy.blocked.shape) / _MOST_SIDE)

    @cached_property
    def document(self) -> dict[str, Any]:
        occupancy, shrink = self.occupancy, self._shrink
        rows, columns = (math.ceil(side / shrink) * shrink for side in occupancy.blocked.shape)
        return {
            "id": secrets.token_hex(8),
            "origin": list(occupancy.origin),
            "width": columns * occupancy.resolution,
            "height": rows * occupancy.resolution,
            "bounds": self._floor_bounds(),
        }

    def _floor_bounds(self) -> list[float]:
        """A SLAM map is often mostly unknown, and the page should open on the rest."""
        blocked = self.occupancy.blocked
        (left, right), (bottom, top) = (_span(np.asarray(~blocked.all(axis))) for axis in (0, 1))
        corners = self.occupancy.to_metres([(x, y) for x in (left, right) for y in (bottom, top)])
        return [*corners.min(axis=0).tolist(), *corners.max(axis=0).tolist()]

    @cached_property
    def png(self) -> bytes:
        blocked = self.occupancy.blocked
        for axis in (0, 1) if self._shrink > 1 else ():
            starts = np.arange(0, blocked.shape[axis], self._shrink)
            blocked = np.logical_or.reduceat(blocked, starts, axis)
        near_floor = np.pad(~blocked, 1)
        near_floor = near_floor[:-2] | near_floor[1:-1] | near_floor[2:]
        near_floor = near_floor[:, :-2] | near_floor[:, 1:-1] | near_floor[:, 2:]
        grey = np.full(blocked.shape, _BEHIND_WALL, np.uint8)
        grey[near_floor] = _WALL_FACE
        grey[~blocked] = _FLOOR
        file = io.BytesIO()
        Image.fromarray(grey[::-1]).save(file, "png")
        return file.getvalue()


def _span(has_floor: Flags) -> tuple[int, int]:
    """The pixels from the first with floor to the last, and the walls round them."""
    first, end = int(has_floor.argmax()), len(has_floor) - int(has_floor[::-1].argmax())
    return max(first - 4, 0), min(end + 4, len(has_floor))
