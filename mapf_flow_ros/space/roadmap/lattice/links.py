"""Joins two vertices that the floor joins and the graph does not. All lengths are in pixels."""

from collections import Counter

from mapf_flow_ros.space.roadmap.lattice.carve import (
    UNJOINED,
    Carving,
    Effort,
    Heirs,
    Point,
    fair_hops,
)
from mapf_flow_ros.space.roadmap.workspace import Workspace

SCRAP_VERTICES = 8
"""A part of the graph this small may be given up. Robots there drive to the rest."""

# Long edges come early, since most fights between chains are over room for a right angle. The
# search still takes short ones wherever they fit.
_EFFORTS = (
    Effort(spacing=0.6, longest=1.3, tube=0.5, chains=2, detour=9),
    Effort(spacing=0.5, longest=1.5, tube=1.0, chains=3, detour=9),
    Effort(spacing=0.4, longest=1.75, tube=1.2, chains=5, detour=9),
    Effort(spacing=0.3, longest=2.0, tube=1.5, chains=8, detour=11),
    Effort(spacing=0.2, longest=2.0, tube=1.5, chains=12, detour=9, by_heading=True),
    Effort(spacing=0.3, longest=2.0, tube=2.5, chains=24),
    Effort(spacing=0.1, longest=2.0, tube=2.0, chains=24, by_heading=True),
    Effort(spacing=0.2, longest=2.0, tube=2.5, chains=48),
    Effort(spacing=0.3, longest=2.5, tube=3.0, chains=48, by_heading=True),
)


class Linker:
    """Tries each link with rising effort. A try that fails is undone, so nothing is lost."""

    def __init__(self, workspace: Workspace):
        self._workspace, self._layout = workspace, workspace.layout
        self._heirs = Heirs(workspace.layout)
        self._tries_lost: Counter[Point] = Counter()

    def link(self, a: int, b: int, guide: list[Point], cells: float, place: Point) -> bool:
        """Shorten the way from a to b, if it is unfair. They are `cells` apart along `guide`.

        Many pairs may ask for the same way. Their `place` on it lets one failure answer for all.
        """
        a, b, guide = self._heirs.follow(a, b, guide)
        hops = self._layout.hops(a, b, UNJOINED - 1)
        if hops <= fair_hops(cells):
            return False
        gain = min(len(self._layout.part(end, SCRAP_VERTICES)) for end in (a, b))
        tries = _tries(hops, cells, gain)
        square = (place[0] // self._workspace.cell, place[1] // self._workspace.cell)
        if self._tries_lost[square] >= (2 * tries if tries == len(_EFFORTS) else tries):
            return False
        carving = Carving(self._workspace, self._heirs)
        for attempt, effort in enumerate(_EFFORTS[:tries]):
            scrap = min(gain - 1, 2 + 2 * attempt, SCRAP_VERTICES) if hops == UNJOINED else 0
            if carving.attempt(a, b, guide, hops, effort, scrap):
                return True
        self._tries_lost[square] += tries
        return False


def _tries(hops: int, cells: float, gain: int) -> int:
    """The higher efforts cost much, so they are kept for the links that matter most."""
    if hops == UNJOINED:
        return len(_EFFORTS) if gain + cells > 4 else 4 if gain + cells > 2.4 else 2
    detour = hops - fair_hops(cells)
    return 5 if detour > 12 else 4 if detour > 5 else 2 if detour > 2 else 1
