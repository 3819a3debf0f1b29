"""Small texts on a picture, placed where they hide nothing."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mapf_flow_ros.arrays import Flags
from mapf_flow_ros.pictures.canvas import FLOOR, SOLID

_FONT_POINTS = 6.5
_DISTANCES = (1, 5, 10, 16, 24, 34, 46, 60, 76)
"""Pixels between a label and its point, the nearest first."""
_SIDES = np.exp(2j * np.pi * np.array([4, 12, 0, 8, 2, 6, 10, 14, 1, 3, 5, 7, 9, 11, 13, 15]) / 16)
_NEEDS_A_LINE = 5


def add_labels(
    axes: Any, texts: Sequence[str], points: ArrayLike, colour: str, clear: float
) -> None:
    """Put each text on bare paper, `clear` pixels or more from its point. Call it last.

    A text that has no such place near its point is left out.
    """
    if not len(texts):
        return
    inked = _inked(axes)
    renderer, to_points = axes.figure.canvas.get_renderer(), 72 / axes.figure.dpi
    spots = np.reshape(points, (-1, 2))
    for text, point, pixel in zip(texts, spots, axes.transData.transform(spots), strict=True):
        style = {"ha": "center", "va": "center", "size": _FONT_POINTS, "color": colour, "zorder": 5}
        label = axes.annotate(text, point, (0, 0), textcoords="offset points", **style)
        half = label.get_window_extent(renderer).size / 2 + 1
        if (found := _bare_place(inked, pixel, half, clear)) is None:
            label.remove()
            continue
        shift, distance = found
        label.xyann = tuple(shift * to_points)
        inked[_box(pixel + shift, half)] = True
        if distance >= _NEEDS_A_LINE:
            rim = shift * (1 - 1 / np.abs(shift / half).max())
            line = pixel + np.linspace(rim * clear / np.hypot(*rim), rim, 40)
            ends = axes.transData.inverted().transform(line[[0, -1]])
            axes.plot(*ends.T, color=colour, linewidth=0.4, zorder=5)
            inked[tuple(line.astype(int).T[::-1])] = True


def _inked(axes: Any) -> Flags:
    """By `[y, x]` from the bottom: all but bare floor, and the inside of obstacles."""
    from matplotlib.colors import to_rgba_array

    canvas = axes.figure.canvas
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3].astype(np.int16)
    inked = np.ones(pixels.shape[:2], bool)
    inside = _box(axes.bbox.min + axes.bbox.size / 2, axes.bbox.size / 2 - 1)
    for paper in to_rgba_array([FLOOR, SOLID])[:, :3] * 255:
        inked[inside] &= np.abs(pixels[inside] - paper.astype(np.int16)).max(axis=-1) > 8
    return inked


def _bare_place(
    inked: Flags, pixel: NDArray[Any], half: NDArray[Any], clear: float
) -> tuple[NDArray[Any], int] | None:
    """The shift from `pixel` to the nearest box that has no ink, and how far off that is."""
    sides = np.column_stack([_SIDES.real, _SIDES.imag])
    to_rim = 1 / np.abs(sides / half).max(axis=1, keepdims=True)
    for distance in _DISTANCES:
        for shift in sides * (to_rim + clear + distance):
            covered = inked[_box(pixel + shift, half)]
            if covered.size and not covered.any():
                return shift, distance
    return None


def _box(centre: NDArray[Any], half: NDArray[Any]) -> tuple[slice, slice]:
    (left, low), (right, high) = np.maximum([centre - half, centre + half + 1], 0).astype(int)
    return slice(low, high), slice(left, right)
