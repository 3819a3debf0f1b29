"""Plans a group of robots anew among the others, and keeps the result only if it is better."""

import random
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from mapf_flow_ros.space.smooth.routes.catalogue import Routes
from mapf_flow_ros.space.smooth.search.assignment import Assigner, Pricing
from mapf_flow_ros.space.smooth.search.placing import Booking, Placer
from mapf_flow_ros.space.smooth.timetable.pace import Timetable
from mapf_flow_ros.watch import Watch

_NEIGHBOURS = 6
_MOST_FAILURES = 10
_REPAIR_SIZES = (2, 3, 4, 5, 6, 8, 8, 10, 10, 12, 12, 12, 16, 16, 16, 16, 20, 20, 24, 24)
_WORK_FOR_A_ROBOT = 60
_WORK_FOR_REPAIRS = 100_000
_STEEPNESS = 12


@dataclass(frozen=True)
class Recipe:
    """How a group is planned. With no `pricing`, each robot keeps its end.

    The `order` is "longest" trip first, "nearest" to the goals first, "latest" so far first, or
    "shuffled". Each robot tries another's door with the chance `other_doors`.
    """

    pricing: Pricing | None
    order: str
    other_doors: float = 0.0
    tries: int = 3


class Regrouper:
    """No robot ever arrives later than the last one did in the timetable that it is given."""

    def __init__(self, routes: Routes, table: Timetable, watch: Watch):
        self.routes, self._problem = routes, routes.problem
        objective, speed = self._problem.objective, self._problem.pace.base.speed
        # What a second of arrival and a metre of driving each cost, beside the makespan.
        self._second, self._metre = {
            "distance": (0.01, 1 / speed),
            "total-time": (1.0, 0.1 / speed),
        }.get(objective, (0.03, 0.15 / speed))
        self.minds_makespan = objective not in ("distance", "total-time")
        metre = 0.3 / speed if self.minds_makespan else self._metre / self._second
        self.placer = Placer(routes, table, metre, watch)
        self.bookings = self.placer.bookings
        self.assigner = Assigner(routes)
        self.random = random.Random(0)
        self.deadline = self.makespan()
        self._robots_planned = 0

    @property
    def work(self) -> int:
        return self.placer.work + self.assigner.work + _WORK_FOR_A_ROBOT * self._robots_planned

    def makespan(self) -> float:
        return float(max(booking.seconds for booking in self.bookings))

    def cost(self, bookings: Iterable[Booking], makespan: float) -> float:
        """A steep power stands in for the makespan, so that all the late robots count."""
        steep = makespan / _STEEPNESS * self.minds_makespan
        return float(
            sum(
                steep * (one.seconds / makespan) ** _STEEPNESS
                + self._second * one.seconds
                + self._metre * one.length
                for one in bookings
            )
        )

    def is_better(self, new: list[Booking], old: list[Booking]) -> bool:
        """Of the whole fleet's bookings."""
        makespan = max(one.seconds for one in old)
        is_in_time = max(one.seconds for one in new) <= self.deadline
        return is_in_time and self.cost(new, makespan) <= self.cost(old, makespan)

    def improve(
        self, group: list[int], recipe: Recipe, makespan: float, *, repairs: bool = False
    ) -> list[int] | None:
        """None if the group's trips are now better. Otherwise, the robots that got none, and why.

        `makespan` is about the fleet's. With `repairs`, a robot that gets no trip is not the end.
        """
        old = {robot: self.bookings[robot] for robot in group}
        deadline = self.deadline
        if self.minds_makespan and not repairs:
            deadline = min(deadline, 1.02 * makespan)
        # Repairs are cheap only while failures are rare.
        work = self.work
        failed = self._plan(group, recipe, deadline, most_failures=_MOST_FAILURES if repairs else 0)
        if repairs and failed and self.placer.has_tried_all:
            failed = self._repair(failed, set(group), self.work - work)
        new = [self.bookings[robot] for robot in group]
        if (
            not failed
            and self.cost(new, makespan) < self.cost(old.values(), makespan) - 1e-4 * makespan
        ):
            return None
        concerned = {
            other for robot in failed for other in (robot, *self.bookings[robot].gave_way_to)
        }
        self.restore(old)
        return sorted(concerned)

    def restore(self, bookings: dict[int, Booking]) -> None:
        for robot, booking in bookings.items():
            self.placer.book(robot, booking)

    def random_recipe(self) -> Recipe:
        chance = self.random.random
        power = 1.05 + 3 * chance() ** 2 if self.minds_makespan else 1 + chance() / 2
        pricing = Pricing(
            power,
            chance(),
            keeps_doors=self.routes.has_doors and chance() < 0.3,
            noise=1 * chance(),
        )
        return Recipe(
            pricing if chance() < 0.7 else None,
            "latest" if chance() < 0.3 else "shuffled",
            other_doors=0.15,
            tries=3,
        )

    def group_round(self, robot: int, size: int) -> list[int]:
        """The robot, some that it gave way to, and some that start or end near those."""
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
        starts, goals = self._nearest
        near, end = starts[robot].tolist(), self.bookings[robot].end
        if self.routes.is_goal(end):
            ends = goals[end - self.routes.first_goal] + self.routes.first_goal
            near += [self.placer.holder.get(other, robot) for other in ends.tolist()]
        return list(near)

    @cached_property
    def _nearest(self) -> list[np.ndarray]:
        return [
            cKDTree(points).query(points, range(1, max(min(_NEIGHBOURS + 1, len(points)), 1) + 1))[
                1
            ]
            for points in (self._problem.starts, self._problem.goals)
        ]

    def _plan(
        self, group: list[int], recipe: Recipe, deadline: float, most_failures: float
    ) -> list[int]:
        routes, chance = self.routes, self.random.random
        self._robots_planned += len(group)
        ends = {robot: self.bookings[robot].end for robot in group}
        if recipe.pricing is not None:
            longest = self.deadline * self._problem.pace.base.speed
            lengths = {
                robot: self.bookings[robot].length or routes.way_length(robot, end, longest)
                for robot, end in ends.items()
            }
            ends = self.assigner.assign(ends, lengths, self.placer.holder, recipe.pricing)
        doors = {}
        for robot, end in ends.items():
            aside = routes.own_ends[robot]
            if (
                end == robot
                and aside >= routes.first_aside
                and recipe.order == "shuffled"
                and chance() < 0.5
            ):
                ends[robot] = aside
            elif recipe.other_doors and routes.has_doors and chance() < recipe.other_doors:
                doors[robot] = self.random.choice(self.neighbours(self.random.choice(group)))
            elif recipe.pricing is not None and recipe.pricing.keeps_doors:
                doors[robot] = robot
        if recipe.order in ("longest", "nearest"):
            routes.look_over_the_floor(ends)
        urgency = self._urgency(ends, recipe.order)
        return self.placer.place(ends, urgency, doors, deadline, recipe.tries, most_failures)

    def _urgency(self, ends: dict[int, int], order: str) -> dict[int, float]:
        robots = list(ends)
        if order == "nearest":
            distances = self.assigner.distances_to_goals(robots, list(ends.values()))
            return dict(zip(robots, (-distances).tolist(), strict=True))
        if order == "latest":
            return {robot: self.bookings[robot].seconds for robot in robots}
        spread = 1.0 if order == "shuffled" else 0.0
        return {
            robot: self.routes.way_length(robot, end, 0.0) * (1 + spread * self.random.random())
            for robot, end in ends.items()
        }

    def _repair(self, failed: list[int], movable: set[int], work: int) -> list[int]:
        """Plan each robot that has no trip anew, with ever more of those round it."""
        budget = self.work + max(_WORK_FOR_REPAIRS, work // 2)
        for size in _REPAIR_SIZES:
            touched = set(failed)
            for robot in failed:
                if self.bookings[robot].trip is None and self.work < budget:
                    group = [other for other in self.group_round(robot, size) if other in movable]
                    old = {other: self.bookings[other] for other in group}
                    missing = sum(booking.trip is None for booking in old.values())
                    recipe = replace(self.random_recipe(), order="shuffled", tries=1)
                    if len(self._plan(group, recipe, self.deadline, missing)) > missing:
                        self.restore(old)
                    touched.update(group)
            failed = sorted(robot for robot in touched if self.bookings[robot].trip is None)
        return failed
