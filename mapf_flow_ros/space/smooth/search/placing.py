"""Gives the robots of a group their trips one by one, round all that are in the timetable."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mapf_flow_ros.space.smooth.routes.catalogue import (
    OVER_THE_FLOOR,
    OWN,
    OWN_ROUNDED,
    OWN_TAUT,
    SHORTEST,
    Route,
    Routes,
    Style,
)
from mapf_flow_ros.space.smooth.timetable.pace import Timetable, Trip
from mapf_flow_ros.watch import Watch

_BENDS = 4
_ROBOTS_TO_A_BATCH = 300
_WORK_FOR_A_FIT = 30
# To lose as long as this many pieces take, in waits and turns, is not worth another route.
_SLIGHT_LOSS = 2
# Most of the way, or only early on, which is before a door.
_SWERVES = ((0.3, 0.5, 0.7), (0.25, 0.35))
_LATTICE_MOVES = Style(OWN)


@dataclass(frozen=True, eq=False)
class Booking:
    """A robot's end and trip. With no trip it stands at its start, for want of one.

    `gave_way_to` are the robots that it waits for, or that left it no trip.
    """

    end: int
    trip: Trip | None
    style: Style = _LATTICE_MOVES
    gave_way_to: tuple[int, ...] = ()

    @property
    def seconds(self) -> float:
        return math.inf if self.trip is None else self.trip.seconds

    @property
    def length(self) -> float:
        return 0.0 if self.trip is None else self.trip.length


class Placer:
    """`bookings` and the timetable always agree. Parked robots follow the others in the latter."""

    def __init__(self, routes: Routes, table: Timetable, metre: float, watch: Watch):
        """When a robot's routes are compared, a metre of length counts as `metre` seconds."""
        self._routes, self._table, self._metre, self._watch = routes, table, metre, watch
        problem, pace = routes.problem, routes.problem.pace
        self.bookings = [Booking(*pair) for pair in zip(routes.own_ends, table.trips, strict=False)]
        self.holder = {booking.end: robot for robot, booking in enumerate(self.bookings)}
        self._pace = pace
        self.has_tried_all = True
        starts = np.array(routes.places[: routes.first_goal])
        self._standing = [pace.alone(start) for start in starts[:, None]]
        self._slight = _SLIGHT_LOSS * pace.piece / pace.base.speed
        self._leads = not pace.base.holonomic and problem.objective != "distance"
        # Robots that can exchange their goals need never meet head-on.
        self._has_teams = len(np.unique(problem.robot_teams)) > 1
        self._fits = 0

    @property
    def work(self) -> int:
        return int(self._routes.work + self._table.work // 2 + _WORK_FOR_A_FIT * self._fits)

    def book(self, robot: int, booking: Booking) -> None:
        if self.holder.get(self.bookings[robot].end) == robot:
            del self.holder[self.bookings[robot].end]
        self.bookings[robot], self.holder[booking.end] = booking, robot
        self._table.put(robot, self._standing[robot] if booking.trip is None else booking.trip)

    def place(
        self,
        ends: dict[int, int],
        urgency: dict[int, float],
        doors: dict[int, int],
        deadline: float,
        tries: int,
        most_failures: float,
    ) -> list[int]:
        """Send these robots to these ends, the most urgent first. Return those that get no trip.

        A robot that must wait tries up to `tries` routes. One in `doors` begins with the narrows
        of the robot named there. Past `most_failures` a batch, the other robots are not tried.
        """
        for robot, end in ends.items():
            self.book(robot, Booking(end, None))
        failed, unplaced = [], set(ends)
        self.has_tried_all = False
        for done, robot in enumerate(self._in_order(ends, urgency, doors)):
            self._watch.check()
            unplaced.remove(robot)
            styles = self._styles(robot, ends[robot], doors.get(robot))
            # Where robots swap places, the later one will have to get away in time.
            on_its_end = self._routes.starts_on(ends[robot]) if self._has_teams else []
            later = unplaced.intersection(on_its_end)
            for other in later:
                self._table.remove(other)
            self.book(robot, self._best(robot, ends[robot], styles, deadline, tries))
            for other in later:
                self.book(other, self.bookings[other])
            if self.bookings[robot].trip is None:
                failed.append(robot)
                if len(failed) > most_failures * (1 + done // _ROBOTS_TO_A_BATCH):
                    return failed
        self.has_tried_all = True
        return failed

    def hasten(self, robot: int) -> bool:
        """Time the robot's route anew, in case what it waited for has gone. Say if it gained."""
        old = self.bookings[robot]
        route = self._routes.route(robot, old.end, old.style)
        new = old if route is None else self._fitted(robot, old.end, old.style, route, old.seconds)
        if new.trip is not None:
            self.book(robot, new)
        return new.seconds < old.seconds - self._slight / 4

    def straighten(self, robot: int) -> bool:
        """Give the robot a smoother route to its end. Say if there is one that is no later."""
        self._watch.check()
        old = self.bookings[robot]
        styles = [Style(OWN_TAUT)] * (not self._routes.problem.roadmap.from_routes)
        new = self._best(robot, old.end, iter([*styles, Style(OWN_ROUNDED)]), old.seconds, 1)
        if new.trip is not None:
            self.book(robot, new)
        return new.trip is not None

    def _styles(self, robot: int, end: int, door: int | None) -> Iterator[Style]:
        """The routes to try, from the most hopeful to the robot's own lattice moves."""
        routes = self._routes
        if not routes.problem.roadmap.from_routes:
            leads = self._leads and routes.has_turns(robot, end)
            first = OVER_THE_FLOOR if routes.has_floor_way(robot, end) else SHORTEST
            if door is not None and routes.has_narrows(door):
                first = door
            yield from [Style(first, True), Style(first)] if leads else [Style(first)]
            if self._has_teams:
                yield from (Style(first, swerves=shares) for shares in _SWERVES)
            if first != robot and routes.has_narrows(robot):
                yield Style(robot, leads)
            if first != SHORTEST:
                yield Style(SHORTEST)
            yield Style(OWN_TAUT)
        yield Style(OWN_ROUNDED)
        yield _LATTICE_MOVES

    def _in_order(
        self, ends: dict[int, int], urgency: dict[int, float], doors: dict[int, int]
    ) -> Iterator[int]:
        """One that starts on another's route comes before it, and one that ends on it after.

        A cycle is broken where a route cuts least into the other's place, since it can bend there.
        """
        after: dict[int, dict[int, float]] = {robot: {} for robot in ends}
        for robot, end in ends.items():
            styles = self._styles(robot, end, doors.get(robot))
            route = next(
                filter(None, (self._routes.route(robot, end, one) for one in styles)), None
            )
            if route is None:
                continue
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
                    continue
                chain.append(max(waiting, key=urgency.__getitem__))
                if cycle := range(chain.index(chain[-1]), len(chain) - 1):
                    cut = min(cycle, key=lambda k: after[chain[k]][chain[k + 1]])
                    del after[chain[cut]][chain[cut + 1]], chain[cut + 1 :]

    def _best(
        self, robot: int, end: int, styles: Iterator[Style], deadline: float, tries: int
    ) -> Booking:
        best, least = None, math.inf
        blockers: list[int] = []
        for style in styles:
            if best is not None and (tries <= 0 or style.way in (OWN, OWN_ROUNDED)):
                break
            tries -= 1
            booking = self._bent(robot, end, style, deadline)
            if booking.trip is None:
                blockers += booking.gave_way_to
            elif (cost := booking.seconds + self._metre * booking.length) < least:
                best, least, deadline = booking, cost, min(deadline, cost)
                if booking.seconds - self._pace.straight_seconds(booking.length) <= self._slight:
                    break
        return best or Booking(end, None, gave_way_to=tuple(dict.fromkeys(blockers)))

    def _bent(self, robot: int, end: int, style: Style, deadline: float) -> Booking:
        """The route, bent round each robot that would stand in its way for good."""
        blockers: tuple[int, ...] = ()
        for _ in range(_BENDS):
            route = self._routes.route(robot, end, style)
            if route is None:
                break
            booking = self._fitted(robot, end, style, route, deadline)
            if booking.trip is not None:
                return booking
            blockers += booking.gave_way_to
            # Where there is no room to begin with a curve, the same way is tried without.
            if (
                self._table.blocker < 0
                or style.way in (OWN, OWN_ROUNDED)
                or (style.leads and style.discs)
            ):
                break
            discs = self._standing_on(route, robot, self._table.blocker)
            if discs <= style.discs:
                break
            style = style._replace(discs=style.discs | discs)
        return Booking(end, None, gave_way_to=blockers)

    def _standing_on(self, route: Route, robot: int, blocker: int) -> set[complex]:
        """The places on a route of robots that never leave them, and where the `blocker` ends."""
        routes, bookings = self._routes, self.bookings
        discs = {
            routes.start_of(other)
            for other in route.starts_touched
            if other >= len(bookings) or (other != robot and not bookings[other].length)
        }
        if (
            blocker < len(bookings)
            and bookings[blocker].length
            and bookings[blocker].end in route.ends_touched
        ):
            discs.add(routes.places[bookings[blocker].end])
        return discs

    def _fitted(self, robot: int, end: int, style: Style, route: Route, deadline: float) -> Booking:
        self._fits += 1
        trip = self._table.fit(robot, route.trip, deadline)
        others = tuple(other for other in self._table.delayed_by() if other < len(self.bookings))
        return Booking(end, trip, style, others)
