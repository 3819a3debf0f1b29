"""From a way with corners to a curve that keeps off walls, and that a base takes at speed."""

import cmath
import math
from collections.abc import Iterator, Sequence
from weakref import WeakKeyDictionary

import numpy as np

from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.space.geometry import TOUCH, as_complex, as_points
from mapf_flow_ros.space.maps.clearance import Clearance
from mapf_flow_ros.space.roadmap.workspace import fine_enough
from mapf_flow_ros.space.smooth.timetable.pace import Curve, Pace
from mapf_flow_ros.watch import Watch

# Radians of a first or last turn that are made on the move. The rest is made on the spot.
_MOST_LEAD = 0.75
# How far before a corner its bend may begin, in reaches.
_WIDEST_BEND = 3.0
_WALL_TOLERANCE = 0.9e-3
# An end with less room than this, in reaches, is left within this angle of straight away.
_TIGHT_END, _WAY_OUT = 1.1, 1.25

_finer: "WeakKeyDictionary[Clearance, tuple[float, Clearance | None]]" = WeakKeyDictionary()


def field_of(
    clearance: Clearance, reach: float, watch: Watch
) -> tuple[np.ndarray, complex, complex]:
    """The distance field as the kernels take it: `squared`, its origin, and metres to pixels."""
    if _finer.get(clearance, (None, None))[0] != reach:
        fine = fine_enough(clearance, reach, watch)
        _finer[clearance] = reach, None if fine is clearance else fine
    fine = _finer[clearance][1] or clearance
    x, y, yaw = fine.occupancy.origin
    return fine.squared, complex(x, y), cmath.rect(1 / fine.occupancy.resolution, -yaw)


class Shaper:
    """Shapes curves for one base on one map. They keep the margin, or what their ends have."""

    def __init__(self, clearance: Clearance, pace: Pace, watch: Watch):
        self._clearance, self._pace = clearance, pace
        kernel = load_kernel("space.smooth.routes.shaping_kernel")
        self.band = kernel.Band(*field_of(clearance, pace.reach, watch), pace.reach)
        base = pace.base
        radius = max(
            base.speed**2 / pace.acceleration, 0 if base.holonomic else base.speed / base.turn_rate
        )
        self._stiffness = min(max(radius / 2, pace.reach), 3 * pace.reach)

    def shape(
        self,
        way: Curve,
        discs: Sequence[complex] = (),
        heading: float = math.nan,
        yaw: float = math.nan,
        *,
        is_moving: bool = False,
    ) -> Curve | None:
        """A short curve on the same side of each obstacle as `way`, or None if there is no room.

        It bends away from robots that stand at `discs`, but may not clear them. It begins toward
        `heading` and ends toward `yaw`, so that less is turned on the spot. If the robot
        `is_moving`, it begins exactly at `heading`.
        """
        if way[0] == way[-1] and (way == way[0]).all():
            return way[:1]
        lead_in = lead_out = 0j
        if not math.isnan(heading) or not math.isnan(yaw):
            plain = way if len(way) == 2 else self.band.relax(way, discs, 0, 0, self._stiffness)
            most = _MOST_LEAD * min(1.0, abs(way[-1] - way[0]) / (4 * self._stiffness))
            lead_in = _toward(plain[1] - plain[0], heading, math.pi if is_moving else most)
            lead_out = _toward(plain[-1] - plain[-2], yaw, most)
            way = plain
        if discs:
            lead_in = lead_in if is_moving else self._off_discs(way[0], way[1], discs) or lead_in
            lead_out = -self._off_discs(way[-1], way[-2], discs) or lead_out
        curve = self.band.relax(way, discs, lead_in, lead_out, self._stiffness)
        if self.is_clear(curve):
            return curve
        # An end that is inside the margin may have to be left away from its wall.
        away = 0j if is_moving else self._off_wall(curve[0], curve[1])
        back = self._off_wall(curve[-1], curve[-2])
        if not (away or back):
            return None
        curve = self.band.relax(way, discs, away or lead_in, -back or lead_out, self._stiffness)
        return curve if self.is_clear(curve) else None

    def round_corners(self, way: Curve, discs: Sequence[complex] = ()) -> Curve:
        """The same straight lines, joined by bends where there is room for one."""
        if len(way) <= 2:
            return way
        return np.asarray(self.band.round_corners(way, discs, _WIDEST_BEND * self._pace.reach)[0])

    def round_on_time(self, table: Floats) -> Iterator[Floats]:
        """Rows t, x and y with the corners rounded and the clock kept: widely, and then less so."""
        times, way = table[0], table[1] + 1j * table[2]
        driven = np.append(0, np.abs(np.diff(way)).cumsum())
        for size in (_WIDEST_BEND, _WIDEST_BEND / 2, _WIDEST_BEND / 4) if driven[-1] else ():
            curve, distances = self.band.round_corners(way, (), size * self._pace.reach)
            along = np.array(distances)
            # A waypoint just beside one of the curve's would make a piece too short to bend on.
            nearest = along[np.searchsorted((along[1:] + along[:-1]) / 2, driven)]
            known = np.where(np.abs(nearest - driven) < self._pace.piece / 2, nearest, driven)
            new = along[~np.isin(along, known)]
            t = np.append(times, np.interp(new, known, times))
            order = np.argsort(t, kind="stable")
            points = np.interp(np.append(known, new)[order], along, curve)
            yield np.array([t[order], points.real, points.imag])

    def is_clear(self, curve: Curve) -> bool:
        pace = self._pace
        if self.band.least_room(curve) >= pace.reach:
            return True
        points = as_points(np.concatenate([curve[:1], curve, curve[-1:]]))
        if not np.isfinite(points).all():
            return False
        room = self._clearance.along(points[:-1], points[1:], pace.reach)
        owed = max(min(room[0], room[-1]) - _WALL_TOLERANCE, pace.robot_radius - 3 * TOUCH)
        return bool(room.min() >= owed)

    def _off_wall(self, end: complex, toward: complex) -> complex:
        """The direction nearest `toward` that leaves the wall behind. 0 if the end has room."""
        if self.band.least_room(np.array([end, end])) >= _TIGHT_END * self._pace.reach:
            return 0j
        (wall,) = as_complex(self._clearance.nearest_obstacle([(end.real, end.imag)]))
        return _toward(end - wall, cmath.phase(toward - end), _WAY_OUT)

    def _off_discs(self, end: complex, toward: complex, discs: Sequence[complex]) -> complex:
        """The same for the nearest disc, and 0 too if the way already leaves it behind."""
        away = min((end - disc for disc in discs), key=abs)
        is_tight = 0 < abs(away) < 2 * _TIGHT_END * self._pace.reach
        if not is_tight or abs(cmath.phase((toward - end) / away)) < _WAY_OUT:
            return 0j
        return _toward(away, cmath.phase(toward - end), _WAY_OUT)


def _toward(direction: complex, heading: float, most: float) -> complex:
    """The unit vector `direction`, turned by up to `most` toward `heading`. 0 if that is NaN."""
    if math.isnan(heading) or not direction:
        return 0j
    bearing = cmath.phase(direction)
    return cmath.rect(
        1, bearing + min(max(math.remainder(heading - bearing, math.tau), -most), most)
    )
