"""Joins two vertices that the floor joins and the graph does not. All lengths are in pixels.

A chain of edges is carved between them. Whatever it cuts is owed a chain in its turn. If those
debts cannot be paid, all is undone and tried again with more effort, so no link is ever lost.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.space.roadmap_draft import Draft

Point = tuple[float, float]

UNJOINED = 1 << 30
_LINK_WORTH = 1.0
_CHAINS_AT_ONCE = 50


@dataclass(frozen=True)
class Effort:
    """How hard a link is tried."""

    spacing: float
    """Between the places tried near obstacles, in reaches."""
    longest: float
    """The longest edge, in cells."""
    tube: float
    """How far the chain may stray from its guide, in cells."""
    chains: int
    """How many chains may be carved, the first included."""
    detour: int = UNJOINED
    """The most edges that may take the place of a cut one."""
    by_heading: bool = False
    """Whether a place is tried again when it is reached from another side."""


EFFORTS = (
    Effort(0.6, 1.1, 1.2, 3, 11),
    Effort(0.4, 1.25, 1.5, 4, 15),
    Effort(0.2, 1.25, 1.5, 6),
    Effort(0.4, 1.5, 2.0, 8),
    Effort(0.2, 1.5, 2.0, 8, by_heading=True),
    Effort(0.4, 2.0, 2.5, 12, by_heading=True),
    Effort(0.3, 1.5, 2.0, 16),
    Effort(0.3, 2.0, 2.5, 16),
    Effort(0.1, 2.0, 2.0, 16, by_heading=True),
    Effort(0.3, 2.5, 3.0, 24),
)


def fair_hops(cells: Any) -> Any:
    """The most edges in which the graph should go `cells` along the floor."""
    return 1.4 * cells + 3


class Linker:
    def __init__(self, draft: Draft):
        self.draft, self.layout = draft, draft.layout
        self._search = load_kernel("space.roadmap_search_kernel").Search
        self._heirs: dict[int, int] = {}
        """For a vertex that was removed: the neighbour that took over its debts."""

    def link(self, a: int, b: int, guide: list[Point], cells: float) -> bool:
        """Shorten the way from a to b, which are `cells` apart along `guide`, if it is unfair."""
        a, b, guide = self._inherit(a, b, guide)
        hops = self.layout.hops(a, b, UNJOINED - 1)
        if hops <= fair_hops(cells):
            return False
        detour = hops - fair_hops(cells)
        tries = len(EFFORTS) if hops == UNJOINED else 4 if detour > 12 else 2 if detour > 2 else 1
        for attempt, effort in enumerate(EFFORTS[:tries]):
            self.layout.begin()
            heir_count = len(self._heirs)
            carved = self._carve_all(a, b, guide, hops, effort, attempt)
            if carved:
                around = self.layout.around(np.array(carved), 1.5 * self.draft.cell)[0]
                self.draft.add_free_edges(around)
                return True
            self.layout.undo(0.5)
            while len(self._heirs) > heir_count:
                self._heirs.popitem()
        return False

    def _carve_all(
        self, a: int, b: int, guide: list[Point], hops: int, effort: Effort, attempt: int
    ) -> list[Point]:
        """Carve the link and pay its debts. Returns the points carved, or none if it failed."""
        debts: deque[tuple[int, int]] = deque()
        carved = self._carve(a, b, guide, hops, effort, attempt, 0, debts)
        chains = 1
        while debts:
            a, b, guide = self._inherit(*debts.popleft(), [])
            # A detour is a fair price for ending a much longer one. The next round may mend it.
            bearable = max(fair_hops(len(guide) - 1), min(hops // 2, effort.detour))
            if self.layout.hops(a, b, int(bearable)) <= bearable:
                continue
            if chains == effort.chains:
                return []
            chain = self._carve(a, b, guide, int(bearable) + 2, effort, attempt, chains, debts)
            if not chain:
                return []
            chains += 1
            carved += chain
        return carved

    def _carve(
        self,
        a: int,
        b: int,
        guide: list[Point],
        hops: int,
        effort: Effort,
        attempt: int,
        earlier_chains: int,
        debts: deque[tuple[int, int]],
    ) -> list[Point]:
        """Carve one chain that beats `hops`, and add what it cuts to `debts`."""
        points, numbers = self._find_chain(a, b, guide, hops - 2, effort, attempt + earlier_chains)
        if not len(points):
            return []
        # Each chain is dearer to cut than the last, so that two do not undo each other for ever.
        cut = self.layout.carve(points, numbers, _LINK_WORTH + 0.5 * (attempt + earlier_chains))
        self._name_heirs(cut, numbers.tolist())
        debts.extend(cut)
        return list(points.tolist())

    def _find_chain(
        self, a: int, b: int, guide: list[Point], most_hops: int, effort: Effort, shift: int
    ) -> tuple[Any, Any]:
        """The chain's points, and the vertex at each, or -1."""
        draft, guide_points = self.draft, np.array(guide)
        draft.floor.open_tube(guide_points, effort.tube * draft.cell)
        radius = (math.sqrt(2) * effort.tube + 1.5) * draft.cell
        numbers, points, edges, worths = self.layout.around(guide_points, radius)
        fine = max(1, round(effort.spacing * draft.reach))
        coarse = max(fine, round(min(2 * effort.spacing + 0.2, 0.8) * draft.reach))
        places = draft.floor.tube_places(points, fine, coarse, shift * max(1, fine // 2))
        longest = effort.longest * draft.cell
        search = self._search(
            draft.squared, draft.reach, places, len(points), edges, worths, longest,
            effort.by_heading,
        )  # fmt: skip
        listed = numbers.tolist()
        search.begin(listed.index(a), listed.index(b), most_hops)
        draft.watch.check()
        while not search.run(_CHAINS_AT_ONCE):
            draft.watch.check()
        chain = search.chain()
        vertices = [listed[place] if place < len(listed) else -1 for place in chain]
        return places[chain, :2], np.array(vertices, np.int32)

    def _name_heirs(self, cut: list[tuple[int, int]], chain: list[int]) -> None:
        """Lead each removed vertex, along the cut edges, to one that lives."""
        alive = self.layout.is_alive
        orphans = {v for edge in cut for v in edge if not alive(v)}
        while orphans:
            steps = [
                (v, heir)
                for edge in cut
                for v, heir in (edge, edge[::-1])
                if v in orphans and heir not in orphans
            ]
            if not steps:
                v, at = min(orphans), self.layout.position
                heir = min(filter(alive, chain), key=lambda w: math.dist(at(v), at(w)))
                steps = [(v, heir)]
            for v, heir in steps:
                if v in orphans:
                    self._heirs[v] = heir
                    orphans.remove(v)

    def _inherit(self, a: int, b: int, guide: list[Point]) -> tuple[int, int, list[Point]]:
        """The living heirs of a and b, and the guide drawn out to end on them."""
        before, after = [a], [b]
        for line in (before, after):
            while line[-1] in self._heirs:
                line.append(self._heirs[line[-1]])
        at = self.layout.position
        return before[-1], after[-1], [*map(at, before[::-1]), *guide, *map(at, after)]
