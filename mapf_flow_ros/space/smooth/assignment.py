"""Shares out a group's goals anew, by the true lengths of the ways.

The flow measures ways along the lattice. With the least sum of squared lengths, straight routes in
the open do not meet (Turpin, Michael and Kumar, CAPT), and no route lies within another.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from mapf_flow_ros.arrays import Floats, Indices
from mapf_flow_ros.space.smooth.routes import Routes


@dataclass(frozen=True, eq=False)
class Market:
    """The `lengths` and first `turns`, in seconds, from each of `robots` to each of `goals`.

    `spares` lists the team of each robot that is left without a goal.
    """

    robots: Indices
    goals: Indices
    lengths: Floats
    turns: Floats
    spares: Indices
    teams: Indices

    @classmethod
    def among(
        cls, routes: Routes, robots: list[int], ends: list[int], known: list[float], free: list[int]
    ) -> "Market":
        """The robots have these `ends`, at most `known` metres off. The goals `free` have nobody."""
        problem, base = routes.problem, routes.problem.pace.base
        rows, held = np.array(robots, np.intp), np.array(ends, np.intp)
        has_goal = (held >= routes.first_goal) & (held < routes.first_aside)
        goals = np.append(held[has_goal], np.array(free, np.intp))
        lengths, turns = routes.lengths(rows, goals, 1.1 * max(known) + problem.roadmap.cell)
        own = np.flatnonzero(has_goal), np.arange(has_goal.sum())
        lengths[own] = np.minimum(lengths[own], np.array(known)[has_goal])
        teams = problem.robot_teams[rows].astype(np.intp)
        lengths[teams[:, None] != problem.goal_teams[goals - routes.first_goal]] = np.inf
        turns *= 0 if base.holonomic else 1 / base.turn_rate
        return cls(rows, goals, lengths / base.speed, turns, teams[~has_goal], teams)

    def part(self, robots: list[int], ends: list[int], known: Floats) -> "Market":
        """The market among some of the robots, for the ends that they have now."""
        rows = np.searchsorted(self.robots, robots)
        order = np.argsort(self.goals)
        has_goal = np.isin(ends, self.goals)
        columns = order[np.searchsorted(self.goals[order], np.array(ends)[has_goal])]
        lengths = self.lengths[np.ix_(rows, columns)]
        own = np.flatnonzero(has_goal), np.arange(len(columns))
        lengths[own] = np.minimum(lengths[own], known[has_goal])
        teams = self.teams[rows]
        turns = self.turns[np.ix_(rows, columns)]
        return Market(
            self.robots[rows], self.goals[columns], lengths, turns, teams[~has_goal], teams
        )

    def cheapest(
        self, power: float, turn_weight: float, noise: Floats | float = 0.0
    ) -> dict[int, int]:
        """Each robot's goal, or its own start, for the least sum of seconds to this `power`."""
        seconds = self.lengths + turn_weight * self.turns + noise
        scale = seconds.max(initial=0, where=np.isfinite(seconds)) + 1e-9
        staying = np.where(self.teams[:, None] == self.spares, 0.0, np.inf)
        _, columns = linear_sum_assignment(np.hstack([(seconds / scale) ** power, staying]))
        goals = self.goals.tolist()
        return {
            robot: goals[column] if column < len(goals) else robot
            for robot, column in zip(self.robots.tolist(), columns.tolist(), strict=True)
        }
