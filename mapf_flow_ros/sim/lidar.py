"""A simulated lidar, at the centre of each robot. It sees walls, boxes and the other robots."""

import math
from collections.abc import Iterable

import numpy as np

from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.motion.control.lookout import Scan
from mapf_flow_ros.space.maps.occupancy import OccupancyMap

RAYS = 180
REACH = 3.0
SCAN_SECONDS = 0.1

Box = tuple[float, float, float]
"""The x and y of its centre, and its side. Its sides lie along the axes."""

_ANGLES = -math.pi + np.arange(RAYS) * math.tau / RAYS


def scan_of(
    now: float,
    robot: int,
    poses: Floats,
    robot_radius: float,
    boxes: Iterable[Box],
    occupancy: OccupancyMap | None,
) -> Scan:
    x, y, yaw = poses[robot]
    rays = np.exp(1j * (yaw + _ANGLES))
    others = np.delete(poses[:, 0] - x + 1j * (poses[:, 1] - y), robot)
    ranges = _to_discs(rays, others[np.abs(others) < REACH + robot_radius], robot_radius)
    for box_x, box_y, side in boxes:
        ranges = np.minimum(ranges, _to_box(rays, complex(box_x - x, box_y - y), side))
    if occupancy is not None:
        ranges = np.minimum(ranges, _to_walls(rays, complex(x, y), occupancy))
    ranges[ranges > REACH] = np.inf
    return Scan(now, -math.pi, math.tau / RAYS, ranges, REACH)


def _to_discs(rays: np.ndarray, centres: np.ndarray, radius: float) -> Floats:
    seen = centres[:, None] * rays.conj()
    depths = radius**2 - seen.imag**2
    hits = np.where((depths > 0) & (seen.real > 0), seen.real - np.sqrt(np.abs(depths)), np.inf)
    return np.asarray(hits.min(axis=0, initial=np.inf))


def _to_box(rays: np.ndarray, centre: complex, side: float) -> Floats:
    """A ray is in the box while it is between both pairs of its sides."""
    sides = np.array([centre.real, centre.imag])[:, None, None] + np.array([[-side], [side]]) / 2
    crossings = sides / (np.array([rays.real, rays.imag])[:, None] + 1e-12)
    enters, leaves = crossings.min(axis=1).max(axis=0), crossings.max(axis=1).min(axis=0)
    return np.where((enters <= leaves) & (enters > 0), enters, np.inf)


def _to_walls(rays: np.ndarray, origin: complex, occupancy: OccupancyMap) -> Floats:
    """Good to half a pixel. Beyond the map's edge is wall."""
    steps = np.arange(0, REACH, occupancy.resolution / 2)
    corner, turn = complex(*occupancy.origin[:2]), np.exp(-1j * occupancy.origin[2])
    pixels = (origin - corner + rays[:, None] * steps) * turn / occupancy.resolution
    rows, columns = np.floor(pixels.imag).astype(int), np.floor(pixels.real).astype(int)
    height, width = occupancy.blocked.shape
    is_wall = occupancy.blocked[rows.clip(0, height - 1), columns.clip(0, width - 1)]
    is_wall = is_wall | (rows < 0) | (rows >= height) | (columns < 0) | (columns >= width)
    return np.where(is_wall.any(axis=1), steps[is_wall.argmax(axis=1)], np.inf)
