"""Seeded floors with robots parked on them as people park them: tight, skewed and by the wall."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial.distance import cdist
from support.planning.floor_plans import RESOLUTION, turned

from mapf_flow_ros.space.maps.clearance import Clearance
from mapf_flow_ros.space.maps.occupancy import OccupancyMap

RADIUS, MARGIN = 0.22, 0.05
PLACES = ("open", "wall", "corner", "corridor", "bay")


@dataclass
class Scene:
    floor: OccupancyMap
    poses: np.ndarray
    goals: np.ndarray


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
    offsets = rng.uniform(0, noise**2, len(poses)) ** 0.5 * np.exp(
        2j * math.pi * rng.random(len(poses))
    )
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


def cluttered(seed):
    """A hall with posts and bent side passages, at any angle, and a crowd of any density in it.

    Robots and goals are scattered or heaped, and may touch walls and each other. The counts may
    differ. Each is next to floor that the disc, with its margin, can cross with pixels to spare.
    """
    rng = np.random.default_rng(seed)
    width, height = rng.uniform(6, 14, 2)
    rooms = [(0, 0, width, height)]
    for _ in range(rng.integers(4)):
        x, wide, deep = rng.uniform((0, 0.75, 1), (width - 1.2, 1.2, 5))
        rooms.append((x, height - 1, x + wide, height + deep))
        rooms.append((x - rng.uniform(0, 3), height + deep - wide, x + wide, height + deep))
    blocked = floor_of(rooms, rng.uniform(0, math.pi) * bool(seed % 3)).blocked.copy()
    for _ in range(rng.integers(8)):
        (row, column), (rows, columns) = rng.integers(0, blocked.shape), rng.integers(1, 20, 2)
        blocked[row : row + rows, column : column + columns] = True
    floor = OccupancyMap(blocked, RESOLUTION, tuple(rng.uniform(-3, 3, 3)))
    parts, _ = ndimage.label(
        Clearance(floor).squared >= ((RADIUS + MARGIN) / RESOLUTION + 1.5) ** 2
    )
    roomy = parts == np.bincount(parts[parts > 0]).argmax()
    allowed = ndimage.distance_transform_edt(~roomy) <= 2.6
    count = 2 + int(rng.uniform(0, 0.85) ** 2 * roomy.sum() * (RESOLUTION / 0.77) ** 2)

    def crowd():
        centre, half = (
            floor.to_metres(rng.choice(np.argwhere(roomy))[::-1]),
            0.45 * count**0.5 + 0.3,
        )
        heap = (*(centre - half), *(centre + half)) if rng.random() < 0.4 else None
        points = scattered(floor, count, rng, box=heap, gap=rng.choice([0.44, 0.49, 0.6]))
        column, row = np.rint(floor.to_pixels(points)).astype(int).T
        return points[allowed[row, column]]

    return Scene(floor, crowd(), crowd())


def assert_keeps_promise(floor, plan, poses, goals, obstacles=()):
    """Check a plan by dense sampling, with none of the code that checked it on its way out."""
    poses, goals, parked = (np.reshape(rows, (-1, 2)) for rows in (poses, goals, obstacles))
    reach = plan.robot_radius + plan.margin
    times = np.linspace(0, plan.makespan, 2 + int(plan.makespan * plan.speed / 0.1))
    tracks = np.array(
        [[np.interp(times, r.t, r.x), np.interp(times, r.t, r.y)] for r in plan.trajectories]
    )
    tracks = tracks.transpose(2, 0, 1)
    assert np.array_equal(tracks[0], poses)
    held = [r.goal for r in plan.trajectories if r.goal is not None]
    assert len(set(held)) == len(held) == min(len(poses), len(goals))
    for robot in plan.trajectories:
        assert robot.goal is None or (robot.x[-1], robot.y[-1]) == tuple(goals[robot.goal])
        lengths = np.hypot(np.diff(robot.x), np.diff(robot.y))
        assert (lengths <= np.diff(robot.t) * plan.speed + 1e-6).all()
    gaps = np.array([cdist(places, np.vstack([places, parked])) for places in tracks])
    assert (gaps >= np.minimum(2 * reach, np.minimum(gaps[0], gaps[-1])) - 1e-3).all()
    clearance = Clearance(floor).at(tracks, reach)
    assert (clearance >= np.minimum(clearance[0], clearance[-1]) - 1e-3).all()


def length_of(trajectory):
    return float(np.hypot(np.diff(trajectory.x), np.diff(trajectory.y)).sum())
