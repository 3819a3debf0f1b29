"""Tests what remains of each route against each new map, off the manager's thread."""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np

from mapf_flow_ros.arrays import Floats, Points
from mapf_flow_ros.fleet.floor.world import World
from mapf_flow_ros.fleet.robots.robot import Robot
from mapf_flow_ros.fleet.robots.trip import Trip
from mapf_flow_ros.fleet.settings import FleetSettings
from mapf_flow_ros.fleet.workers import Task, Workers
from mapf_flow_ros.space.maps.clearance import Clearance
from mapf_flow_ros.space.maps.under_robots import erased_under
from mapf_flow_ros.watch import Watch

_SPACING = 0.25


class WallCheck:
    """Sets `wall_at` where an obstacle has come nearer, and into the inner half of the margin."""

    def __init__(self, settings: FleetSettings, workers: Workers):
        self._settings, self._workers = settings, workers
        self._task: Task[list[float]] | None = None
        self._trips: list[Trip] = []

    def step(self, trips: list[Trip], world: World, robots: Iterable[Robot]) -> None:
        # A check runs to its end first, or maps that change quickly would never be checked.
        if self._task is None:
            self._trips = [trip for trip in trips if trip.checked is not world]
            if not self._trips:
                return
            ways = []
            for trip in self._trips:
                assert trip.checked is not None
                distances = trip.remaining(_SPACING)
                ways.append((distances, trip.points(distances), trip.checked))
                trip.checked = world
            poses = np.reshape([one.track.point for one in robots if one.track.is_known], (-1, 2))
            check = partial(_first_walls, ways, world, poses, self._settings)
            self._task = self._workers.start(check)
        if self._task.future.done():
            done, self._task = self._task.future, None
            for trip, at in zip(self._trips, done.result(), strict=True):
                trip.wall_at = min(trip.wall_at, at)


def _first_walls(
    ways: list[tuple[Floats, Points, World]],
    world: World,
    poses: Points,
    settings: FleetSettings,
    watch: Watch,
) -> list[float]:
    least, new = settings.robot_radius + settings.margin / 2, world.clearance(watch)
    # A map that is still being made shows the robots themselves.
    without_robots, erased = erased_under(new, poses, settings.robot_radius, watch)
    if len(erased):
        new = Clearance(without_robots, watch)
    found = []
    for distances, points, old in ways:
        watch.check()
        starts, ends = points[:-1], points[1:]
        is_blocked = np.zeros(len(starts), bool)
        if len(starts) and ((after := new.along(starts, ends, least)) < least).any():
            is_blocked = after < old.clearance(watch).along(starts, ends, least) - 1e-6
        found.append(float(distances[is_blocked.argmax()]) if is_blocked.any() else math.inf)
    return found
