"""Things that robots see in their way, and that are not on the map."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.fleet.settings import FleetSettings
from mapf_flow_ros.space.limits import MAX_METRES

_CELL = 0.05
_THING_CELLS = 2
# A thing must be reported at least this often, to count as one that stays.
_GLIMPSE_SECONDS = 1.5
_MOST_POINTS = 20_000


@dataclass
class _Sighting:
    """`away` is the unit vector from the robot that saw it."""

    point: tuple[float, float]
    away: tuple[float, float]
    first: float
    last: float
    is_lasting: bool = False


class Sightings:
    """A point is *lasting* once it, or its neighbours, have been seen for `obstacle_delay`.

    `version` rises when the lasting points change, and `things` when the new ones are not just
    another side of something known.
    """

    def __init__(self, settings: FleetSettings):
        self.version = self.things = 0
        self._settings = settings
        self._cells: dict[tuple[int, int], _Sighting] = {}

    def note(self, seen: Points, clear: Points, observer: tuple[float, float], now: float) -> None:
        for x, y in _on_earth(clear) if self._cells else ():
            for cell in _cells_round(x, y, 1):
                self._forget(cell)
        for x, y in _on_earth(seen):
            self._see(x, y, observer, now)

    def expire(self, now: float, unseen_for: float | None = None) -> None:
        """Forget what has not been seen for this long, by default `obstacle_timeout`."""
        patience = self._settings.obstacle_timeout if unseen_for is None else unseen_for
        for cell, one in list(self._cells.items()):
            if not 0 <= now - one.last <= (patience if one.is_lasting else _GLIMPSE_SECONDS):
                self._forget(cell)

    def points(self) -> Points:
        return np.reshape([one.point for one in self._cells.values() if one.is_lasting], (-1, 2))

    def bodies(self, spacing: float) -> Points:
        """The lasting points, and a robot's radius of shadow behind each: a scan sees one face."""
        away = np.reshape([one.away for one in self._cells.values() if one.is_lasting], (-1, 2))
        depths = np.arange(0, self._settings.robot_radius, spacing)[:, None, None]
        return np.reshape(self.points() + depths * away, (-1, 2))

    def _see(self, x: float, y: float, observer: tuple[float, float], now: float) -> None:
        cell = round(x / _CELL), round(y / _CELL)
        one = self._cells.get(cell)
        if one is not None and one.is_lasting:
            one.last = now
            return
        around = _cells_round(x, y, _THING_CELLS)
        near = [self._cells[other] for other in around if other in self._cells]
        if one is None:
            if len(self._cells) >= _MOST_POINTS:
                return
            bearing = math.atan2(y - observer[1], x - observer[0])
            away = (0.0, 0.0) if math.isnan(bearing) else (math.cos(bearing), math.sin(bearing))
            first = min([now, *(other.first for other in near)])
            one = self._cells[cell] = _Sighting((x, y), away, first, now)
        one.last = now
        if now - one.first >= self._settings.obstacle_delay:
            self.things += not any(other.is_lasting for other in near)
            one.is_lasting = True
            self.version += 1

    def _forget(self, cell: tuple[int, int]) -> None:
        if (one := self._cells.pop(cell, None)) is not None:
            self.version += one.is_lasting


def _on_earth(points: Points) -> list[list[float]]:
    return points[(np.abs(points) <= MAX_METRES).all(axis=1)].tolist() if len(points) else []


def _cells_round(x: float, y: float, reach: int) -> list[tuple[int, int]]:
    column, row = round(x / _CELL), round(y / _CELL)
    return [(column + right, row + up) for right, up in product(range(-reach, reach + 1), repeat=2)]
