"""Points and segments in the plane."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import cKDTree

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.watch import Watch

TOUCH = 1e-7
"""Metres of overlap that are only rounding."""

_SEGMENTS_AT_ONCE = 2000


def near_segments(
    tree: Any, starts: Points, ends: Points, reach: float, watch: Watch
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Index pairs of a segment and a point of the k-d tree that are less than `reach` apart."""
    found = [np.empty((2, 0), np.intp)]
    for first in range(0, len(starts), _SEGMENTS_AT_ONCE):
        watch.check()
        start = as_complex(starts[first : first + _SEGMENTS_AT_ONCE])
        way = as_complex(ends[first : first + _SEGMENTS_AT_ONCE]) - start
        pieces = 1 + (np.abs(way) / (2 * reach)).astype(int)
        segment = np.repeat(np.arange(len(start)), pieces)
        piece = np.arange(len(segment)) - (np.cumsum(pieces) - pieces)[segment]
        middles = as_points(start[segment] + way[segment] * (piece + 0.5) / pieces[segment])
        pairs = cKDTree(middles).sparse_distance_matrix(tree, 2 * reach, output_type="ndarray")
        segment, point = segment[pairs["i"]], pairs["j"]
        gaps = closest_approach(start[segment] - as_complex(tree.data[point]), way[segment])
        found.append(np.stack([segment + first, point])[:, gaps < reach - TOUCH])
    segments, points = np.hstack(found)
    return segments, points


def closest_approach(
    start: NDArray[np.complex128], way: NDArray[np.complex128]
) -> NDArray[np.float64]:
    """How near each segment from `start` to `start + way` passes to the origin."""
    share = -(start * way.conj()).real / (np.abs(way) ** 2 + 1e-300)
    return np.asarray(np.abs(start + way * share.clip(0, 1)))


def to_segments(points: ArrayLike, starts: ArrayLike, ends: ArrayLike) -> NDArray[np.float64]:
    """The distance from each point to its segment. All are rows of (x, y), and broadcast."""
    start = as_complex(starts)
    return closest_approach(start - as_complex(points), as_complex(ends) - start)


def transformed(poses: ArrayLike, frame_pose: tuple[float, float, float]) -> NDArray[np.float64]:
    """Rows of (x, y, yaw) in a frame, as seen from where that frame has the pose `frame_pose`."""
    cos, sin = np.cos(frame_pose[2]), np.sin(frame_pose[2])
    return np.asarray(poses, float) @ [[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]] + frame_pose


def strip_order(points: NDArray[np.complex128], width: float) -> NDArray[np.intp]:
    """An order that runs up one strip after another, so that neighbours share the CPU's cache."""
    return np.lexsort([points.imag, points.real // width])


def as_complex(points: ArrayLike) -> NDArray[np.complex128]:
    """A copy of rows (x, y) as x + iy, which is how the kernels take points."""
    return np.array(points, float, order="C").view(np.complex128)[..., 0]


def as_points(numbers: NDArray[np.complex128]) -> Points:
    return np.stack([numbers.real, numbers.imag], axis=-1)
