"""A map's obstacles as few boxes, each made of blocked pixels only."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from mapf_flow_ros.gazebo.sdf import element, pose, solid
from mapf_flow_ros.space.maps.occupancy import OccupancyMap

Pixels = NDArray[np.bool_]
Box = tuple[slice, slice]
"""Rows and columns."""

_GREY = (0.45, 0.47, 0.5)


def walls_model(occupancy: OccupancyMap, height: float) -> Element:
    """One static model, in the map's frame. A fence stands for the outside of the map."""
    shapes: list[Element] = []
    metres = occupancy.resolution
    for number, (rows, columns) in enumerate(
        _boxes(np.pad(occupancy.blocked, 1, constant_values=1))
    ):
        size = ((columns.stop - columns.start) * metres, (rows.stop - rows.start) * metres, height)
        x, y = ((span.start + span.stop - 2) / 2 * metres for span in (columns, rows))
        shapes += solid(f"wall_{number}", {"box": {"size": size}}, pose(x, y, height / 2), _GREY)
    x, y, yaw = occupancy.origin
    link = element("link", "walls", *shapes)
    return element("model", "mapf_flow_walls", link, static=True, pose=pose(x, y, yaw=yaw))


def _boxes(blocked: Pixels) -> Iterator[Box]:
    """Cover each blocked pixel that borders on free space. A robot can touch no other."""
    uncovered = blocked & ndimage.binary_dilation(~blocked, np.ones((3, 3), bool))
    for row, column in np.argwhere(uncovered).tolist():
        if uncovered[row, column]:
            wide = _largest_box(blocked, row, column)
            tall = _largest_box(blocked.T, column, row)[::-1]
            box = max(wide, tall, key=lambda box: np.count_nonzero(uncovered[box]))
            uncovered[box] = False
            yield box


def _largest_box(blocked: Pixels, row: int, column: int) -> Box:
    """The pixel's whole run along its row, grown over the rows that are blocked all along it."""
    columns = _run(blocked[row], column)
    first, stop = row, row + 1
    while first > 0 and blocked[first - 1, columns].all():
        first -= 1
    while stop < len(blocked) and blocked[stop, columns].all():
        stop += 1
    return slice(first, stop), columns


def _run(line: Pixels, at: int) -> slice:
    free = np.concatenate([[-1], np.flatnonzero(~line), [len(line)]])
    after = np.searchsorted(free, at)
    return slice(int(free[after - 1]) + 1, int(free[after]))
