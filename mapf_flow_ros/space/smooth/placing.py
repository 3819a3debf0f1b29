"""Gives the robots of a group their trips, one after another, round all that are in the timetable."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mapf_flow_ros.space.smooth.routes import (
    OVER_THE_FLOOR,
    OWN,
    OWN_ROUNDED,
    OWN_TAUT,
    SHORTEST,
    Route,
    Routes,
    Style,
)
from mapf_flow_ros.space.smooth.timetable import Timetable, Trip
from mapf_flow_ros.watch import Watch

_BENDS = 4
_WORK_FOR_A_FIT = 40
# A wait of this many pieces' driving is not worth another route.
_SLIGHT_WAIT = 2


@dataclass(frozen=True, eq=False)
class Booking:
    """A robot's end and trip. With no trip it stands at its start, for want of one.

    `gave_way_to` are the robots that it waits for, or that left it no trip.
    """

    end: int
    trip: Trip | None
    style: Style = Style(OWN)
    gave_way_to: tuple[int, ...] = ()
    wait: float = 0.0


class Placer:
    """`bookings` and the timetable always agree. Parked robots follow the others in the latter."""

    def __init__(self, routes: Routes, table: Timetable, metre: float, watch: Watch):
        """A route's length counts as `metre` seconds a metre, when routes are compared."""
        self.routes, self._table, self._metre, self._watch = routes, table, metre, watch
        problem = routes.problem
        self.bookings = [Booking(*pair) for pair in zip(routes.own_ends, table.trips, strict=False)]
        self.holder = {booking.end: robot for robot, booking in enumerate(self.bookings)}
        self._standing = [
            problem.pace.alone(np.array([at])) for at in routes.places[: routes.first_goal]
        ]
        self._slight = _SLIGHT_WAIT * problem.pace.piece / problem.pace.base.speed
        self._leads = not problem.pace.base.holonomic and problem.objective != "distance"
        self._headed = np.isfinite(problem.headings).tolist()
        self._own_robot = {end: robot for robot, end in enumerate(routes.own_ends)}
        self._fits = 0

    @property
    def work(self) -> int:
        return int(self.routes.work + self._table.work // 2 + _WORK_FOR_A_FIT * self._fits)

    def book(self, robot: int, booking: Booking) -> None:
        if self.holder.get(self.bookings[robot].end) == robot:
            del self.holder[self.bookings[robot].end]
        self.bookings[robot], self.holder[booking.end] = booking, robot
        self._table.put(robot, self._standing[robot] if booking.trip is None else booking.trip)

    def place(
        self,
        ends: dict[int, int],
        urgency: dict[int, float],
        deadline: float,
        *,
        first_ways: dict[int, int] | None = None,
        gives_up: bool = True,
        tries: int = 3,
    ) -> list[int]:
        """Send these robots to these ends, the most urgent first. Return those left with no trip.

        Each tries up to `tries` routes for a quicker one, beginning with its `first_ways`.
        """
        for robot, end in ends.items():
            self.book(robot, Booking(end, None))
        styles = {
            robot: list(self._styles(robot, end, (first_ways or {}).get(robot)))
            for robot, end in ends.items()
        }
        failed = []
        for robot in self._in_order(ends, urgency, styles):
            self._watch.check()
            booking = self._best(robot, ends[robot], styles[robot], deadline, tries)
            self.book(robot, booking)
            if booking.trip is None:
                failed.append(robot)
                if gives_up:
                    break
        return failed

    def hasten(self, robot: int) -> None:
        """Time the robot's route anew, in case what it waited for has gone."""
        old = self.bookings[robot]
        route = self.routes.route(robot, old.end, old.style)
        if route is not None and old.trip is not None:
            new = self._fitted(robot, old.end, old.style, route, old.trip.seconds)
            if new.trip is not None:
                self.book(robot, new)

    def plain_route(
        self, robot: int, end: int, styles: Sequence[Style] | None = None
    ) -> Route | None:
        for style in styles or self._styles(robot, end, None):
            if not style.leads and (route := self.routes.route(robot, end, style)):
                return route
        return None

    def _styles(self, robot: int, end: int, first_way: int | None) -> Iterator[Style]:
        if not self.routes.problem.roadmap.from_routes:
            leads = self._leads and (self._headed[robot] or not math.isnan(self.routes.yaw_at(end)))
            ways = [OVER_THE_FLOOR] * self.routes.has_floor_way(robot, end) + [SHORTEST]
            for way in ways if first_way is None else [first_way]:
                yield from [Style(way, True), Style(way)] if leads else [Style(way)]
            if not self.routes.is_in_sight(robot, end):
                for other in dict.fromkeys([robot, self._own_robot.get(end, robot)]):
                    yield Style(other, leads)
            yield Style(OWN_TAUT)
        yield Style(OWN_ROUNDED)
        yield Style(OWN)

    def _in_order(
        self, ends: dict[int, int], urgency: dict[int, float], styles: dict[int, list[Style]]
    ) -> Iterator[int]:
        """One that starts on another's route comes before it, and one that ends on it after.

        A cycle is broken where a route cuts least into the other's place, since it can bend there.
        """
        after: dict[int, dict[int, float]] = {robot: {} for robot in ends}
        for robot, end in ends.items():
            if route := self.plain_route(robot, end, styles[robot]):
                for other, depth in route.starts_touched.items():
                    if other in after and other != robot and ends[other] != other:
                        after[robot][other] = max(depth, after[robot].get(other, 0))
                for place, depth in route.ends_touched.items():
                    other = self.holder.get(place, robot)
                    if other in after and other != robot:
                        after[other][robot] = max(depth, after[other].get(robot, 0))
        done: set[int] = set()
        for root in sorted(ends, key=lambda robot: (ends[robot] != robot, -urgency[robot])):
            chain = [] if root in done else [root]
            while chain:
                waiting = [other for other in after[chain[-1]] if other not in done]
                if not waiting:
                    done.add(chain[-1])
                    yield chain.pop()
                elif (first := max(waiting, key=urgency.__getitem__)) not in chain:
                    chain.append(first)
                else:
                    chain.append(first)
                    cycle = range(chain.index(first), len(chain) - 1)
                    cut = min(cycle, key=lambda k: after[chain[k]][chain[k + 1]])
                    del after[chain[cut]][chain[cut + 1]], chain[cut + 1 :]

    def _best(
        self, robot: int, end: int, styles: list[Style], deadline: float, tries: int
    ) -> Booking:
        best, least, blockers = None, math.inf, []
        for style in styles:
            if best is not None and (
                tries <= 0 or best.wait <= self._slight or OWN <= style.way <= OWN_ROUNDED
            ):
                break
            tries -= 1
            booking = self._bent(robot, end, style, deadline)
            if booking.trip is None:
                blockers += booking.gave_way_to
            elif (cost := booking.trip.seconds + self._metre * booking.trip.length) < least:
                best, least, deadline = booking, cost, min(deadline, cost)
        return best or Booking(end, None, gave_way_to=tuple(dict.fromkeys(blockers)))

    def _bent(self, robot: int, end: int, style: Style, deadline: float) -> Booking:
        """The route, bent round each robot that would stand in its way for good."""
        routes, count, blockers = self.routes, len(self.bookings), ()
        for _ in range(_BENDS):
            route = routes.route(robot, end, style)
            if route is None:
                break
            booking = self._fitted(robot, end, style, route, deadline)
            if booking.trip is not None:
                return booking
            blocker, blockers = self._table.blocker, blockers + booking.gave_way_to
            if blocker < 0 or style.way in (OWN, OWN_ROUNDED):
                break
            discs = {
                routes.start_of(other)
                for other in route.starts_touched
                if other >= count
                or self.bookings[other].trip is None
                or self.bookings[other].end == other
            }
            if (
                blocker < count
                and self.bookings[blocker].trip
                and self.bookings[blocker].end in route.ends_touched
            ):
                discs.add(routes.places[self.bookings[blocker].end])
            if discs <= style.discs:
                break
            style = style._replace(discs=style.discs | discs)
        return Booking(end, None, gave_way_to=blockers)

    def _fitted(self, robot: int, end: int, style: Style, route: Route, deadline: float) -> Booking:
        self._fits += 1
        trip = self._table.fit(robot, route.trip, deadline)
        others = tuple(other for other in self._table.delayed_by() if other < len(self.bookings))
        return Booking(
            end, trip, style, others, 0.0 if trip is None else trip.seconds - route.trip.seconds
        )
