"""Drills: formation requests of five kinds, freshly seeded or read from the public set."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
from scipy.ndimage import distance_transform_edt
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import cKDTree

from mapf_flow_ros import OccupancyMap, formation_goals, read_nav2_map
from mapf_flow_ros.arrays import Floats, Points
from mapf_flow_ros.space.maps.clearance import Clearance
from mapf_flow_ros.space.plan import DEFAULT_MARGIN, DEFAULT_ROBOT_RADIUS

RESOLUTION = 0.05
REACH = DEFAULT_ROBOT_RADIUS + DEFAULT_MARGIN
FLEETS = {
    "reshape": (6, 12, 12, 20, 30, 50),
    "scatter": (10, 12, 20, 30, 40, 100),
    "gather": (8, 9, 12, 25, 36),
    "door": (8, 16, 30),
    "gates": (24, 36),
}
_GRID = 0.1


@dataclass(frozen=True, eq=False)
class Drill:
    """`starts` are rows of (x, y, yaw). The limits are 1 m/s and 1 m/s².

    `solo_seconds` is the time if robots could pass through one another and turn for free, and
    `least_metres` is the least total distance.
    """

    suite: str
    floor: OccupancyMap
    starts: Floats
    goals: Points
    solo_seconds: float
    least_metres: float


def public_drills(data: Path) -> list[Drill]:
    rows = json.loads((data / "drills" / "drills.json").read_text())
    floors = {name: read_nav2_map(data / name).occupancy() for name in {row["map"] for row in rows}}
    return [
        Drill(
            row["suite"],
            floors[row["map"]],
            np.array(row["starts"]),
            np.array(row["goals"]),
            row["solo_seconds"],
            row["least_metres"],
        )
        for row in rows
    ]


def seeded_drill(suite: str, robots: int, seed: int) -> Drill:
    rng = np.random.default_rng([seed, robots, list(FLEETS).index(suite)])
    if suite in ("scatter", "gather"):
        floor = _offices(rng) if robots in (9, 12, 30) else _store(rng, robots)
    else:
        floor = _hall() if suite == "reshape" else _wall_with([6] if suite == "door" else [3, 6, 9])
    ways, size = _Ways(floor), np.array(floor.blocked.shape[::-1]) * RESOLUTION
    if suite == "reshape":
        centre = rng.uniform(7, 17, 2)
        starts = _formation(ways, rng, robots, lambda: centre + rng.uniform(-2, 2, 2))
        goals = _formation(ways, rng, robots, lambda: centre + rng.uniform(-7, 7, 2))
    elif suite in ("door", "gates"):
        starts = _formation(ways, rng, robots, lambda: np.array([6.0, 6.0]), within=(1, 11))
        goals = _formation(ways, rng, robots, lambda: np.array([18.0, 6.0]), within=(13, 23))
    else:
        starts, goals = _scattered(ways, rng, robots), _scattered(ways, rng, robots)
        if suite == "gather":
            goals = _formation(ways, rng, robots, lambda: rng.random(2) * size)
    lengths = ways.lengths(starts, goals)
    # So steep a power leaves little but the longest way to count.
    longest = lengths[linear_sum_assignment((lengths / lengths.max()) ** 60)].max()
    least = lengths[linear_sum_assignment(lengths)].sum()
    poses = np.column_stack([starts, rng.uniform(-math.pi, math.pi, robots)])
    return Drill(suite, floor, poses, goals, longest + 1, least)


class _Ways:
    """Shortest ways on a fine grid with 32 directions, which are at most 1.3% too long."""

    def __init__(self, floor: OccupancyMap):
        self.clearance, stride = Clearance(floor), round(_GRID / RESOLUTION)
        room = distance_transform_edt(np.pad(~floor.blocked, 1))[1:-1, 1:-1] * RESOLUTION
        free = np.pad(room[::stride, ::stride] - RESOLUTION / 2 >= REACH, 3)
        number = np.cumsum(free).reshape(free.shape) - 1
        rows, columns = np.nonzero(free)
        self.points = (np.column_stack([columns, rows]) - 3) * _GRID + RESOLUTION / 2
        edges = []
        for up, across in np.ndindex(4, 7):
            if math.gcd(up, across - 3) == 1 and (up or across > 3):
                there = rows + up, columns + across - 3
                ends = number[rows, columns][free[there]], number[there][free[there]]
                edges.append([np.full(len(ends[0]), _GRID * math.hypot(up, across - 3)), *ends])
        lengths, tails, heads = (np.concatenate(column) for column in zip(*edges, strict=True))
        self.graph = coo_matrix((lengths, (tails, heads)), (len(rows), len(rows))).tocsr()
        parts = connected_components(self.graph, directed=False)[1]
        self.tree, self.is_main = cKDTree(self.points), parts == np.bincount(parts).argmax()

    def fit(self, points: Points) -> np.ndarray:
        roomy = self.clearance.at(points, 1.0) >= REACH + 0.1
        return np.asarray(roomy & self.is_main[self.tree.query(points)[1]])

    def lengths(self, starts: Points, goals: Points) -> Floats:
        lengths = np.linalg.norm(starts[:, None] - goals, axis=2)
        hidden = self.clearance.along(starts[:, None], goals, REACH) < REACH
        if hidden.any():
            ways = dijkstra(self.graph, False, self.tree.query(starts)[1])
            lengths[hidden] = np.maximum(lengths, ways[:, self.tree.query(goals)[1]] / 1.007)[
                hidden
            ]
        return np.asarray(lengths)


def _scattered(
    ways: _Ways, rng: np.random.Generator, count: int, draw: Callable[[], Points] | None = None
) -> Points:
    points: list[Points] = []
    for _ in range(200 * count):
        point = draw() if draw else rng.choice(ways.points) + rng.uniform(-0.05, 0.05, 2)
        if all(math.dist(point, other) >= 0.75 for other in points) and ways.fit(point):
            points.append(point)
            if len(points) == count:
                break
    return np.reshape(points, (-1, 2))


def _formation(
    ways: _Ways,
    rng: np.random.Generator,
    count: int,
    centre: Callable[[], Points],
    within: tuple[float, float] = (0, math.inf),
) -> Points:
    for _ in range(5000):
        shape, middle = rng.choice(["grid", "grid", "circle", "line", "wedge", "crowd"]), centre()
        if shape == "crowd":
            half = 0.6 * math.sqrt(count)
            points = _scattered(ways, rng, count, lambda: middle + rng.uniform(-half, half, 2))  # noqa: B023
        else:
            pose = (*middle, rng.uniform(-math.pi, math.pi))
            points = formation_goals(
                str(shape), count, center=pose, spacing=rng.uniform(0.85, 1.1)
            )[:, :2]
        is_within = ((within[0] < points[:, 0]) & (points[:, 0] < within[1])).all()
        if len(points) == count and is_within and ways.fit(points).all():
            return np.asarray(points)
    raise RuntimeError(f"no formation of {count} fits on this floor")


def _floor(width: float, height: float, boxes: list[tuple[float, ...]]) -> OccupancyMap:
    """Each box is (x, y, width, height)."""
    blocked = np.zeros((round(height / RESOLUTION), round(width / RESOLUTION)), bool)
    for box in boxes:
        x, y, across, up = (round(metres / RESOLUTION) for metres in box)
        blocked[y : y + up, x : x + across] = True
    return OccupancyMap(blocked, RESOLUTION)


def _hall() -> OccupancyMap:
    return _floor(24, 24, [])


def _wall_with(doors: list[float]) -> OccupancyMap:
    """A wall across the middle, with doors of 1 m."""
    edges = [0, *(door + side for door in doors for side in (-0.5, 0.5)), 12]
    pieces = zip(edges[::2], edges[1::2], strict=True)
    return _floor(24, 12, [(11.9, low, 0.2, high - low) for low, high in pieces])


def _offices(rng: np.random.Generator) -> OccupancyMap:
    """Twelve rooms on a corridor, each with one door."""
    boxes: list[tuple[float, ...]] = []
    for room, (wall, rooms) in product(range(6), [(4.0, 0.0), (5.85, 6.0)]):
        door = rng.uniform(0.4, 2.6)
        boxes += [(4 * room, wall, door, 0.15), (4 * room + door + 1, wall, 3 - door, 0.15)]
        boxes += [(4 * room, rooms, 0.15, 4)] * (room > 0)
    return _floor(24, 10, boxes)


def _store(rng: np.random.Generator, robots: int) -> OccupancyMap:
    """Rows of shelves at one end, and pallets and posts strewn over the rest."""
    width, height = (30, 16) if robots < 36 else (36, 24)
    shelves = [(width - 12, y, 9, 0.9) for y in np.arange(2, height - 2, 3.0)]
    strewn = [
        (rng.uniform(1, width - 14), rng.uniform(1, height - 2), *rng.choice([0.2, 0.8, 1.2], 2))
        for _ in range(height * 2 // 3)
    ]
    return _floor(width, height, [*shelves, *strewn])
