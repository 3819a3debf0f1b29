"""From moves in numbered slots to time-stamped waypoints."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mapf_flow_ros.arrays import Ids, Points
from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.space.geometry import TOUCH, as_complex, as_points, strip_order
from mapf_flow_ros.space.roadmap.open_roadmap import OpenRoadmap
from mapf_flow_ros.watch import Watch

_AT_ONCE = 2000
_CUTTING_ROUNDS = 8
_STRIP_IN_CELLS = 8


@dataclass(frozen=True, eq=False)
class Moves:
    """Straight moves, sorted by slot, with points as x + iy.

    The moves are safe if the slots run one after another and the moves of a slot run in step.
    """

    robot: Ids
    slot: Ids
    start: NDArray[np.complex128]
    end: NDArray[np.complex128]
    are_legs: bool = True

    @classmethod
    def in_step(cls, robots: NDArray[np.intp], path: Sequence[Points]) -> "Moves":
        """The robots go together through each of the rows of places in `path`."""
        places = as_complex(np.stack(path))
        slot, robot = np.indices(places[1:].shape, np.int32).reshape(2, -1)
        return cls(robots[robot].astype(np.int32), slot, places[:-1].ravel(), places[1:].ravel())

    def backwards(self) -> "Moves":
        slots = self.slot.max(initial=0) - self.slot[::-1]
        return Moves(self.robot[::-1], slots, self.end[::-1], self.start[::-1])

    def only(self, keep: NDArray[np.bool_]) -> "Moves":
        return Moves(
            self.robot[keep], self.slot[keep], self.start[keep], self.end[keep], self.are_legs
        )

    def given_to(self, robots: NDArray[np.integer]) -> "Moves":
        """The moves of each robot `i` as those of `robots[i]`, or left out if that is -1."""
        renamed = robots[self.robot].astype(np.int32)
        return replace(self, robot=renamed).only(renamed >= 0)


class Timeline:
    """The moves of the robots that begin at `starts`, with each part after the one before."""

    def __init__(
        self, open_roadmap: OpenRoadmap, starts: Points, parts: Iterable[Moves], watch: Watch
    ):
        self._open_roadmap, self._starts, self._watch = open_roadmap, starts, watch
        self._kernel = load_kernel("space.timing.timeline_kernel")
        self._script = self._kernel.Script(
            as_complex(starts),
            open_roadmap.spacing - TOUCH,
            open_roadmap.contact,
            open_roadmap.slack,
        )
        slots_used = 0
        for part in parts:
            order = strip_order(part.end, _STRIP_IN_CELLS * open_roadmap.roadmap.cell)
            order = order[np.argsort(part.slot[order], kind="stable")]
            for chunk in _chunks(len(order), watch):
                some = order[chunk]
                self._script.extend(
                    part.robot[some].astype(np.int32),
                    (part.slot[some] + slots_used).astype(np.int32),
                    part.end[some],
                    part.are_legs,
                )
            slots_used += int(part.slot.max(initial=-1)) + 1

    def cut_corners(self, ends: Points, is_spare: NDArray[np.bool_]) -> None:
        """Straighten the turns between legs and the graph, and drop spare robots' needless legs."""
        open_roadmap, roadmap = self._open_roadmap, self._open_roadmap.roadmap
        most_owed = max(roadmap.reach - open_roadmap.slack, open_roadmap.contact / 2)
        starts, last = as_complex(self._starts), as_complex(ends)
        owed_leaving = open_roadmap.wall_owed(self._starts[: len(ends)])
        self._watch.check()
        owed_arriving = open_roadmap.wall_owed(ends)
        for _ in range(_CUTTING_ROUNDS):
            corners, count = self._script.corners(), 0
            for some in _chunks(len(corners), self._watch, _AT_ONCE // 4):
                robots, points = self._script.around(corners[some])
                before, at, after = points.T
                saved = np.abs(at - before) + np.abs(after - at) - np.abs(after - before)
                worth = saved > roadmap.cell / 100
                clearance = roadmap.clearance.along(
                    as_points(before[worth]), as_points(after[worth]), roadmap.reach
                )
                # Only a move that leaves or reaches a place inside the margin may run there.
                owed = np.minimum(
                    np.where(before == starts[robots], owed_leaving[robots], np.inf),
                    np.where(after == last[robots], owed_arriving[robots], np.inf),
                ).clip(max=most_owed)
                worth[worth] = clearance >= owed[worth]
                worth |= is_spare[robots] & np.isnan(after) & ~np.isnan(at)
                count += self._script.cut(corners[some][worth], points[worth], roadmap.cell)
            if not count:
                return

    def waypoints(self, count: int) -> list[NDArray[np.float64]]:
        """Rows t, x and y of the first `count` robots at 1 m/s, each move as early as is safe."""
        clock = self._kernel.Clock(self._script, self._open_roadmap.roadmap.cell / 3)
        clock.advance(self._watch.check)
        tables = []
        for some in _chunks(count, self._watch):
            sizes, table = clock.waypoints(some.start, some.stop)
            stops = np.cumsum(sizes).tolist()
            tables += [
                table[:, stop - size : stop] for size, stop in zip(sizes, stops, strict=True)
            ]
        return tables


def _chunks(count: int, watch: Watch, size: int = _AT_ONCE) -> Iterator[slice]:
    for first in range(0, count, size):
        watch.check()
        yield slice(first, min(count, first + size))
