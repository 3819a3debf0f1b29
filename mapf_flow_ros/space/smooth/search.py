"""Improves a safe timetable by planning groups of robots anew, first the whole fleet.

A group's new trips are kept only if all of its robots have one, and they cost less. So the plan is
safe at every moment, and robots for which nothing better is found keep their lattice moves. Effort
is counted in work and not in seconds, so the same request always gives the same plan.
"""

import math
import random
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from mapf_flow_ros.arrays import Ids
from mapf_flow_ros.space.geometry import as_complex, as_points
from mapf_flow_ros.space.smooth.assignment import Market
from mapf_flow_ros.space.smooth.placing import Booking, Placer
from mapf_flow_ros.space.smooth.problem import Problem
from mapf_flow_ros.space.smooth.retiming import retimed
from mapf_flow_ros.space.smooth.routes import OWN, Routes
from mapf_flow_ros.space.smooth.timetable import Timetable, Trip
from mapf_flow_ros.watch import Watch

_MARKET_SIZE = 128
_POWERS = {"makespan": 2.0, "total-time": 1.5, "distance": 1.05}


@dataclass(frozen=True, eq=False)
class Smoothed:
    """Each robot's trip and goal, and whether it keeps the moves of the plan in steps."""

    trips: list[Trip]
    goal_of: Ids
    on_lattice: list[int]


def smooth(problem: Problem, watch: Watch) -> Smoothed:
    """If the watch's time limit passes, the best plan so far is returned."""
    if not len(problem.starts):
        return Smoothed([], problem.goal_of, [])
    search = _Search(problem, watch)
    search.run()
    routes, bookings = search.routes, search.placer.bookings
    goals = np.array([booking.end - routes.first_goal for booking in bookings], np.int32)
    goals[(goals < 0) | (goals >= len(problem.goals))] = -1
    kept = [
        r for r, one in enumerate(bookings) if one.style.way == OWN and len(problem.tables[r].T) > 2
    ]
    return Smoothed([booking.trip for booking in bookings], goals, kept)


def lattice_timetable(problem: Problem, watch: Watch) -> Timetable:
    """The plan in steps, as fast as the base can drive it."""
    pace, table = problem.pace, problem.pace.timetable()
    yaws = np.append(problem.yaws, np.nan)[problem.goal_of]
    for robot, (t, x, y) in enumerate(problem.tables):
        watch.check()
        table.put(robot, pace.following(t, x, y, problem.headings[robot], yaws[robot]))
    trips = retimed(table, pace, watch)
    trips += [pace.alone(as_complex(place[None])) for place in problem.parked]
    for robot, trip in enumerate(trips):
        table.put(robot, trip)
    return table


class _Search:
    def __init__(self, problem: Problem, watch: Watch):
        self.problem, self.watch, self.count = problem, watch, len(problem.starts)
        self.table = lattice_timetable(problem, watch.untimed())
        self.routes = Routes(problem, watch.untimed())
        speed = problem.pace.base.speed
        metre = (10 if problem.objective == "distance" else 0.3) / speed
        self.placer = Placer(self.routes, self.table, metre, watch.untimed())
        self.bookings = self.placer.bookings
        self.deadline = self.makespan()
        self.random = random.Random(0)
        self.power = _POWERS.get(problem.objective, 2.0)
        self.exchanges = not problem.roadmap.from_routes and len(
            set(problem.robot_teams.tolist())
        ) < max(self.count, len(problem.goals))
        self.whole_market: Market | None = None
        self.start_tree = cKDTree(problem.starts)
        self.goal_tree = cKDTree(problem.goals)
        self.overhead = 0

    @property
    def work(self) -> int:
        return self.placer.work + self.overhead

    def makespan(self) -> float:
        return max(booking.trip.seconds for booking in self.bookings if booking.trip)

    def cost(self, bookings: list[Booking], scale: float) -> float:
        """In seconds. For the makespan, a steep power makes the last robots count most."""
        objective, speed = self.problem.objective, self.problem.pace.base.speed
        seconds = [one.trip.seconds for one in bookings if one.trip]
        driving = sum(one.trip.length for one in bookings if one.trip) / speed
        if objective == "distance":
            return driving + sum(seconds) / 100
        if objective == "total-time":
            return sum(seconds) + driving / 10
        P = 12
        steep = sum((one / scale) ** P for one in seconds) * scale / P
        return steep + 0.03 * sum(seconds) + 0.1 * driving

    def run(self) -> None:
        if self.deadline == 0:
            return
        everyone = list(range(self.count))
        self.plan_everyone(everyone)
        budget = self.work + 500_000
        for trial in range(4):
            if self.work < budget - 500_000 / 2 and self.whole_market and self.count > 2:
                self.plan_everyone(everyone, trial + 1)
        for robot in sorted(everyone, key=lambda robot: self.bookings[robot].trip.seconds):
            if self.bookings[robot].style.way == OWN:
                self.replan([robot], self.makespan_bound())
        misses = 0
        while self.work < budget and misses < 10 * self.count and self.watch.seconds_left() > 0:
            scale = self.makespan()
            misses = 0 if self.replan(self.group_round(self.pick(scale)), scale) else misses + 1
        self.close_up()

    def makespan_bound(self) -> float:
        return self.deadline

    def close_up(self) -> None:
        """Let everybody drive as soon as the order allows."""
        if not any(booking.trip.in_step for booking in self.bookings):
            trips = retimed(self.table, self.problem.pace, self.watch.untimed())[: self.count]
            if max(trip.seconds for trip in trips) <= self.makespan():
                for robot, trip in enumerate(trips):
                    old = self.bookings[robot]
                    wait = old.wait + trip.seconds - old.trip.seconds
                    self.placer.book(
                        robot, Booking(old.end, trip, old.style, old.gave_way_to, wait)
                    )

    def market(self, robots: list[int], ends: list[int], known: list[float]) -> Market:
        self.overhead += 300 + len(robots) ** 2
        if self.whole_market is not None and len(self.problem.goals) <= self.count:
            return self.whole_market.part(
                robots, ends, np.array(known) / self.problem.pace.base.speed
            )
        free: list[int] = []
        if len(self.problem.goals) > (self.problem.goal_of >= 0).sum():
            nearest = self.goal_tree.query(self.problem.starts[robots], 8)[1]
            goals = np.unique(nearest[nearest < len(self.problem.goals)]) + self.routes.first_goal
            free = [goal for goal in goals.tolist() if goal not in self.placer.holder]
        return Market.among(self.routes, robots, ends, known, free)

    def plan_everyone(self, robots: list[int], trial: int = 0) -> bool:
        old = {robot: self.bookings[robot] for robot in robots}
        scale = self.makespan()
        ends = {robot: old[robot].end for robot in robots}
        power, turn, key = [
            (self.power, 0.5, 0),
            (self.power, 0.5, 1),
            (2 * self.power, 1, 0),
            (2 * self.power, 1, 1),
            (self.power, 0, 2),
        ][trial % 5]
        if self.exchanges:
            known = {robot: old[robot].trip.length for robot in robots}
            for group in self.markets(robots):
                market = self.market(group, [ends[r] for r in group], [known[r] for r in group])
                if len(group) == self.count:
                    self.whole_market = market
                ends.update(market.cheapest(power, turn))
                column = {goal: k for k, goal in enumerate(market.goals.tolist())}
                for row, robot in enumerate(group):
                    seconds = (
                        market.lengths[row, column[ends[robot]]] if ends[robot] in column else 0
                    )
                    known[robot] = seconds * self.problem.pace.base.speed
                    self.placer.book(robot, Booking(ends[robot], None))
        if not self.problem.roadmap.from_routes:
            self.routes.look_over_the_floor(ends)
        urgency = self.urgency(ends, 0.0)
        if key and self.whole_market:
            market = self.whole_market
            lengths = np.minimum(
                market.lengths,
                1.2 * market.lengths.max(initial=0, where=np.isfinite(market.lengths)),
            )
            if key == 1:
                urgency = dict(zip(robots, -lengths.mean(axis=1)))
            else:
                depth = dict(zip(market.goals.tolist(), lengths.mean(axis=0)))
                urgency = {r: depth.get(ends[r], 0) for r in robots}
        failed = self.placer.place(ends, urgency, self.deadline, gives_up=False)
        failed = self.repair(failed, set(robots))
        if not failed and self.cost([self.bookings[r] for r in robots], scale) < self.cost(
            list(old.values()), scale
        ):
            return True
        for robot, booking in old.items():
            self.placer.book(robot, booking)
        return False

    def markets(self, robots: list[int]) -> list[list[int]]:
        """Groups of neighbours that share out their goals in turn. The rounds' borders differ."""
        if len(robots) <= _MARKET_SIZE:
            return [robots]
        starts = as_complex(self.problem.starts[robots])
        groups = []
        for angle in (0, math.pi / 4):
            parts = [np.arange(len(robots))]
            points = as_points(starts * np.exp(1j * angle))
            while parts:
                part = parts.pop()
                if len(part) <= 64:
                    groups.append([robots[k] for k in np.sort(part)])
                else:
                    along = points[part, np.ptp(points[part], axis=0).argmax()]
                    parts += np.array_split(part[np.argsort(along, kind="stable")], 2)
        return groups

    def repair(self, failed: list[int], movable: set[int]) -> list[int]:
        """Plan each robot that has no trip anew, with ever more of those round it."""
        budget = self.work + 100_000 + 1000 * len(movable)
        for size in (1, 3, 4, 5, 6, 8, 8, 10, 12, 12, 16, 16):
            for robot in failed:
                if self.bookings[robot].trip is None and self.work < budget:
                    group = [other for other in self.group_round(robot, size) if other in movable]
                    self.replan(group, self.deadline)
            failed = [robot for robot in sorted(movable) if self.bookings[robot].trip is None]
            if not failed:
                break
        return failed

    def pick(self, scale: float) -> int:
        seconds = np.array([booking.trip.seconds for booking in self.bookings])
        weights = np.cumsum((seconds / scale) ** 12 + 0.01)
        self.overhead += self.count
        return int(np.searchsorted(weights, self.random.random() * weights[-1]))

    def group_round(self, robot: int, size: int | None = None) -> list[int]:
        """The robot, some that it gave way to, and some that start or end near those."""
        size = min(size or self.random.choice((1, 2, 3, 4, 5, 6, 8)), self.count)
        group = [robot]
        for _ in range(4 * size):
            if len(group) == size:
                break
            member = self.random.choice(group)
            others = [one for one in self.bookings[member].gave_way_to if one not in group]
            if not others or self.random.random() < 0.3:
                others = [one for one in self.neighbours(member) if one not in group]
            if others:
                group.append(self.random.choice(others))
        return sorted(group)

    def neighbours(self, robot: int) -> list[int]:
        if not hasattr(self, "near_starts"):
            self.near_starts = self.start_tree.query(
                self.problem.starts, range(1, min(7, self.count) + 1)
            )[1]
            goals = len(self.problem.goals)
            self.near_goals = (
                self.goal_tree.query(self.problem.goals, range(1, min(7, goals) + 1))[1]
                + self.count
                if goals
                else None
            )
        near = self.near_starts[robot].tolist()
        goal = self.bookings[robot].end - self.count
        if 0 <= goal < len(self.problem.goals):
            near += [self.placer.holder.get(end, robot) for end in self.near_goals[goal].tolist()]
        return near

    def urgency(self, ends: dict[int, int], noise: float) -> dict[int, float]:
        routes = {robot: self.placer.plain_route(robot, end) for robot, end in ends.items()}
        return {
            robot: (route.trip.seconds if route else 0.0) * (1 + noise * self.random.random())
            for robot, route in routes.items()
        }

    def replan(self, group: list[int], scale: float) -> bool:
        """Plan a group anew in some random way, and keep that if it is better."""
        old = [self.bookings[robot] for robot in group]
        ends = {robot: booking.end for robot, booking in zip(group, old, strict=True)}
        missing = sum(booking.trip is None for booking in old)
        self.overhead += 100 * len(group)
        chance = self.random.random
        if self.exchanges and len(group) > 1 and chance() < 0.7:
            plain = [self.placer.plain_route(robot, end) for robot, end in ends.items()]
            known = [
                route.trip.length if route else self.deadline * self.problem.pace.base.speed
                for route in plain
            ]
            market = self.market(group, list(ends.values()), known)
            noise = np.reshape([chance() for _ in range(market.lengths.size)], market.lengths.shape)
            noise *= self.problem.roadmap.cell / self.problem.pace.base.speed * 1
            ends = market.cheapest(self.power ** (1 + chance()), chance(), noise)
        for robot in group:
            if (
                ends[robot] == robot
                and self.routes.own_ends[robot] >= self.routes.first_aside
                and chance() < 0.5
            ):
                ends[robot] = self.routes.own_ends[robot]
        ways = {}
        for robot, booking in zip(group, old, strict=True):
            if chance() < 0.15 and not self.routes.is_in_sight(robot, ends[robot]):
                ways[robot] = self.random.randrange(self.count) if self.whole_market else robot
        mode = chance()
        if mode < 0.3 and not missing:
            urgency = {robot: booking.trip.seconds for robot, booking in zip(group, old)}
        else:
            urgency = self.urgency(ends, 1.0)
        deadline = (
            scale * 1.02 if self.problem.objective not in ("distance", "total-time") else math.inf
        )
        failed = self.placer.place(
            ends, urgency, min(deadline, self.deadline), first_ways=ways, gives_up=not missing
        )
        new = [self.bookings[robot] for robot in group]
        if len(failed) < missing or (
            len(failed) == missing
            and (missing or self.cost(new, scale) < self.cost(old, scale) - 1e-3)
        ):
            if not missing and self.count <= _MARKET_SIZE:
                self.follow_up(set(group))
            return True
        for robot, booking in zip(group, old, strict=True):
            self.placer.book(robot, booking)
        return False

    def follow_up(self, changed: set[int]) -> None:
        """Hasten those who waited for these robots, and those who waited for them."""
        waiting = [r for r, one in enumerate(self.bookings) if one.wait > 0.05 and r not in changed]
        for robot in sorted(waiting, key=lambda r: self.bookings[r].trip.seconds):
            old = self.bookings[robot]
            if not changed.isdisjoint(old.gave_way_to):
                self.placer.hasten(robot)
                if self.bookings[robot].trip.seconds < old.trip.seconds - 0.05:
                    changed.add(robot)
