"""Trajectories as routes: places are named by their distance from the start, in metres."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mapf_flow_ros.arrays import Floats, Indices, Points
from mapf_flow_ros.errors import InvalidPlanError
from mapf_flow_ros.space.plan import Trajectory
from mapf_flow_ros.watch import Watch

_NO_MOVE = 1e-9
_NO_TURN = 1e-6


class Routes:
    """The routes of a fleet, end to end in flat arrays.

    `waypoints` has rows of (t, x, y, distance); robot i has those from `first_waypoint[i]` to
    `first_waypoint[i + 1]`. `segments` are the straight stretches between corners, with waits left
    out: rows of (x, y, unit x, unit y, start distance, length), split by `first_segment`. A robot
    that stays put has one, of length 0. `turns` is the angle at the end of each.
    """

    def __init__(self, trajectories: Sequence[Trajectory], watch: Watch | None = None):
        watch = watch or Watch()
        waypoints, segments = [], []
        for trajectory in trajectories:
            watch.check()
            waypoints.append(waypoints_of(trajectory))
            segments.append(_segments_of(waypoints[-1]))
        self.count = len(trajectories)
        self.waypoints = np.concatenate([np.empty((0, 4)), *waypoints])
        self.segments = np.concatenate([np.empty((0, 6)), *segments])
        self.first_waypoint = np.cumsum([0, *map(len, waypoints)], dtype=np.intp)
        self.first_segment = np.cumsum([0, *map(len, segments)], dtype=np.intp)
        last = self.waypoints[self.first_waypoint[1:] - 1]
        self.ends, self.lengths = last[:, 1:3].copy(), last[:, 3].copy()
        self.goal_yaws = np.array([np.nan if one.yaw is None else one.yaw for one in trajectories])
        heading = self.segments[:, 2] + 1j * self.segments[:, 3]
        self.turns = np.abs(np.angle(np.roll(heading, -1) / heading))
        self.turns[self.first_segment[1:] - 1] = 0

        # Shifting each robot's times and distances past the last one's lets one `np.interp`
        # answer for the whole fleet.
        self._durations = last[:, 0].copy()
        self._time_shift = np.cumsum(self._durations + 1) - self._durations - 1
        self._distance_shift = np.cumsum(self.lengths + 1) - self.lengths - 1
        robot = np.repeat(np.arange(self.count), np.diff(self.first_waypoint))
        self._t, self._x, self._y, self._distance = self.waypoints.T.copy()
        self._shifted_t = self._t + self._time_shift[robot]
        self._shifted_distance = self._distance + self._distance_shift[robot]

    def planned_distance(self, seconds: float) -> Floats:
        """How far along each robot should be at this time."""
        within = np.minimum(max(seconds, 0.0), self._durations)
        return np.interp(within + self._time_shift, self._shifted_t, self._distance)

    def planned_time(self, distances: ArrayLike, robots: Indices | slice = slice(None)) -> Floats:
        """When the plan passes these distances."""
        return np.interp(self._shifted(distances, robots), self._shifted_distance, self._t)

    def points(self, distances: ArrayLike, robots: Indices | slice = slice(None)) -> Points:
        shifted = self._shifted(distances, robots)
        columns = [np.interp(shifted, self._shifted_distance, axis) for axis in (self._x, self._y)]
        return np.stack(columns, axis=-1)

    def beyond(self, distances: Floats) -> list[Points]:
        """Each route's corners from this distance on."""
        here = self.points(distances)
        own_segments = np.split(self.segments, self.first_segment[1:])
        return [
            np.vstack([here[robot], rows[rows[:, 4] > distances[robot], :2], self.ends[robot]])
            for robot, rows in enumerate(own_segments[:-1])
        ]

    def _shifted(self, distances: ArrayLike, robots: Indices | slice) -> Floats:
        within = np.minimum(np.maximum(distances, 0.0), self.lengths[robots])
        return within + self._distance_shift[robots]


def waypoints_of(trajectory: Trajectory) -> Floats:
    """Rows of (t, x, y, distance). Raises `InvalidPlanError` if the trajectory is malformed."""
    t, x, y = trajectory.t, trajectory.x, trajectory.y
    if not 0 < len(t) == len(x) == len(y):
        raise InvalidPlanError(f"{trajectory.name} needs t, x and y of one length, and not empty")
    rows = np.zeros((len(t), 4))
    rows[:, 0], rows[:, 1], rows[:, 2] = t, x, y
    if not np.isfinite(rows).all() or not np.isfinite(trajectory.yaw or 0.0):
        raise InvalidPlanError(f"{trajectory.name} has a waypoint that is not a finite number")
    steps = rows[1:] - rows[:-1]
    if t[0] != 0 or (steps[:, 0] <= 0).any():
        raise InvalidPlanError(f"the times of {trajectory.name} must rise from 0")
    np.cumsum(np.hypot(steps[:, 1], steps[:, 2]), out=rows[1:, 3])
    return rows


def _segments_of(waypoints: Floats) -> Floats:
    steps = waypoints[1:] - waypoints[:-1]
    moves = np.flatnonzero(steps[:, 3] > _NO_MOVE)
    if not len(moves):
        return np.array([[*waypoints[0, 1:3], 1.0, 0.0, 0.0, waypoints[-1, 3]]])
    heading = steps[moves, 1] + 1j * steps[moves, 2]
    is_corner = np.ones(len(moves), bool)
    is_corner[1:] = np.abs(np.angle(heading[1:] / heading[:-1])) > _NO_TURN
    corners = waypoints[[*moves[is_corner], -1], 1:]
    spans = corners[1:] - corners[:-1]
    units = spans[:, :2] / np.hypot(spans[:, :1], spans[:, 1:2])
    return np.hstack([corners[:-1, :2], units, corners[:-1, 2:], spans[:, 2:]])
