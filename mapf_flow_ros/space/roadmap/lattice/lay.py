"""Lays the fitted lattices on the open floor. All lengths are in pixels."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.space.roadmap.lattice.fit import Lattice, Wings, fit_wings
from mapf_flow_ros.space.roadmap.workspace import LATTICE_WORTH, Workspace

_SITES_AT_ONCE = 8000


def lay_lattices(workspace: Workspace) -> Points:
    """Add each site and edge that is clear of obstacles. Returns those sites."""
    wings = fit_wings(workspace.squared, workspace.reach, workspace.cell, workspace.watch)
    laid = [np.empty((0, 2))]
    for wing, lattice in enumerate(wings.lattices):
        for band, sites in enumerate(_site_bands(lattice, wings, wing)):
            workspace.watch.report("laying the lattice")
            if band == 0:
                last_sites, last_numbers = sites[:0], np.empty((0, sites.shape[1]), np.int32)
            clear = _clear_sites(workspace, sites, wings, wing)
            numbers = np.full(clear.shape, -1, np.int32)
            numbers[clear] = workspace.layout.add_vertices(sites[clear])
            laid.append(sites[clear])
            _join_rows(workspace, sites.swapaxes(0, 1), numbers.T)
            _join_rows(
                workspace, np.vstack([last_sites, sites]), np.vstack([last_numbers, numbers])
            )
            last_sites, last_numbers = sites[-1:], numbers[-1:]
    return np.concatenate(laid)


def _site_bands(lattice: Lattice, wings: Wings, wing: int) -> Iterator[Points]:
    """The sites `[j, i]` round the wing, a few rows at a time."""
    centres = (np.argwhere(wings.of_tile == wing)[:, ::-1] + 0.5) * wings.tile
    indices = (centres - lattice.origin) @ np.linalg.inv(lattice.steps)
    slack = wings.tile / np.hypot(*lattice.steps[0])
    low, high = np.floor(indices.min(axis=0) - slack), indices.max(axis=0) + slack
    row = lattice.origin + np.arange(low[0], high[0])[:, None] * lattice.steps[0]
    rows = np.arange(low[1], high[1])
    band = max(1, _SITES_AT_ONCE // len(row))
    for first in range(0, len(rows), band):
        yield row + rows[first : first + band, None, None] * lattice.steps[1]


def _clear_sites(workspace: Workspace, sites: Points, wings: Wings, wing: int) -> NDArray[np.bool_]:
    height, width = workspace.squared.shape
    x, y = sites[..., 0], sites[..., 1]
    clear = (x > 0) & (y > 0) & (x < width - 1) & (y < height - 1)
    clear[clear] = workspace.floor.holds(sites[clear]) & (wings.lattice_at(sites[clear]) == wing)
    clear[clear] = workspace.is_clear(sites[clear], sites[clear])
    return clear


def _join_rows(workspace: Workspace, sites: Points, numbers: NDArray[np.int32]) -> None:
    both = (numbers[:-1] >= 0) & (numbers[1:] >= 0)
    both[both] = workspace.is_clear(sites[:-1][both], sites[1:][both])
    workspace.layout.add_edges(
        np.column_stack([numbers[:-1][both], numbers[1:][both]]), LATTICE_WORTH
    )
