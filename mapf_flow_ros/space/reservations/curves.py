"""Turns a timed way with corners into a curve that a base drives through the same traffic."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.space.drive import DriveLimits
from mapf_flow_ros.space.geometry import as_complex, as_points
from mapf_flow_ros.space.reservations.fork import Departure
from mapf_flow_ros.space.reservations.timed_route import TimedRoute
from mapf_flow_ros.space.reservations.ways import Traffic
from mapf_flow_ros.space.roadmap.build import Roadmap
from mapf_flow_ros.space.smooth.routes.shaping import Shaper
from mapf_flow_ros.space.smooth.timetable.pace import Curve, Pace, Trip
from mapf_flow_ros.watch import Watch

# A curve that others delay by no more than this, beyond what they do the way, is good enough.
_SLIGHT_DELAY_SECONDS = 0.75
# One that they delay this much more has missed its turn somewhere.
_MOST_DELAY_SECONDS = 12.0
# The timetable does not know how far others were released. They have driven that by this time.
_RELEASE_SECONDS = 2.0


class CurveFitter:
    """`routes` are the robots' as `traffic` has them, and may be changed together with it."""

    def __init__(
        self,
        roadmap: Roadmap,
        traffic: Traffic,
        routes: Sequence[TimedRoute | None],
        cleared: Floats,
        base: DriveLimits,
        watch: Watch,
    ):
        self._roadmap, self._traffic, self._routes, self._watch = roadmap, traffic, routes, watch
        self._cleared = cleared
        self._pace = Pace(base, roadmap.robot_radius, roadmap.margin)
        self._shaper = Shaper(roadmap.clearance, self._pace, watch)

    def fitted(
        self, departure: Departure, way: Floats, yaw: float | None, toll: Callable[[Floats], float]
    ) -> Floats:
        """Rows of (t, x, y) for the best of a few shapes, by its seconds and its `toll`.

        If the base can keep time with none, it has the way's own times, which give a safe order.
        """
        corners = as_complex(way[:, 1:])
        corners = corners[np.append(True, np.diff(corners) != 0)]
        waited = way[-1, 0] - way[0, 0] - np.abs(np.diff(corners)).sum() / self._pace.base.speed
        table, known = self._pace.timetable(), set[int]()
        stays = self._traffic.stays_until - departure.time
        best, least, enough = None, math.inf, waited + toll(way) + _SLIGHT_DELAY_SECONDS
        for curve in self._shapes(departure, corners, yaw):
            self._watch.check()
            line = as_points(np.append(curve, curve[-1]))
            near = set(self._traffic.robots_near(line, self._pace.base.speed)) - known
            for robot in sorted(near):
                if (route := self._routes[robot]) is not None:
                    table.put(robot, self._trip_of(route, self._cleared[robot], departure.time))
            known |= near
            alone = self._pace.alone(curve, departure.heading, math.nan if yaw is None else yaw)
            deadline = min(least, alone.seconds + waited + _MOST_DELAY_SECONDS)
            for delay in (0.0, _RELEASE_SECONDS)[: 1 if departure.speed else 2]:
                trip = table.fit(
                    departure.robot, alone, deadline, delay, departure.speed, stays_until=stays
                )
                if trip is None:
                    break
                rows = np.array(trip.waypoints().T)
                rows = np.vstack([[0.0, *departure.point], rows]) if delay else rows
                rows[:, 0] += departure.time
                if self._traffic.is_clear(rows):
                    if (cost := trip.seconds + toll(rows)) < least:
                        best, least = rows, cost
                        if cost - alone.seconds <= enough:
                            return rows
                    break
        return self._rounded_on_time(way) if best is None else best

    def _rounded_on_time(self, way: Floats) -> Floats:
        """A robot stops at a corner, and so would make all those late who come after it."""
        rounded = (table.T.copy() for table in self._shaper.round_on_time(way.T))
        return next(filter(self._traffic.is_clear, rounded), way)

    def _shapes(self, departure: Departure, corners: Curve, yaw: float | None) -> Iterator[Curve]:
        if len(corners) > 1 and not self._roadmap.from_routes:
            taut = self._shaper.shape(
                corners,
                self._traffic.parked_near(as_points(corners)),
                departure.heading if departure.speed or not self._pace.base.holonomic else math.nan,
                math.nan if yaw is None or self._pace.base.holonomic else yaw,
                is_moving=departure.speed > 0,
            )
            if taut is not None:
                yield taut
        if len(corners) > 2:
            yield self._shaper.round_corners(corners)
        yield corners

    def _trip_of(self, route: TimedRoute, cleared: float, time: float) -> Trip:
        """What is left of the route from this time on, which is the timetable's time zero."""
        t, x, y = route.waypoints(route.index_at(cleared)).T
        later = t > time + 1e-6
        return self._pace.following(
            np.append(0.0, t[later] - time),
            np.append(np.interp(time, t, x), x[later]),
            np.append(np.interp(time, t, y), y[later]),
        )
