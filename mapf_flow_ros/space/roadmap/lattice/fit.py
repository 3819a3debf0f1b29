"""Turns and shifts square lattices to suit the walls: one for each way that the building runs.

All lengths are in pixels.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.space.maps.clearance import row_bands
from mapf_flow_ros.watch import Watch

_QUARTER_TURN = math.pi / 2
_SAME_WAY = math.radians(6)
_MOST_LATTICES = 6
_LEAST_WING_WALL = 18
"""Cells of straight wall that make a wing. A pallet that stands askew has fewer."""
_MOST_SAMPLES = 100_000
_MOST_SAMPLES_FOR_ANGLE = 2000
_SHIFTS = 48
_DOOR = 100
"""How much more a line is worth in a door or an aisle than on open floor."""


@dataclass(frozen=True)
class Lattice:
    """Site (i, j) lies at `origin + i * steps[0] + j * steps[1]`."""

    origin: Points
    steps: Points


@dataclass(frozen=True)
class Wings:
    """Each square tile of the map belongs to one lattice."""

    lattices: list[Lattice]
    of_tile: NDArray[np.intp]
    tile: float

    def lattice_at(self, points: Points) -> NDArray[np.intp]:
        columns, rows = (points / self.tile).astype(np.intp).T
        return np.asarray(self.of_tile[rows, columns])


def fit_wings(squared: NDArray[np.int32], reach: float, cell: float, watch: Watch) -> Wings:
    points, normals, length = _floor_rim(squared, reach, watch)
    watch.check()
    headings = np.arctan2(normals[:, 1], normals[:, 0])
    angles = _wall_angles(headings, _LEAST_WING_WALL * cell / length)
    tile = max(2 * cell, math.sqrt(squared.size / 100_000))
    rows, columns = (int(side // tile) + 1 for side in squared.shape)
    tile_x, tile_y = (points / tile).astype(np.intp).T
    tiles = tile_y * columns + tile_x
    aligned = [np.abs(_off_axis(headings, angle)) < _SAME_WAY for angle in angles]
    walls = np.array([np.bincount(tiles[mask], minlength=rows * columns) for mask in aligned])
    of_tile = _share_tiles(walls.reshape(-1, rows, columns) * length / cell)
    used, of_tile = np.unique(of_tile, return_inverse=True)
    watch.check()
    importance = _importance(squared, points, normals, max(reach, 1), cell)
    lattices = []
    for number, wing in enumerate(used):
        watch.check()
        inside = of_tile.ravel()[tiles] == number
        straight = inside & aligned[wing]
        angle = _sharpest_angle(points[straight], headings[straight], angles[wing])
        axes = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
        inward = normals[inside] @ axes.T
        inward *= np.where(np.abs(inward) > 0.9, importance[inside, None], 1)
        offsets = points[inside] @ axes.T
        shifts = [_best_shift(offsets[:, axis], inward[:, axis], cell) for axis in (0, 1)]
        lattices.append(Lattice(np.array(shifts) @ axes, axes * cell))
    return Wings(lattices, of_tile.reshape(rows, columns), tile)


def _floor_rim(
    squared: NDArray[np.int32], reach: float, watch: Watch
) -> tuple[Points, Points, float]:
    """Samples of the line `reach` from the walls, their inward normals, and the length of each."""
    reach = max(reach, 1.0)
    found = []
    for first, last in row_bands(squared.shape):
        watch.check()
        band = squared[first:last].ravel()
        on_rim = (band >= math.ceil(reach**2)) & (band < math.ceil((reach + 1) ** 2))
        found.append(np.flatnonzero(on_rim) + first * squared.shape[1])
    rim = np.concatenate(found)
    length = max(1.0, len(rim) / _MOST_SAMPLES)
    if len(rim) > _MOST_SAMPLES:
        rim = rim[np.random.default_rng(0).integers(len(rim), size=_MOST_SAMPLES)]
    y, x = np.divmod(rim, squared.shape[1])
    # A wide stencil sees the wall, and not the steps of its pixels.
    k = max(1, int(0.8 * reach))
    normals = np.column_stack(
        [
            np.sqrt(squared[y, x + k]) - np.sqrt(squared[y, x - k]),
            np.sqrt(squared[y + k, x]) - np.sqrt(squared[y - k, x]),
        ]
    )
    normals /= np.maximum(np.hypot(*normals.T), 1e-9)[:, None]
    beyond_rim = np.sqrt(squared[y, x]) - reach
    return np.column_stack([x, y]) - normals * beyond_rim[:, None], normals, length


def _importance(
    squared: NDArray[np.int32], points: Points, normals: Points, reach: float, cell: float
) -> NDArray[np.float64]:
    """High where a line may miss the floor between two obstacles, both too large to go round."""
    stride = max(1, int(reach), int(math.sqrt(squared.size / 1_000_000)))
    obstacles, _ = ndimage.label(squared[::stride, ::stride] < reach**2)
    areas = np.bincount(obstacles.ravel()) * (stride / cell) ** 2
    areas[0] = 0
    ahead = points + normals * cell * np.array([0.4, 0.8, 1.2])[:, None, None]
    faces_obstacle = _sample(squared, ahead) < (0.6 * reach) ** 2
    opposite = (areas[_sample(obstacles, ahead / stride)] * faces_obstacle).max(axis=0)
    behind = areas[_sample(obstacles, (points - normals * reach) / stride)]
    return np.asarray(np.clip(np.minimum(behind, opposite) ** 2, 1, _DOOR))


def _sample(grid: NDArray[np.int32], points: Points) -> NDArray[np.int32]:
    nearest = (points + 0.5).astype(np.intp)
    rows, columns = nearest[..., 1], nearest[..., 0]
    return grid.take(np.ravel_multi_index((rows, columns), grid.shape, mode="clip"))


def _off_axis(headings: NDArray[np.float64], angle: float) -> NDArray[np.float64]:
    quarters = (headings - angle) / _QUARTER_TURN
    return (quarters - np.rint(quarters)) * _QUARTER_TURN


def _wall_angles(headings: NDArray[np.float64], least_samples: float) -> list[float]:
    """The commonest heading, and each other that stands well above the curves and the clutter."""
    degrees = np.rint(np.degrees(headings)).astype(np.intp) % 90
    counts = np.bincount(degrees, minlength=90).astype(float)
    above = ndimage.gaussian_filter1d(counts, 3, mode="wrap")
    above -= 1.5 * np.median(above)
    angles: list[float] = []
    while len(angles) < _MOST_LATTICES:
        peak = int(above.argmax())
        if angles and above[peak] * 10 < least_samples:
            break
        angles.append(math.radians(peak) if above[peak] > 0 else 0.0)
        above[np.arange(peak - 10, peak + 11) % 90] = -np.inf
    return angles


def _share_tiles(walls: NDArray[np.float64]) -> NDArray[np.intp]:
    """From the cells of wall `[angle, row, column]`: the angle that rules each tile."""
    if len(walls) == 1:
        return np.zeros(walls.shape[1:], np.intp)
    nearby = ndimage.gaussian_filter(walls, (0, 1.2, 1.2), mode="constant")
    ruler = np.where(nearby.max(axis=0) > 0.1, nearby.argmax(axis=0), -1)
    for angle in range(len(walls)):
        patches, _ = ndimage.label(ruler == angle)
        wall = np.bincount(patches.ravel(), walls[angle].ravel())
        ruler[(patches > 0) & (wall[patches] < _LEAST_WING_WALL)] = -1
    if (ruler < 0).all():
        return np.zeros(walls.shape[1:], np.intp)
    nearest = ndimage.distance_transform_edt(ruler < 0, return_distances=False, return_indices=True)
    return np.asarray(ruler[tuple(nearest)])


def _sharpest_angle(points: Points, headings: NDArray[np.float64], angle: float) -> float:
    """Refine `angle` until the walls, seen along it, are thinnest."""
    if not len(points):
        return angle
    every = len(points) // _MOST_SAMPLES_FOR_ANGLE + 1
    points, headings = points[::every] - points.mean(axis=0), headings[::every]
    # Turning the walls that run across by a quarter lets one projection serve for both.
    across = np.abs(np.cos(headings - angle)) < 0.7
    x, y = np.where(across[:, None], points[:, ::-1] * (1, -1), points).T
    extent = 2 * np.hypot(x, y).max() + 1
    step = math.radians(1)
    while step * extent > 0.5:
        trials = angle + step * np.array([0, -1, 1, -2, 2, -3, 3])
        offsets = np.outer(np.cos(trials), x) + np.outer(np.sin(trials), y)
        width = max(0.5, step * extent / 8)
        bins = ((offsets + extent * (0.5 + across)) / width).astype(np.intp)
        sharpness = [(np.convolve(np.bincount(row), (1, 2, 1)) ** 2).sum() for row in bins]
        angle = float(trials[np.argmax(sharpness)])
        step /= 4
    askew = math.remainder(angle, _QUARTER_TURN)
    return 0.0 if abs(askew) * extent < 2 else askew


def _best_shift(offsets: NDArray[np.float64], inward: NDArray[np.float64], cell: float) -> float:
    """The shift of a family of lines that lays most of their length on the floor.

    As a line moves, that length grows at each wall that it leaves, and shrinks at each it meets.
    """
    bins = np.floor(offsets / cell * _SHIFTS).astype(np.intp) % _SHIFTS
    growth = np.bincount(bins, inward, _SHIFTS)
    length = np.cumsum(growth - growth.mean())
    # The middle of a plateau leaves room on both sides.
    score = length + ndimage.gaussian_filter1d(length, _SHIFTS / 10, mode="wrap")
    return float((score.argmax() + 1) / _SHIFTS * cell)
