"""Seeded buildings, drawn at any angle. Each comes with places that a robot can stand on."""

import math
from dataclasses import dataclass

import numpy as np

from mapf_flow_ros.space.maps.occupancy import OccupancyMap

RESOLUTION = 0.05


@dataclass(frozen=True)
class Building:
    occupancy: OccupancyMap
    starts: np.ndarray
    goals: np.ndarray


def turned(points, angle):
    cos, sin = math.cos(angle), math.sin(angle)
    return np.asarray(points, float) @ np.array([[cos, sin], [-sin, cos]])


def draw(is_free, bounds, angle, starts, goals, resolution=RESOLUTION):
    """Rasterise `is_free(x, y)`, which lies within (left, low, right, high), turned by `angle`."""
    left, low, right, high = bounds
    corners = turned([(left, low), (right, low), (right, high), (left, high)], angle)
    origin = corners.min(axis=0) - 0.213
    width, height = ((corners.max(axis=0) + 0.2 - origin) / resolution).astype(int)
    pixels = np.stack(np.meshgrid(np.arange(width), np.arange(height)), axis=-1)
    own = turned(origin + (pixels + 0.5) * resolution, -angle)
    occupancy = OccupancyMap(~is_free(own[..., 0], own[..., 1]), resolution, (*origin, 0.0))
    return Building(occupancy, turned(starts, angle), turned(goals, angle))


def _box(x, y, left, low, right, high):
    return (x >= left) & (x < right) & (y >= low) & (y < high)


def _wing(rng, door, rooms_a_side):
    """Rooms on both sides of a 2 m corridor along the x axis: free boxes, room centres, length."""
    wall = rng.choice([0.1, 0.15, 0.2, 0.3])
    length = rooms_a_side * rng.uniform(3.0, 4.2)
    boxes, centres = [(0, -1, length, 1)], []
    for side in (-1, 1):
        walls = np.linspace(0, length, rooms_a_side + 1)
        walls[1:-1] += rng.uniform(-0.4, 0.4, rooms_a_side - 1)
        near, far = side * (1 + wall), side * (1 + wall + rng.uniform(2.5, 4.0))
        for left, right in zip(walls[:-1], walls[1:] - wall, strict=True):
            jamb = rng.uniform(left, right - door)
            boxes.append((left, min(near, far), right, max(near, far)))
            boxes.append((jamb, min(0, far), jamb + door, max(0, far)))
            centres.append(((left + right) / 2, (near + far) / 2))
    return boxes, np.array(centres), length


def _in_boxes(x, y, boxes):
    return np.any([_box(x, y, *box) for box in boxes], axis=0)


def office(seed, door=0.9, angle=None):
    """Twelve rooms off a 2 m corridor. Twelve starts in the corridor, and a goal in each room."""
    rng = np.random.default_rng(seed)
    boxes, goals, length = _wing(rng, door, 6)
    along = np.linspace(1, length - 1, 12) + rng.uniform(-0.3, 0.3, 12)
    starts = np.column_stack([along, rng.uniform(-0.6, 0.6, 12)])
    angle = rng.uniform(0, math.tau) if angle is None else angle
    bounds = (0, min(box[1] for box in boxes), length, max(box[3] for box in boxes))
    return draw(lambda x, y: _in_boxes(x, y, boxes), bounds, angle, starts, goals)


def wings(seed, door=0.7):
    """Three wings of six rooms at unrelated angles round a hall. Goals are in the rooms."""
    rng = np.random.default_rng(seed)
    angles = np.radians(120 * np.arange(3) + rng.uniform(-8, 8, 3))
    plans = [_wing(rng, door, 3) for _ in angles]

    def is_free(x, y):
        free = np.hypot(x, y) < 3
        for angle, (boxes, _, _) in zip(angles, plans, strict=True):
            own = turned(np.stack([x, y], axis=-1), -angle)
            free |= _in_boxes(own[..., 0] - 5, own[..., 1], [*boxes, (-5, -1, 0, 1)])
        return free

    goals = np.vstack([turned(np.add(p[1], (5, 0)), a) for a, p in zip(angles, plans, strict=True)])
    grid = np.stack(np.meshgrid(np.arange(6) - 2.5, np.arange(3) - 1.0), axis=-1).reshape(-1, 2)
    return draw(is_free, (-14, -19, 19, 19), 0, grid * 0.9, goals)


def curved_corridor(seed, width=0.7):
    """Two halls, joined only by an S of two half circles."""
    rng = np.random.default_rng(seed)
    first, second = rng.uniform(1.2, 4.0, 2)
    halls = [(-2 * first - 2, -4, -2 * first + 1.5, 0), (2 * second - 1.5, 0, 2 * second + 2, 4)]

    def is_free(x, y):
        upper = (np.abs(np.hypot(x + first, y) - first) < width / 2) & (y >= 0)
        lower = (np.abs(np.hypot(x - second, y) - second) < width / 2) & (y <= 0)
        return upper | lower | _in_boxes(x, y, halls)

    block = np.array([(-0.5, -0.5), (0.5, -0.5), (-0.5, 0.5), (0.5, 0.5)])
    bounds = (-2 * first - 2, -5, 2 * second + 2, 5)
    starts, goals = np.add(block, (-2 * first, -2)), np.add(block, (2 * second, 2))
    return draw(is_free, bounds, rng.uniform(0, math.tau), starts, goals)


def maze(seed, width=0.7, size=7):
    """Corridors one robot wide with no loop, so that every junction and corner must work."""
    rng = np.random.default_rng(seed)
    pitch = width + rng.uniform(0.15, 0.9)
    boxes, seen, trail = [], {(0, 0)}, [(0, 0)]
    while trail:
        i, j = trail[rng.integers(len(trail)) if rng.random() < 0.3 else -1]
        steps = [(i + 1, j), (i - 1, j), (i, j + 1), (i, j - 1)]
        steps = [s for s in steps if s not in seen and min(s) >= 0 and max(s) < size]
        if not steps:
            trail.remove((i, j))
            continue
        step = steps[rng.integers(len(steps))]
        seen.add(step)
        trail.append(step)
        ends = np.sort([(i, j), step], axis=0) * pitch
        boxes.append((*(ends[0] - width / 2), *(ends[1] + width / 2)))
    row = np.column_stack([np.arange(0, size, 2), np.zeros((size + 1) // 2)]) * pitch
    far = (size - 1) * pitch
    bounds = (-width, -width, far + width, far + width)
    angle = rng.uniform(0, math.tau)
    return draw(lambda x, y: _in_boxes(x, y, boxes), bounds, angle, row, np.add(row, (0, far)))


def clutter(seed, density=0.5):
    """A 15 m hall strewn with `density` posts, crates and planks to the square metre."""
    rng = np.random.default_rng(seed)
    blocked = np.zeros((300, 300), bool)
    near = np.stack(np.meshgrid(np.arange(-20, 21), np.arange(-20, 21)), axis=-1).reshape(-1, 2)
    for _ in range(int(density * 15 * 15)):
        half = [(0.6, 0.6), rng.uniform(2, 7, 2), (rng.uniform(5, 19), 1)][rng.integers(3)]
        covered = (np.abs(turned(near, rng.uniform(0, math.pi))) <= half).all(axis=1)
        blocked[tuple(np.clip(near[covered] + rng.integers(300, size=2), 0, 299).T)] = True
    return OccupancyMap(blocked, RESOLUTION)
