"""Carves a chain of edges into the graph. All lengths are in pixels.

Whatever the chain cuts is a debt: its ends are owed a way between them, which may take another
chain. Places that are fought over grow dearer, until the chains find a way to share them.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from mapf_flow_ros.space.roadmap.workspace import Workspace

Point = tuple[float, float]

UNJOINED = 1 << 30
"""The hops between two vertices with no way between them."""

_CHAIN_WORTH = 1.0
_DEARER = 0.5
_TOLL = 1.3
_CHAINS_AT_ONCE = 50


@dataclass(frozen=True)
class Effort:
    spacing: float
    """Between the places tried near obstacles, in reaches."""
    longest: float
    """The longest edge, in cells."""
    tube: float
    """How far a chain may stray from its guide, in cells."""
    chains: int
    """How many chains may be carved, the first included."""
    detour: int = UNJOINED
    """The most edges that may take the place of a cut one."""
    by_heading: bool = False
    """Whether a place is tried again when it is reached from another side."""


def fair_hops(cells: Any) -> Any:
    """The most edges in which the graph should go `cells` along the floor."""
    return 1.4 * cells + 3


class Heirs(dict[int, int]):
    """For each vertex that was removed: the neighbour that took over its debts."""

    def __init__(self, layout: Any):
        super().__init__()
        self._layout = layout

    def name(self, cut: list[tuple[int, int]], chain: list[int]) -> None:
        """Lead each removed vertex along the cut edges to one that lives, or else to the chain."""
        alive, at = self._layout.is_alive, self._layout.position
        orphans = {v for edge in cut for v in edge if not alive(v)}
        arcs = cut + [edge[::-1] for edge in cut]
        while orphans:
            steps = [(v, heir) for v, heir in arcs if v in orphans and heir not in orphans]
            if not steps:
                v = min(orphans)
                steps = [(v, min((math.dist(at(v), at(w)), w) for w in chain if alive(w))[1])]
            self.update(steps)
            orphans.difference_update(v for v, _ in steps)

    def follow(self, a: int, b: int, guide: list[Point]) -> tuple[int, int, list[Point]]:
        """The living heirs of a and b, and the guide drawn out to end on them."""
        before, after = [a], [b]
        for line in (before, after):
            while line[-1] in self:
                line.append(self[line[-1]])
        at = self._layout.position
        return before[-1], after[-1], [*map(at, before[::-1]), *guide, *map(at, after)]


class Carving:
    """The attempts at one link. Each learns from those before it."""

    def __init__(self, workspace: Workspace, heirs: Heirs):
        self._workspace, self._layout, self._heirs = workspace, workspace.layout, heirs
        self._attempts = 0
        self._fought_over: list[Point] = []
        self._debts: deque[tuple[int, int]] = deque()
        self._chains: list[Any] = []

    def attempt(
        self, a: int, b: int, guide: list[Point], hops: int, effort: Effort, scrap: int
    ) -> bool:
        """Beat `hops` from a to b and pay every debt, or else change nothing.

        A part of up to `scrap` vertices that comes loose is removed instead of being linked.
        """
        self._layout.begin()
        heir_count = len(self._heirs)
        self._debts.clear()
        self._chains.clear()
        if self._carve(a, b, guide, hops - 2, effort) and self._pay_debts(hops, effort, scrap):
            nearby = self._layout.around(np.concatenate(self._chains), 1.5 * self._workspace.cell)[
                0
            ]
            self._workspace.add_free_edges(nearby)
            return True
        self._layout.undo(_DEARER)
        while len(self._heirs) > heir_count:
            self._heirs.popitem()
        self._attempts += 1
        return False

    def _pay_debts(self, hops: int, effort: Effort, scrap: int) -> bool:
        while self._debts:
            a, b, guide = self._heirs.follow(*self._debts.popleft(), [])
            # A detour is a fair price for ending a much longer one. The next round may mend it.
            bearable = int(max(fair_hops(len(guide) - 1), min(hops // 2, effort.detour)))
            if (
                self._layout.hops(a, b, bearable) <= bearable
                or self._give_up(a, b, scrap)
                or self._give_up(b, a, scrap)
            ):
                continue
            self._fought_over += [guide[0], guide[-1]]
            if len(self._chains) == effort.chains or not self._carve(a, b, guide, bearable, effort):
                return False
        return True

    def _give_up(self, loose: int, heir: int, most: int) -> bool:
        """Remove the part that holds `loose`, if it has at most `most` vertices."""
        part = self._layout.part(loose, most)
        if len(part) > most or heir in part:
            return False
        self._layout.remove(np.array(part, np.int32))
        self._heirs.update(dict.fromkeys(part, heir))
        return True

    def _carve(self, a: int, b: int, guide: list[Point], most_hops: int, effort: Effort) -> bool:
        earlier = self._attempts + len(self._chains)
        points, numbers = self._find_chain(a, b, np.array(guide), most_hops, effort, earlier)
        if not len(points):
            return False
        cut = self._layout.carve(points, numbers, _CHAIN_WORTH + _DEARER * earlier)
        self._heirs.name(cut, numbers.tolist())
        self._debts.extend(cut)
        self._chains.append(points)
        return True

    def _find_chain(
        self, a: int, b: int, guide: Any, most_hops: int, effort: Effort, shift: int
    ) -> tuple[Any, Any]:
        """The chain's points, and the vertex at each, or -1. Each `shift` tries other places."""
        workspace = self._workspace
        workspace.floor.open_tube(guide, effort.tube * workspace.cell)
        radius = (math.sqrt(2) * effort.tube + 1.5) * workspace.cell
        numbers, points, edges, worths = self._layout.around(guide, radius)
        fine = max(1, round(effort.spacing * workspace.reach))
        coarse = max(fine, round(min(2 * effort.spacing + 0.2, 0.8) * workspace.reach))
        places = workspace.floor.tube_places(points, fine, coarse, shift * max(1, fine // 2))
        search = workspace.search(
            workspace.squared,
            workspace.reach,
            places,
            len(points),
            edges,
            worths,
            effort.longest * workspace.cell,
            effort.by_heading,
        )
        if self._fought_over:
            search.charge(np.array(self._fought_over), _TOLL)
        listed = numbers.tolist()
        search.begin(listed.index(a), listed.index(b), most_hops)
        workspace.watch.check()
        while not search.run(_CHAINS_AT_ONCE):
            workspace.watch.check()
        chain = search.chain()
        vertices = [listed[place] if place < len(listed) else -1 for place in chain]
        return places[chain, :2], np.array(vertices, np.int32)
