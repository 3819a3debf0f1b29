"""Shares out a group's goals anew, by the true lengths of the ways.

The flow measures ways along the lattice. With the least sum of squared lengths, straight routes in
the open do not meet (Turpin, Michael and Kumar, CAPT), and no route lies within another.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import cKDTree

from mapf_flow_ros.arrays import Floats, Indices
from mapf_flow_ros.space.geometry import as_points
from mapf_flow_ros.space.smooth.routes.catalogue import Routes

SMALL_FLEET = 128
"""Up to this many robots share out their goals at once. More do so among neighbours."""

# A neighbourhood grows with the length of the trips, by this many robots for each cell.
_ROBOTS_FOR_A_CELL = 16
_LEAST_NEIGHBOURHOOD, _LARGEST_NEIGHBOURHOOD = 64, 1024
_NEAREST_FREE_GOALS = 8
_WORK_FOR_A_CALL = 200


@dataclass(frozen=True)
class Pricing:
    """A trip costs its seconds to some `power`. A share of its first turn counts in them.

    With `caps`, trips longer than the longest at that price cost steeply more, and the others
    about their length. With `keeps_doors`, each robot goes through the narrows that the flow chose
    for it: by distance alone, everybody takes the nearest door.
    """

    power: float
    turn_share: float = 0.5
    caps: bool = False
    keeps_doors: bool = False
    noise: float = 0.0


class Assigner:
    """Ends are numbered as in `Routes`. A robot that is left without a goal stays at its start."""

    def __init__(self, routes: Routes):
        self._routes, self._problem = routes, routes.problem
        problem = routes.problem
        self._goal_tree = cKDTree(problem.goals)
        self._has_free_goals = len(problem.goals) > (problem.goal_of >= 0).sum()
        self._random = np.random.default_rng(0)
        self._is_small = max(len(problem.starts), len(problem.goals)) <= SMALL_FLEET
        self._tables: dict[bool, tuple[Floats, Floats]] = {}
        self.work = 0
        teams = np.bincount(problem.robot_teams), np.bincount(problem.goal_teams)
        is_labelled = max(sizes.max(initial=0) for sizes in teams) <= 1
        # A route graph's edges have their true lengths, so the flow's assignment stands.
        self.can_exchange = not is_labelled and not problem.roadmap.from_routes

    def assign(
        self,
        ends: dict[int, int],
        lengths: dict[int, float],
        taken: set[int] | dict[int, int],
        pricing: Pricing,
    ) -> dict[int, int]:
        """New ends for robots that have these `ends`, at most `lengths` away, and none `taken`."""
        ends, lengths = dict(ends), dict(lengths)
        if self.can_exchange:
            claimed: set[int] = set()
            for robots in self._neighbourhoods(ends, sum(lengths.values()) / len(lengths)):
                near = self._goals_near(robots)
                free = [end for end in near if end not in taken and end not in claimed]
                self._exchange(robots, ends, lengths, free, pricing)
                claimed.update(ends[robot] for robot in robots)
        return ends

    def distances_to_goals(self, robots: list[int], ends: list[int]) -> Floats:
        """How far each robot is from these goals, on average."""
        goals = np.array([end for end in ends if self._routes.is_goal(end)], np.intp)
        lengths = self._measure(np.array(robots, np.intp), goals, np.inf, False)[0]
        longest = lengths.max(initial=0, where=np.isfinite(lengths))
        return np.asarray(np.minimum(lengths, longest).sum(axis=1) / max(len(goals), 1))

    def _neighbourhoods(self, ends: dict[int, int], mean_length: float) -> Iterator[list[int]]:
        """Groups of robots that start together, and then groups that now end together."""
        robots, places = sorted(ends), self._routes.places
        size = _ROBOTS_FOR_A_CELL * mean_length / self._problem.roadmap.cell
        size = min(max(size, _LEAST_NEIGHBOURHOOD), _LARGEST_NEIGHBOURHOOD)
        if len(robots) <= max(size, SMALL_FLEET):
            yield robots
            return
        for by_ends in (False, True):
            points = np.array([places[ends[robot] if by_ends else robot] for robot in robots])
            # Turned, so that the borders of the two rounds differ.
            points = as_points(points * np.exp(1j * np.pi / 4 * by_ends))
            parts = [np.arange(len(robots))]
            while parts:
                part = parts.pop()
                if len(part) <= size:
                    yield [robots[k] for k in np.sort(part)]
                else:
                    along = points[part, np.ptp(points[part], axis=0).argmax()]
                    parts += np.array_split(part[np.argsort(along, kind="stable")], 2)

    def _goals_near(self, robots: list[int]) -> list[int]:
        if not self._has_free_goals:
            return []
        nearest = self._goal_tree.query(self._problem.starts[robots], _NEAREST_FREE_GOALS)[1]
        goals = np.unique(nearest[nearest < len(self._problem.goals)])
        return list((goals + self._routes.first_goal).tolist())

    def _exchange(
        self,
        robots: list[int],
        ends: dict[int, int],
        lengths: dict[int, float],
        free: list[int],
        pricing: Pricing,
    ) -> None:
        routes, problem, base = self._routes, self._problem, self._problem.pace.base
        self.work += _WORK_FOR_A_CALL + len(robots) ** 2 // 8
        holders = [row for row, robot in enumerate(robots) if routes.is_goal(ends[robot])]
        rows = np.array(robots, np.intp)
        goals = np.array([ends[robots[row]] for row in holders] + free, np.intp)
        known = np.array([lengths[robot] for robot in robots])
        limit = 1.1 * known.max() + problem.roadmap.cell
        metres, turns = self._measure(rows, goals, limit, pricing.keeps_doors)
        own = holders, range(len(holders))
        metres[own] = np.where(np.isfinite(metres[own]), metres[own], known[holders])
        teams = problem.robot_teams[rows]
        metres[teams[:, None] != problem.goal_teams[goals - routes.first_goal]] = np.inf
        seconds = metres + pricing.noise * problem.roadmap.cell * self._random.random(metres.shape)
        seconds /= base.speed
        if not base.holonomic:
            seconds += pricing.turn_share / base.turn_rate * turns
        staying = np.where(teams[:, None] == np.delete(teams, holders), 0.0, np.inf)
        seconds = np.hstack([seconds, staying])
        _, columns = linear_sum_assignment(seconds**pricing.power)
        if pricing.caps:
            shares = seconds / (seconds[range(len(robots)), columns].max() + 1e-9)
            _, columns = linear_sum_assignment(shares**1.15 + 4 * np.minimum(shares, 3) ** 16)
        for row, (robot, column) in enumerate(zip(robots, columns.tolist(), strict=True)):
            has_goal = column < len(goals)
            ends[robot] = int(goals[column]) if has_goal else robot
            lengths[robot] = metres[row, column] if has_goal else 0.0

    def _measure(
        self, robots: Indices, goals: Indices, limit: float, keeps_doors: bool
    ) -> tuple[Floats, Floats]:
        """A small fleet's ways are all measured once."""
        routes = self._routes
        if not self._is_small:
            return routes.lengths(robots, goals, limit, keeps_doors)
        if keeps_doors not in self._tables:
            everyone, all_goals = (
                np.arange(routes.first_goal),
                np.arange(routes.first_goal, routes.first_aside),
            )
            limit = 1.1 * routes.longest_own + self._problem.roadmap.cell
            self._tables[keeps_doors] = routes.lengths(everyone, all_goals, limit, keeps_doors)
        metres, turns = self._tables[keeps_doors]
        cells = robots[:, None], goals - routes.first_goal
        return metres[cells], turns[cells]
