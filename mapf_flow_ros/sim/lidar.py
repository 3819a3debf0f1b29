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
    steps = np.arange(0, REACH / occupancy.resolution, 0.5, dtype=np.float32)
    corner, turn = complex(*occupancy.origin[:2]), np.exp(-1j * occupancy.origin[2])
    start = (origin - corner) * turn / occupancy.resolution
    # A square of the map round the lidar, so that no ray needs checking against the edges.
    half = len(steps) // 2 + 2
    row, column = math.floor(start.imag) - half, math.floor(start.real) - half
    near = np.ones((2 * half + 1, 2 * half + 1), bool)
    inside = occupancy.blocked[
        max(row, 0) : max(row + len(near), 0), max(column, 0) : max(column + len(near), 0)
    ]
    near[max(-row, 0) :, max(-column, 0) :][: inside.shape[0], : inside.shape[1]] = inside
    ways = (rays * turn).astype(np.complex64)[:, None]
    rows = (ways.imag * steps + np.float32(start.imag - row)).astype(np.int32)
    columns = (ways.real * steps + np.float32(start.real - column)).astype(np.int32)
    is_wall = near.take(rows * len(near) + columns)
    metres = steps[is_wall.argmax(axis=1)].astype(float) * occupancy.resolution
    return np.where(is_wall.any(axis=1), metres, np.inf)
