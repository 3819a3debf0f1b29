"""Which part of its route a robot's own controller is to be given. It needs no ROS."""

import math
from dataclasses import dataclass

import numpy as np

from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.motion.protocol import Permit, RouteUpdate
from mapf_flow_ros.motion.routes import Routes

# Nav2's controllers look for the nearest pose of a path, and not for the nearest line.
_POSE_SPACING = 0.05
# A controller would cut a sharper corner widely, so a stretch ends there.
_SHARP_TURN = math.radians(35)
_LEAST_GROWTH = 0.01


@dataclass(frozen=True, eq=False)
class Stretch:
    """Rows of (x, y, yaw), up to `end` metres along the route `route_id`."""

    route_id: int
    end: float
    poses: Floats


class Stretches:
    """One robot's route and its last permit, which holds for `timeout` seconds."""

    def __init__(self, timeout: float):
        self.route_id = 0
        self._timeout = timeout
        self._route: Routes | None = None
        self._permitted_at = -math.inf
        self._release = self._progress = 0.0
        self._handed: Stretch | None = None
        self._is_finished = False

    def take_route(self, update: RouteUpdate) -> None:
        if update.route_id == self.route_id:
            return
        if update.continues and update.continues == self.route_id:
            self._release -= update.offset
            self._progress = max(0.0, self._progress - update.offset)
        else:
            self._permitted_at, self._release, self._progress = -math.inf, 0.0, 0.0
        # First, so that a route that is refused leaves none.
        self.route_id, self._route, self._is_finished = update.route_id, None, False
        self._route = Routes([update.trajectory]) if update.trajectory else None

    def take_permit(self, now: float, permit: Permit) -> None:
        if permit.route_id != self.route_id:
            return
        if permit.hold or not math.isfinite(permit.distance + permit.progress):
            self._permitted_at = -math.inf
        else:
            self._permitted_at, self._release = now, permit.distance
            self._progress = max(self._progress, permit.progress)

    def may_drive(self, now: float) -> bool:
        return self._route is not None and 0 <= now - self._permitted_at <= self._timeout

    def hand_over(self) -> Stretch | None:
        """What is released, if that is more than the controller has. Ask `may_drive` first."""
        route = self._route
        if route is None or self._is_finished:
            return None
        length = float(route.lengths[0])
        corners = (route.segments[:, 4] + route.segments[:, 5])[route.turns > _SHARP_TURN]
        end = float(min(self._release, length, *corners[corners > self._progress][:1]))
        is_last = end >= length - 1e-6
        if self._handed and self._handed.route_id == self.route_id:
            is_news = end - self._handed.end > (0 if is_last else _LEAST_GROWTH)
        elif is_last:
            is_news = length > 0 or not math.isnan(route.goal_yaws[0])
        else:
            # A corner counts as passed only once it was driven to, however near it is.
            is_news = end - self._progress > (0 if end in corners else _LEAST_GROWTH)
        if not is_news:
            return None
        poses = _poses(route, min(self._progress, end), end)
        if is_last and not math.isnan(route.goal_yaws[0]):
            poses[-1, 2] = route.goal_yaws[0]
        self._handed = Stretch(self.route_id, end, poses)
        return self._handed

    def see_arrival(self) -> None:
        """The controller has driven all that it was last handed."""
        handed, self._handed = self._handed, None
        if handed and self._route and handed.route_id == self.route_id:
            self._progress = max(self._progress, handed.end)
            self._is_finished = handed.end >= self._route.lengths[0] - 1e-6

    def see_abort(self) -> None:
        """The controller no longer has what it was handed."""
        self._handed = None


def _poses(route: Routes, start: float, end: float) -> Floats:
    distances = np.linspace(start, end, max(2, math.ceil((end - start) / _POSE_SPACING) + 1))
    # A pose at a corner faces the way that it came.
    segments = np.searchsorted(route.segments[:, 4], distances - 1e-9).clip(min=1) - 1
    yaws = np.arctan2(route.segments[segments, 3], route.segments[segments, 2])
    return np.column_stack([route.points(distances, np.zeros(len(distances), np.intp)), yaws])
