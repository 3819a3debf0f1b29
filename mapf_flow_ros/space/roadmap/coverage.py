"""What a roadmap reaches, and the gaps that are too narrow for it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.space.maps.clearance import Clearance, row_bands
from mapf_flow_ros.space.roadmap.build import Roadmap
from mapf_flow_ros.space.roadmap.lattice.stitch import SERVED_CELLS
from mapf_flow_ros.space.roadmap.workspace import (
    SPARE_PIXELS,
    Workspace,
    connected_parts,
    fine_enough,
    flood,
)
from mapf_flow_ros.watch import Watch

_CORNERS_AT_ONCE = 50_000
_PROBES = 12


@dataclass(frozen=True)
class Gap:
    """The narrowest place between two obstacles: its middle, its width and its two ends."""

    x: float
    y: float
    width: float
    ends: tuple[tuple[float, float], tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Survey:
    """Floor is where a robot's centre can stand. It is covered within 1.5 cells of a vertex.

    That distance runs along the floor. Areas are in m², and `uncovered[row, column]` marks pixels.
    `gaps` are too narrow, but at least half as wide as is needed. Those that cut floor off come
    first, then the widest. `parts` counts the graph's connected components.
    """

    share: float
    reachable_area: float
    covered_area: float
    uncovered: NDArray[np.bool_]
    gaps: tuple[Gap, ...]
    parts: int


def survey(roadmap: Roadmap, *, watch: Watch | None = None) -> Survey:
    floor = _Floor(roadmap, watch or Watch())
    workspace = floor.workspace
    served = (floor.owner >= 0) & (floor.owner < len(roadmap.graph))
    served &= floor.steps <= SERVED_CELLS * workspace.cell / workspace.floor.size + 1
    # Corners count as 1 if they are uncovered, and as 2 if they are covered.
    marks = floor.spread(served.astype(np.uint8) + 1)
    reachable, covered = np.count_nonzero(marks), np.count_nonzero(marks == 2)
    split = (marks.shape[0] - 1) // roadmap.occupancy.blocked.shape[0]
    uncovered = marks[split // 2 : -1 : split, split // 2 : -1 : split] == 1

    meetings = floor.meetings(floor.spread(floor.owner + 1), workspace.reach / 2 - 0.5)
    regions = floor.region[meetings[:, :2] - 1]
    order = np.argsort(regions[:, 0] == regions[:, 1], kind="stable")
    gaps = _measure(workspace.clearance, meetings[order, 2])
    pixel = workspace.clearance.occupancy.resolution
    gaps = [gap for gap in gaps if roadmap.reach <= gap.width < 2 * (roadmap.reach + pixel)]
    return Survey(
        share=float(covered / reachable) if reachable else 0.0,
        reachable_area=float(reachable * pixel**2),
        covered_area=float(covered * pixel**2),
        uncovered=uncovered,
        gaps=_distinct(gaps, roadmap.reach),
        parts=int(roadmap.graph.component.max(initial=-1)) + 1,
    )


def narrowest_gap(
    roadmap: Roadmap, a: ArrayLike, b: ArrayLike, *, watch: Watch | None = None
) -> Gap | None:
    """The narrowest place on the widest way from point a to point b.

    None if that way is wide enough, or if there is no way at least two pixels wide.
    """
    if not (roadmap.clearance.at(np.array([a, b], float), roadmap.reach) > 0).all():
        return None
    floor = _Floor(roadmap, watch or Watch())
    clearance = floor.workspace.clearance
    labels = floor.spread(np.append(floor.region, -1).astype(np.int32)[floor.owner] + 1)
    ends = []
    for extra, point in enumerate((a, b), start=len(floor.region) + 1):
        top = _climb(clearance.squared, labels, clearance.occupancy.to_pixels(point))
        if not clearance.squared[top]:
            return None
        labels[top] = labels[top] or extra
        ends.append(int(labels[top]))
    if ends[0] == ends[1]:
        return None
    joined: dict[int, int] = {}
    for first, second, corner, _ in floor.meetings(labels, 1).tolist():
        first, second = _root(joined, first), _root(joined, second)
        if first != second:
            joined[first] = second
        if _root(joined, ends[0]) == _root(joined, ends[1]):
            return _narrowest_near(clearance, corner)
    return None


class _Floor:
    """Each block's `owner`: a vertex, or a later number on floor that has none. In pixels."""

    def __init__(self, roadmap: Roadmap, watch: Watch):
        clearance = fine_enough(roadmap.clearance, roadmap.reach, watch)
        self.workspace = workspace = Workspace(clearance, roadmap.reach, watch)
        self.least2 = (workspace.reach + SPARE_PIXELS) ** 2
        points = clearance.occupancy.to_pixels(roadmap.positions)
        flood(workspace.floor, points, watch)
        if unowned := workspace.floor.unowned_places():
            points = np.vstack([points, unowned])
            flood(workspace.floor, points, watch)
        owner, steps = workspace.floor.arrays()
        self.region = connected_parts(len(points), owner[workspace.floor.contact_blocks()])[1]
        self.owner, self.steps = (a.reshape(-1, workspace.floor.columns) for a in (owner, steps))

    def spread(self, of_block: NDArray[np.integer]) -> NDArray[np.integer]:
        """Each block's value on its corners that are floor, and 0 elsewhere."""
        squared, size = self.workspace.squared, self.workspace.floor.size
        values = np.empty(squared.shape, of_block.dtype)
        columns = np.arange(squared.shape[1]) // size
        for first, last in row_bands(squared.shape):
            self.workspace.watch.check()
            band = of_block[np.arange(first, last) // size].take(columns, axis=1)
            values[first:last] = band * (squared[first:last] >= self.least2)
        return values

    def meetings(self, labels: NDArray[np.integer], least: float) -> NDArray[np.int64]:
        """Rows (label, label, corner, squared clearance) off the floor, the widest first."""
        squared, watch = self.workspace.squared, self.workspace.watch
        width = squared.shape[1]
        basins = load_kernel("space.roadmap.coverage_kernel").Basins(
            squared.ravel(), labels.ravel(), width, int(max(least, 1) ** 2)
        )
        rim = int(min((math.sqrt(self.least2) + 1.5) ** 2, np.iinfo(np.int32).max))
        for first, last in row_bands(squared.shape):
            watch.check()
            basins.seed(first * width, last * width, rim)
        while not basins.flood(_CORNERS_AT_ONCE):
            watch.check()
        rows = np.array(basins.first_meetings(), np.int64).reshape(-1, 4)
        return np.asarray(rows[rows[:, 3] < self.least2])


def _climb(
    squared: NDArray[np.int32], labels: NDArray[np.integer], pixel: Points
) -> tuple[int, int]:
    """Go uphill from a point to the floor, or else to the roomiest corner of its nook."""
    column, row = np.clip(np.rint(pixel).astype(int), 0, np.array(squared.shape[::-1]) - 1)
    while not labels[row, column]:
        low, left = max(row - 1, 0), max(column - 1, 0)
        around = squared[low : row + 2, left : column + 2]
        if around.max() == squared[row, column]:
            break
        up, right = divmod(int(around.argmax()), around.shape[1])
        row, column = low + up, left + right
    return int(row), int(column)


def _root(joined: dict[int, int], label: int) -> int:
    while label in joined:
        joined[label] = joined.get(joined[label], joined[label])
        label = joined[label]
    return label


def _narrowest_near(clearance: Clearance, corner: int) -> Gap | None:
    """In a gap of a few pixels, labels may meet a little off its middle."""
    shifts = np.arange(-2, 3)
    near = (corner + shifts[:, None] * clearance.squared.shape[1] + shifts).ravel()
    near = near[clearance.squared.take(near, mode="clip") > 0]
    gaps = _measure(clearance, np.array([corner])) or _measure(clearance, near)
    return min(gaps, key=lambda gap: gap.width, default=None)


def _measure(clearance: Clearance, corners: NDArray[np.int64]) -> list[Gap]:
    """Lay a ruler across the gap at each corner, and let it slide to the narrowest place."""
    occupancy, nearest = clearance.occupancy, clearance.nearest_obstacle
    rows, columns = np.divmod(corners, clearance.squared.shape[1])
    middles = occupancy.to_metres(np.column_stack([columns, rows]))
    first = nearest(middles)
    room = np.hypot(*(middles - first).T)
    # The other side is the nearest obstacle, seen from a ring of probes, that lies opposite.
    ring = np.exp(np.linspace(0, 2j * np.pi, _PROBES, endpoint=False)).view(float).reshape(-1, 1, 2)
    seen = nearest(middles + ring * np.maximum(0.9 * room, occupancy.resolution)[:, None]) - middles
    away = np.linalg.norm(seen, axis=2)
    away[(seen * (first - middles)).sum(axis=2) > -0.4 * away * room] = np.inf
    facing = away.min(axis=0) <= room + 2 * occupancy.resolution
    second = middles + seen[away.argmin(axis=0), np.arange(len(middles))]
    for _ in range(12):
        first = nearest(first + 0.45 * (second - first))
        second = nearest(second + 0.45 * (first - second))
    widths = np.hypot(*(second - first).T)
    # In a corner or a wedge the ruler slides on until it has no length.
    real = facing & (widths > 1.2 * room)
    rulers = np.column_stack([first, second, widths])[real].tolist()
    return [
        Gap((x0 + x1) / 2, (y0 + y1) / 2, width, ((x0, y0), (x1, y1)))
        for x0, y0, x1, y1, width in rulers
    ]


def _distinct(gaps: list[Gap], apart: float) -> tuple[Gap, ...]:
    """Drop each gap that lies within `apart` of an earlier one."""
    kept: dict[tuple[int, int], list[Gap]] = {}
    distinct = []
    for gap in gaps:
        i, j = int(gap.x // apart), int(gap.y // apart)
        near = (kept.get((i + di, j + dj), ()) for di in (-1, 0, 1) for dj in (-1, 0, 1))
        if all(math.hypot(g.x - gap.x, g.y - gap.y) >= apart for square in near for g in square):
            kept.setdefault((i, j), []).append(gap)
            distinct.append(gap)
    return tuple(distinct)
