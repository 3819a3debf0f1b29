"""Mends a lattice until it goes wherever the floor does. All lengths are in pixels.

Each round gives every bit of floor to its nearest vertex. Two vertices whose floors touch are
linked if the graph has no fair way between them, and floor far from every vertex gets one.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.space.roadmap.lattice.carve import fair_hops
from mapf_flow_ros.space.roadmap.lattice.links import SCRAP_VERTICES, Linker
from mapf_flow_ros.space.roadmap.workspace import Workspace, connected_parts, flood

SERVED_CELLS = 1.5
"""Floor further than this from every vertex is given one."""

_LEAST_FRAGMENT = 4
_MOST_ROUNDS = 24
_SEEDS_AT_ONE_PLACE = 2
_AT_ONCE = 2000


@dataclass(frozen=True)
class Detours:
    """Pairs of vertices, `cells` apart along the floor, whose own floors touch at `blocks`."""

    pairs: NDArray[np.int32]
    blocks: NDArray[np.int32]
    cells: NDArray[np.float64]


def stitch(workspace: Workspace, sites: Points) -> None:
    """Link the lattice through doors, corridors and seams, and reach into every dead end."""
    _drop_fragments(workspace)
    linker = Linker(workspace)
    tried: set[tuple[int, int]] = set()
    seeded: Counter[tuple[float, float]] = Counter()
    for _ in range(_MOST_ROUNDS):
        numbers, points, _, _ = workspace.layout.everything()
        flood(workspace.floor, points, workspace.watch)
        linked = _link_detours(workspace, linker, find_detours(workspace, numbers, points), tried)
        places = workspace.floor.unowned_places()
        if not linked:
            places += workspace.floor.far_places(points, SERVED_CELLS * workspace.cell)
        places = [place for place in places if seeded[place] < _SEEDS_AT_ONE_PLACE]
        seeded.update(places)
        added = workspace.layout.add_vertices(np.array(places).reshape(-1, 2))
        if not linked and not (added >= 0).any():
            break
    _restore_sites(workspace, sites)


def finish(workspace: Workspace) -> tuple[Points, NDArray[np.int32], Points]:
    """The points and edges, and the places where the floor goes on but the graph does not.

    A scrap that could not be linked is dropped, so that robots there drive to the rest.
    """
    _, points, edges, _ = workspace.layout.everything()
    count, part = connected_parts(len(points), edges)
    if count <= 1:
        return points, edges, points[:0]
    flood(workspace.floor, points, workspace.watch)
    touching = workspace.floor.arrays()[0][workspace.floor.contact_blocks()]
    touching = touching[part[touching[:, 0]] != part[touching[:, 1]]]
    _, region = connected_parts(count, part[touching])
    sizes = np.bincount(part)
    by_size = np.argsort(-sizes, kind="stable")
    largest = np.zeros(count, bool)
    largest[by_size[np.unique(region[by_size], return_index=True)[1]]] = True
    broken = ~largest & (sizes > SCRAP_VERTICES)
    parts, first = np.unique(part[touching.ravel()], return_index=True)
    breaks = points[touching[first[broken[parts]] // 2]].mean(axis=1)
    stays = (largest | broken)[part]
    renumbered = np.cumsum(stays, dtype=np.int32) - 1
    return points[stays], renumbered[edges[stays[edges[:, 0]]]], breaks


def find_detours(workspace: Workspace, numbers: NDArray[np.int32], points: Points) -> Detours:
    """After a flood from `points`: the neighbours with no fair way between them, nearest first."""
    owner, steps = workspace.floor.arrays()
    contacts = workspace.floor.contact_blocks()
    found = []
    for first in range(0, max(len(contacts), 1), 10 * _AT_ONCE):
        workspace.watch.check()
        blocks = contacts[first : first + 10 * _AT_ONCE]
        owners = owner[blocks]
        direct = np.hypot(*(points[owners[:, 0]] - points[owners[:, 1]]).T)
        walked = (steps[blocks[:, 0]] + steps[blocks[:, 1]] + 1) * workspace.floor.size
        cells = np.maximum(direct, walked) / workspace.cell
        unfair = workspace.layout.further_than(numbers[owners], fair_hops(cells).astype(np.int32))
        found.append((numbers[owners[unfair]], blocks[unfair], cells[unfair]))
    pairs, blocks, cells = (np.concatenate(column) for column in zip(*found, strict=True))
    order = np.argsort(cells, kind="stable")
    return Detours(pairs[order], blocks[order], cells[order])


def _link_detours(
    workspace: Workspace, linker: Linker, detours: Detours, tried: set[tuple[int, int]]
) -> bool:
    stride = max(1, int(workspace.cell / 2 / workspace.floor.size))
    linked = False
    rows = zip(detours.pairs.tolist(), detours.blocks.tolist(), detours.cells.tolist(), strict=True)
    for done, ((a, b), (near_a, near_b), cells) in enumerate(rows):
        workspace.watch.report("fitting the graph to the map", done, len(detours.cells))
        if (a, b) not in tried:
            tried.add((a, b))
            guide = workspace.floor.way_home(near_a, stride)[::-1]
            place = guide[-1]
            guide += workspace.floor.way_home(near_b, stride)
            linked |= linker.link(a, b, guide, cells, place)
    return linked


def _drop_fragments(workspace: Workspace) -> None:
    """A chain does better on its own than by way of a few sites that happen to be clear."""
    numbers, _, edges, _ = workspace.layout.everything()
    part = connected_parts(len(numbers), edges)[1]
    sizes = np.bincount(part)[part]
    workspace.layout.remove(numbers[sizes < np.clip(sizes.max(initial=0), 2, _LEAST_FRAGMENT)])


def _restore_sites(workspace: Workspace, sites: Points) -> None:
    """Put back each lattice site for which there is room after all, if an edge reaches it."""
    for first in range(0, len(sites), _AT_ONCE):
        workspace.watch.check()
        numbers = workspace.layout.add_vertices(sites[first : first + _AT_ONCE])
        workspace.add_free_edges(numbers[numbers >= 0])
