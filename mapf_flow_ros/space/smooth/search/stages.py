"""Improves a safe timetable by planning groups of robots anew, first the whole fleet.

A group's new trips are kept only if all of its robots have one, and they cost less. So the plan is
safe at every moment, and robots for which nothing better is found keep their lattice moves. Effort
is counted in work and not in seconds, so the same request always gives the same plan.
"""

from dataclasses import dataclass, replace

import numpy as np

from mapf_flow_ros.arrays import Ids
from mapf_flow_ros.space.smooth.problem import Problem
from mapf_flow_ros.space.smooth.routes.catalogue import OWN, Routes
from mapf_flow_ros.space.smooth.search.assignment import SMALL_FLEET, Pricing
from mapf_flow_ros.space.smooth.search.lattice_moves import lattice_trips
from mapf_flow_ros.space.smooth.search.regrouping import Recipe, Regrouper
from mapf_flow_ros.space.smooth.timetable.pace import Trip
from mapf_flow_ros.space.smooth.timetable.retiming import retimed
from mapf_flow_ros.watch import Watch

# A unit of work takes about half a microsecond. A small fleet's search may take about a hundredth
# of the time that its plan takes to drive at 1 m/s.
_WORK_FOR_A_REACH = 6750
_MOST_WORK = 600_000
_LARGE_FLEET_WORK = 60_000
_WORK_FOR_A_ROBOT = 20
_MISSES_FOR_A_ROBOT = 12
_GROUP_SIZES = (1, 2, 2, 3, 3, 4, 5, 6, 8)
_HOT_SPOT = 48
_RETRIES = 3
_LATTICE_SLOWED = 3.0
_MISSES_IN_A_QUEUE = 16
_POWERS = {"total-time": 1.5, "distance": 1.05}


@dataclass(frozen=True, eq=False)
class Smoothed:
    """Each robot's trip, and its goal or -1."""

    trips: list[Trip]
    goal_of: Ids


def smooth(problem: Problem, watch: Watch) -> Smoothed:
    """No robot arrives later than the plan in steps can be driven.

    Once the watch's time limit has passed, the plan in hand is finished and not improved.
    """
    if not len(problem.starts):
        return Smoothed([], problem.goal_of)
    search = _Search(problem, watch)
    if search.groups.deadline > 0:
        search.run()
    ends = np.array([booking.end for booking in search.bookings], np.int32) - len(problem.starts)
    ends[(ends < 0) | (ends >= len(problem.goals))] = -1
    return Smoothed([booking.trip for booking in search.bookings], ends)


class _Search:
    def __init__(self, problem: Problem, watch: Watch):
        self._problem, self._watch = problem, watch
        self._table = problem.pace.timetable()
        for robot, trip in enumerate(lattice_trips(problem, watch.untimed())):
            self._table.put(robot, trip)
        self._routes = Routes(problem, watch.untimed())
        self.groups = Regrouper(self._routes, self._table, watch.untimed())
        self.bookings = self.groups.bookings
        self._everyone = list(range(len(self.bookings)))
        self._is_small = len(self.bookings) <= SMALL_FLEET

    def run(self) -> None:
        groups = self.groups
        first, *others = self._recipes()
        self._plan_afresh(replace(first, tries=3 if self._is_small else 1))
        self._round_the_lattice()
        self._smooth_the_rest()
        allowance = self._allowance()
        budget = groups.work + allowance
        for recipe in others:
            if self._has_time(budget - allowance * 0.4) and len(group := self._hot_spot()) > 1:
                groups.improve(group, recipe, groups.makespan(), repairs=True)
        self._improve_small_groups(budget)
        self._close_up()

    def _recipes(self) -> list[Recipe]:
        power = _POWERS.get(self._problem.objective, 2.0)
        # With turns in the price, neighbours swap places. Only a small fleet has time to mend that.
        counts_turns = self._is_small and self._problem.objective != "distance"
        plain = Pricing(power, 0.5 * counts_turns)
        pricings = [plain]
        if self._routes.has_doors and self._problem.objective != "distance":
            pricings.insert(int(self._is_small), replace(plain, keeps_doors=True))
        if self.groups.minds_makespan:
            pricings += [Pricing(4, 1.0, caps=True), Pricing(4, 1.0)]
        recipes = [Recipe(one, order) for order in ("longest", "nearest") for one in pricings]
        return recipes if self._is_small else [recipes[0], *recipes[::-1]]

    def _allowance(self) -> float:
        if not self._is_small:
            return _LARGE_FLEET_WORK + _WORK_FOR_A_ROBOT * len(self.bookings)
        metres = self.groups.makespan() * self._problem.pace.base.speed
        reaches = metres / self._problem.roadmap.reach
        return min(_WORK_FOR_A_REACH * reaches, _MOST_WORK)

    def _has_time(self, budget: float) -> bool:
        return self.groups.work < budget and self._watch.seconds_left() > 0

    def _plan_afresh(self, recipe: Recipe) -> None:
        """Everybody, or failing that everybody but those who got no trip and those in their way."""
        group, makespan = self._everyone, self.groups.makespan()
        for _ in range(1 + _RETRIES):
            concerned = self.groups.improve(group, recipe, makespan, repairs=True)
            group = sorted(set(group).difference(concerned or ()))
            if not concerned or not group or not self._has_time(_MOST_WORK / 2):
                return

    def _round_the_lattice(self) -> None:
        """If no robot has left its lattice moves, they all round their corners at once."""
        if any(one.style.way != OWN for one in self.bookings):
            return
        trips = lattice_trips(self._problem, self._watch.untimed(), self._routes.shaper)
        new = [replace(one, trip=trip) for one, trip in zip(self.bookings, trips, strict=False)]
        if self.groups.is_better(new, self.bookings):
            self.groups.restore(dict(enumerate(new)))

    def _smooth_the_rest(self) -> None:
        """One by one, with their own goals. Slowing the lattice moves opens gaps between them."""
        groups, placer = self.groups, self.groups.placer
        rest = [robot for robot in self._everyone if self.bookings[robot].style.way == OWN]
        if not any(self.bookings[robot].length for robot in rest):
            return
        old = dict(enumerate(self.bookings))
        for robot, booking in old.items():
            slowed = self._table.trips[robot].slowed(_LATTICE_SLOWED)
            placer.book(robot, replace(booking, trip=slowed))
        misses = 0
        for robot in sorted(rest, key=lambda robot: old[robot].seconds):
            misses = max(misses - 1, 0) if placer.straighten(robot) else misses + 1
            if misses == _MISSES_IN_A_QUEUE:
                break
        self._retime()
        if not groups.is_better(self.bookings, list(old.values())):
            groups.restore(old)

    def _hot_spot(self) -> list[int]:
        """A small fleet whole. Of a large one, the last robot and those that it waits behind."""
        if self._is_small:
            return self._everyone
        group = [max(self._everyone, key=lambda robot: self.bookings[robot].seconds)]
        for robot in group:
            others = (*self.bookings[robot].gave_way_to, *self.groups.neighbours(robot)[:3])
            group += [one for one in dict.fromkeys(others) if one not in group][
                : _HOT_SPOT - len(group)
            ]
        return sorted(group)

    def _improve_small_groups(self, budget: float) -> None:
        groups, misses = self.groups, 0
        weights: list[float] = []
        while misses < _MISSES_FOR_A_ROBOT * len(self.bookings) and self._has_time(budget):
            if misses == 0 and (self._is_small or not weights):
                makespan = groups.makespan()
                shares = np.array([booking.seconds for booking in self.bookings]) / makespan
                floor = 0.03 if self._is_small else 0.0
                weights = np.cumsum(shares ** (12 * groups.minds_makespan) + floor).tolist()
            (robot,) = groups.random.choices(self._everyone, cum_weights=weights)
            group = groups.group_round(robot, groups.random.choice(_GROUP_SIZES))
            is_better = groups.improve(group, groups.random_recipe(), makespan) is None
            misses = 0 if is_better else misses + 1
            if is_better and self._is_small:
                self._hasten_after(set(group))

    def _hasten_after(self, changed: set[int]) -> None:
        """Those who waited for these robots, those who waited for them, and so on."""
        for robot in sorted(self._everyone, key=lambda robot: self.bookings[robot].seconds):
            waited = not changed.isdisjoint(self.bookings[robot].gave_way_to)
            if waited and robot not in changed and self.groups.placer.hasten(robot):
                changed.add(robot)

    def _close_up(self) -> None:
        """Followers do not wait for the plan's clock, so the plan does not either."""
        old, makespan = dict(enumerate(self.bookings)), self.groups.makespan()
        for robot, trip in enumerate(self._table.trips):
            if trip.in_step:
                self._table.put(robot, trip.slowed(1.0))
        self._retime()
        if self.groups.makespan() > makespan:
            self.groups.restore(old)

    def _retime(self) -> None:
        trips = retimed(self._table, self._problem.pace, self._watch.untimed())
        for robot in self._everyone:
            self.groups.placer.book(robot, replace(self.bookings[robot], trip=trips[robot]))
