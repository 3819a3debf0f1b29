"""Watches one robot's scans for things that stand on its way, and for their going."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mapf_flow_ros.arrays import Flags, Floats, Points
from mapf_flow_ros.motion.control.course import Course
from mapf_flow_ros.space.geometry import as_complex, as_points

Places = NDArray[np.complex128]

STANDOFF = 0.2
"""Metres that a robot leaves before a thing, which a route round it will need."""

_SPACING = 0.05
# A wall seen from afar may seem nearer to the way than it is, by this much for each metre.
_YAW_ERROR = 0.03
_NEAR = 0.5
# A thing is what lies near the points on the way, with no gap between one ray and the next.
_THING_REACH = 0.8
_THING_GAP = 0.15
# What passes by sooner than this is not reported.
_STAYS_SECONDS = 0.5
_SAME_PLACE = 0.1
_REMEMBERED_SECONDS = 60.0


@dataclass(frozen=True, eq=False)
class Scan:
    """Evenly spaced rays, taken at `time`. `mount` is the lidar's (x, y, yaw) on the robot.

    A range is infinite where nothing is within `reach`, and NaN where it is unknown.
    """

    time: float
    first_angle: float
    angle_step: float
    ranges: Floats
    reach: float
    mount: tuple[float, float, float] = (0.0, 0.0, 0.0)


class Lookout:
    """`obstacles` are the points of things that have blocked the robot and are still seen."""

    def __init__(self) -> None:
        self.is_blocked = False
        self.obstacles: Points = np.empty((0, 2))
        self._seen_clear: list[complex] = []
        self._known: dict[complex, float] = {}
        self._stopped_at = math.inf

    @property
    def remembers(self) -> bool:
        """Whether it waits to see a place clear, or to say so."""
        return bool(self._known or self._seen_clear) or self._stopped_at < math.inf

    def take_seen_clear(self) -> Points:
        clear, self._seen_clear = self._seen_clear, []
        return as_points(np.array(clear, complex))

    def look(
        self,
        scan: Scan,
        pose: tuple[float, float, float],
        course: Course | None,
        stretch: tuple[float, float],
        mates: Points,
    ) -> float:
        """How far along its route the robot may go. `stretch` is from it to its release."""
        centre = complex(pose[0], pose[1])
        lidar = centre + complex(*scan.mount[:2]) * np.exp(1j * pose[2])
        first_angle = pose[2] + scan.mount[2] + scan.first_angle
        (rays,) = np.isfinite(scan.ranges).nonzero()
        points = lidar + scan.ranges[rays] * np.exp(1j * (first_angle + rays * scan.angle_step))
        clear = math.inf
        if course is not None:
            points = points[_are_strangers(points, centre, mates, course)]
            clear, is_hit = _first_touch(points, centre, course, stretch)
        if clear - stretch[0] > STANDOFF:
            self._stopped_at = math.inf
        else:
            self._stopped_at = min(self._stopped_at, scan.time)
        self.is_blocked = scan.time - self._stopped_at >= _STAYS_SECONDS
        if self.is_blocked:
            self._remember(_thing_at(points, is_hit), scan.time)
        if self._known:
            self._look_again(scan, lidar, first_angle, points)
        return clear

    def _remember(self, points: Places, now: float) -> None:
        known = np.array(list(self._known), complex)
        for point in points.tolist():
            if not (np.abs(known - point) < _SPACING).any():
                known = np.append(known, point)
                self._known[point] = now

    def _look_again(self, scan: Scan, lidar: complex, first_angle: float, points: Places) -> None:
        known = np.array(list(self._known), complex)
        is_there = (np.abs(known[:, None] - points) < _SAME_PLACE).any(axis=1)
        bearings = np.angle(known - lidar) - first_angle
        step = abs(scan.angle_step)
        bearings = (bearings * np.sign(scan.angle_step) + step / 2) % math.tau
        ranges = np.minimum(scan.ranges, scan.reach)
        # A ray that grazes a thing passes beside it, so the rays on both sides must be free too.
        ranges = np.append(np.min([np.roll(ranges, by) for by in (-1, 0, 1)], axis=0), np.nan)
        beyond = ranges[np.minimum(bearings // step, len(scan.ranges)).astype(int)]
        is_clear = ~is_there & (beyond > np.abs(known - lidar) + _SAME_PLACE)
        self._seen_clear += known[is_clear].tolist()
        self._known.update(dict.fromkeys(known[is_there].tolist(), scan.time))
        self._known = {
            point: seen_at
            for (point, seen_at), is_gone in zip(self._known.items(), is_clear, strict=True)
            if not is_gone and 0 <= scan.time - seen_at < _REMEMBERED_SECONDS
        }
        self.obstacles = as_points(known[is_there])


def _are_strangers(points: Places, centre: complex, mates: Points, course: Course) -> Flags:
    """Neither the robot's own parts, nor another robot of the fleet."""
    radius, margin = course.budget.robot_radius, course.budget.margin
    is_mate = (np.abs(points[:, None] - as_complex(mates)) < radius + 2 * margin).any(axis=1)
    return np.asarray(~is_mate & (np.abs(points - centre) > 0.95 * radius))


def _first_touch(
    points: Places, centre: complex, course: Course, stretch: tuple[float, float]
) -> tuple[float, Flags]:
    """Where to stop, and which points the robot would touch first if it did not."""
    budget = course.budget
    # Twice the room that it needs, so that weak brakes and slow scans are covered.
    horizon = 2 * budget.stopping_distance(budget.base.speed) + 2 * STANDOFF
    ahead = min(stretch[1] - stretch[0], horizon)
    ranges = np.abs(points - centre)
    is_hit = ranges < ahead + 2 * budget.robot_radius + budget.margin
    if ahead < _SPACING / 5 or not is_hit.any():
        return math.inf, is_hit
    distances = stretch[0] + np.linspace(0, ahead, 2 + int(ahead / _SPACING))
    way = as_complex(course.points(distances))
    # The planned walls are a margin away, of which the pose's error may hide half.
    width = budget.robot_radius + (budget.margin - budget.pose_error) / 2
    widths = width - _YAW_ERROR * np.maximum(ranges[is_hit] - _NEAR, 0.0)
    gaps = np.abs(points[is_hit] - way[:, None])
    # It may always drive away from what it stands beside.
    touches = (gaps < widths) & (gaps < gaps[0])
    if not touches.any():
        return math.inf, is_hit
    first = int(touches.any(axis=1).argmax())
    is_hit[is_hit] = touches[first]
    return float(distances[first - 1]) - STANDOFF, is_hit


def _thing_at(points: Places, is_hit: Flags) -> Places:
    """`points` are in the order of their rays, which may go all the way round."""
    is_apart = np.abs(points - np.roll(points, 1)) > _THING_GAP
    thing = np.cumsum(is_apart) % max(is_apart.sum(), 1)
    is_near = (np.abs(points[:, None] - points[is_hit]) < _THING_REACH).any(axis=1)
    return points[np.isin(thing, thing[is_hit]) & is_near]
