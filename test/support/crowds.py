"""Seeded floors with robots parked on them as people park them: tight, skewed and by the wall."""

import math
from dataclasses import dataclass

import numpy as np

from mapf_flow_ros.space.clearance import Clearance
from mapf_flow_ros.space.occupancy import OccupancyMap

RADIUS, MARGIN, RESOLUTION = 0.22, 0.05, 0.05
PLACES = ("open", "wall", "corner", "corridor", "bay")


@dataclass
class Scene:
    floor: OccupancyMap
    poses: np.ndarray
    goals: np.ndarray


def turned(points, angle):
    cos, sin = math.cos(angle), math.sin(angle)
    return np.asarray(points, float) @ np.array([[cos, sin], [-sin, cos]])


def floor_of(rooms, angle=0.0, resolution=RESOLUTION):
    """Free rectangles (left, bottom, right, top), turned about (0, 0) against the pixel grid."""
    corners = turned([(r[x], r[y]) for r in rooms for x in (0, 2) for y in (1, 3)], angle)
    low = np.floor(corners.min(axis=0) / resolution - 4) * resolution
    columns, rows = np.ceil((corners.max(axis=0) - low) / resolution + 4).astype(int)
    centres = np.stack(np.meshgrid(np.arange(columns), np.arange(rows)), axis=-1) + 0.5
    x, y = np.moveaxis(turned(centres * resolution + low, -angle), -1, 0)
    free = np.zeros(x.shape, bool)
    for left, bottom, right, top in rooms:
        free |= (x > left) & (x < right) & (y > bottom) & (y < top)
    return OccupancyMap(~free, resolution, (low[0], low[1], 0.0))


def block(columns, rows, pitch, corner=(0.0, 0.0)):
    grid = np.stack(np.meshgrid(np.arange(columns), np.arange(rows)), axis=-1).reshape(-1, 2)
    return grid * pitch + corner


def parked(seed, place, columns, rows, noise=0.0, gap=0.05):
    """A block with `gap` between discs at a `place`, and an open grid of goals across a hall.

    In the open the block has any angle; elsewhere the whole building has. A "bay" is a corridor
    with a closed end. Each pose is off by up to `noise`.
    """
    rng = np.random.default_rng(seed)
    pitch = 2 * RADIUS + gap
    angle = rng.uniform(0, 2 * math.pi) if seed % 3 else 0.0
    inset = RADIUS + 0.01 + noise + (RESOLUTION * 0.71 if angle else 0.0)
    width, depth = (math.ceil(((n - 1) * pitch + 2 * inset) * 20) / 20 for n in (columns, rows))
    side = math.ceil(math.sqrt(columns * rows))
    hall = (0.0, 0.0, 2 * max(columns, rows) + side + 5.0, max(columns, rows, side) + 4.0)
    rooms, poses = [hall], block(columns, rows, pitch, (inset, inset))
    if place == "open":
        poses = turned(poses - poses.mean(axis=0), rng.uniform(0, math.pi)) + hall[3] / 2
    elif place == "wall":
        poses[:, 0] += hall[3] / 3
    elif place in ("corridor", "bay"):
        length = 3 * width + 1
        behind = length if place == "corridor" else 0.0
        rooms.append((-length - behind, 1.0, 1.0, 1.0 + max(depth, 0.75)))
        poses += (-length, 1.0)
    offsets = rng.uniform(0, noise**2, len(poses)) ** 0.5 * np.exp(2j * math.pi * rng.random(len(poses)))
    poses += np.column_stack([offsets.real, offsets.imag])
    goals = block(side, side, 0.9, (hall[2] - 0.9 * side - 1, 1.5))[: len(poses)]
    return Scene(floor_of(rooms, angle), turned(poses, angle), turned(goals, angle))


def scattered(floor, count, rng, *, gap=2 * RADIUS, clearance=RADIUS, box=None):
    """Up to `count` random points, `gap` apart and `clearance` from the walls."""
    height, width = floor.blocked.shape
    if box is None:
        darts = floor.to_metres(rng.random((60 * count, 2)) * (width, height))
    else:
        darts = rng.uniform(box[:2], box[2:], (60 * count, 2))
    points = np.empty((0, 2))
    for dart in darts[Clearance(floor).at(darts, 2 * clearance) >= clearance]:
        if len(points) < count and (np.hypot(*(points - dart).T) >= gap).all():
            points = np.vstack([points, dart])
    return points
