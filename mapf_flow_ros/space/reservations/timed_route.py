"""One robot's route on the fleet's clock, in the form that the schedule keeps it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mapf_flow_ros.arrays import Floats, Points

X, Y, UNIT_X, UNIT_Y, START, LENGTH, ENTERS, LEAVES = range(8)
"""The columns of `TimedRoute.segments`."""

NO_MOVE = 1e-9
_SLIVER_SECONDS = 1e-4


@dataclass(frozen=True)
class Grain:
    """How finely routes are cut: no segment is longer than `metres`, or spans two beats.

    Beats divide the fleet's clock evenly. Forecasts move segments by whole beats, so that robots
    which were planned to move together still do.
    """

    metres: float
    beat: float

    @classmethod
    def of(cls, gap: float, speed: float) -> "Grain":
        # A power of two, so that adding beats to a time rounds nothing.
        return cls(gap, 2.0 ** round(math.log2(gap / speed)))


@dataclass(frozen=True, eq=False)
class TimedRoute:
    """`segments` are the straight moves, with the planned times at which the robot enters and
    leaves each. It waits between them. The last has no length, and is where the robot stays.

    `delays` are what the forecast adds to each segment's times. Neither array is ever changed, so
    a planner on another thread may read them.
    """

    segments: Floats
    delays: Floats

    @classmethod
    def through(cls, t: Floats, x: Floats, y: Floats, grain: Grain) -> "TimedRoute":
        """From waypoints whose times rise, and are on the fleet's clock."""
        lengths = np.hypot(np.diff(x), np.diff(y))
        (moves,) = (lengths > NO_MOVE).nonzero()
        step, begins, ends = _cuts(t[moves], t[moves + 1], lengths[moves], grain)
        step = moves[step]
        dx, dy, dt = x[step + 1] - x[step], y[step + 1] - y[step], t[step + 1] - t[step]
        rows = np.zeros((len(step) + 1, 8))
        moving = rows[:-1]
        moving[:, X], moving[:, Y] = x[step] + begins * dx, y[step] + begins * dy
        moving[:, UNIT_X], moving[:, UNIT_Y] = dx / lengths[step], dy / lengths[step]
        moving[:, LENGTH] = (ends - begins) * lengths[step]
        moving[:, ENTERS], moving[:, LEAVES] = t[step] + begins * dt, t[step] + ends * dt
        return cls._ending(rows, (x[-1], y[-1]), rows[-2, LEAVES] if len(step) else t[0])

    @classmethod
    def standing(cls, point: ArrayLike) -> "TimedRoute":
        return cls._ending(np.zeros((1, 8)), point, 0.0)

    @classmethod
    def _ending(cls, rows: Floats, point: ArrayLike, time: float) -> "TimedRoute":
        """Fills in the distances, and the last row."""
        rows[-1] = 0.0
        rows[-1, :2], rows[-1, ENTERS:] = point, time
        rows[-1, UNIT_X:START] = rows[-2, UNIT_X:START] if len(rows) > 1 else (1.0, 0.0)
        rows[0, START] = 0.0
        np.cumsum(rows[:-1, LENGTH], out=rows[1:, START])
        return cls(rows, np.zeros(len(rows)))

    @property
    def length(self) -> float:
        return float(self.segments[-1, START])

    @property
    def end(self) -> Points:
        return self.segments[-1, :2]

    @property
    def arrival(self) -> float:
        """As forecast."""
        return float(self.segments[-1, ENTERS] + self.delays[-1])

    def index_at(self, distance: float) -> int:
        """The segment that the robot drives next from this distance."""
        return max(int(self.segments[:, START].searchsorted(distance, "right")) - 1, 0)

    def index_before(self, distance: float) -> int:
        """The segment by which the robot comes to this distance."""
        return max(int(self.segments[:, START].searchsorted(distance - NO_MOVE)) - 1, 0)

    def point_at(self, distance: float) -> Points:
        row = self.segments[self.index_at(distance)]
        return np.asarray(row[:2] + row[UNIT_X:START] * min(distance - row[START], row[LENGTH]))

    def time_at(self, distance: float) -> float:
        """When the forecast first brings the robot this far."""
        index = self.index_before(distance)
        return _time_in(self.segments[index], distance) + float(self.delays[index])

    def sampled(self, distances: Floats) -> Floats:
        """Rows of (t, x, y): when the forecast has the robot leave each of these distances."""
        index = np.maximum(self.segments[:, START].searchsorted(distances, "right") - 1, 0)
        rows = self.segments[index]
        along = np.minimum(distances - rows[:, START], rows[:, LENGTH])
        pace = (rows[:, LEAVES] - rows[:, ENTERS]) / np.maximum(rows[:, LENGTH], NO_MOVE)
        times = rows[:, ENTERS] + self.delays[index] + along * pace
        return np.column_stack([times, rows[:, :2] + rows[:, UNIT_X:START] * along[:, None]])

    def beyond(self, distance: float) -> Points:
        """The corners from this distance on, with both ends."""
        rows = self.segments[self.index_at(distance) :]
        before, after = rows[:-2, UNIT_X:START], rows[1:-1, UNIT_X:START]
        turns = np.abs(after - before).max(axis=1, initial=0.0) > 1e-6
        return np.vstack([self.point_at(distance), rows[1:-1][turns, :2], self.end])

    def until(self, distance: float) -> "TimedRoute":
        """The same route, which now ends at this distance."""
        if distance >= self.length:
            return self
        last = self.index_before(distance)
        count = last + (distance > NO_MOVE)
        rows, time = self.segments[: count + 1].copy(), _time_in(self.segments[last], distance)
        rows[last, LENGTH], rows[last, LEAVES] = distance - rows[last, START], time
        delays = np.append(self.delays[:count], self.delays[last])
        return TimedRoute(self._ending(rows, self.point_at(distance), time).segments, delays)

    def joined(self, first: int, onward: "TimedRoute") -> "TimedRoute":
        """This route from the segment `first` on, as forecast, and then `onward`."""
        rows = np.vstack([self.segments[first:-1], onward.segments])
        kept = len(self.segments) - 1 - first
        rows[:kept, ENTERS:] += self.delays[first:-1, None]
        return self._ending(rows, onward.end, rows[-2, LEAVES] if len(rows) > 1 else onward.arrival)

    def waypoints(self, first: int = 0) -> Floats:
        """Rows of (t, x, y) as forecast, from the segment `first` on. Waits repeat a place."""
        rows, delays = self.segments[first:], self.delays[first:]
        table = np.empty((2 * len(rows) - 1, 3))
        table[0::2, 0], table[0::2, 1:] = rows[:, ENTERS] + delays, rows[:, :2]
        table[1::2, 0], table[1::2, 1:] = rows[:-1, LEAVES] + delays[:-1], rows[1:, :2]
        is_kept = np.ones(len(table), bool)
        is_kept[2::2] = table[2::2, 0] > table[1::2, 0] + _SLIVER_SECONDS / 10
        return table[is_kept]


def _time_in(row: Floats, distance: float) -> float:
    share = min(max(distance - row[START], 0.0) / max(row[LENGTH], NO_MOVE), 1.0)
    return float(row[ENTERS] + share * (row[LEAVES] - row[ENTERS]))


def _cuts(
    enters: Floats, leaves: Floats, lengths: Floats, grain: Grain
) -> tuple[np.ndarray, Floats, Floats]:
    """For each segment: its move, and the shares of that move at which it begins and ends."""
    first_beat = np.floor((enters + _SLIVER_SECONDS) / grain.beat)
    counts = np.maximum(np.ceil((leaves - _SLIVER_SECONDS) / grain.beat) - first_beat, 1)
    move, nth = _numbered(counts)
    seconds = np.maximum(leaves - enters, 1e-300)[move]
    begins = ((first_beat[move] + nth) * grain.beat - enters[move]) / seconds
    ends = np.where(nth == counts[move] - 1, 1.0, begins + grain.beat / seconds)
    begins[nth == 0] = 0.0
    parts = np.ceil((ends - begins) * lengths[move] / grain.metres)
    beat, nth = _numbered(parts)
    shares = ((ends - begins) / parts)[beat]
    return move[beat], begins[beat] + nth * shares, begins[beat] + (nth + 1) * shares


def _numbered(counts: Floats) -> tuple[np.ndarray, np.ndarray]:
    """Each index as often as its count says, and the number of each repeat."""
    whole = counts.astype(np.intp)
    index = np.repeat(np.arange(len(whole)), whole)
    return index, np.arange(len(index)) - (np.cumsum(whole) - whole)[index]
