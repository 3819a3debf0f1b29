"""A plan in whole steps, and its costs."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mapf_flow_ros.arrays import Ids
from mapf_flow_ros.flow.graph import Graph

Steps = Ids
"""`steps[robot, step]` is the index of the vertex that the robot holds."""


def arrival_times(steps: Steps) -> Ids:
    """For each robot, the first step from which it never moves again."""
    moved = steps[:, 1:] != steps[:, :-1]
    return (moved * np.arange(1, steps.shape[1], dtype=np.int32)).max(axis=1, initial=0)


def count_moves(steps: Steps) -> int:
    return int(np.count_nonzero(steps[:, 1:] != steps[:, :-1]))


def without_idle_end(steps: Steps) -> Steps:
    """Drop the last steps while nobody moves in them."""
    end = steps.shape[1]
    while end > 1 and np.array_equal(steps[:, end - 1], steps[:, end - 2]):
        end -= 1
    return steps[:, :end]


@dataclass(frozen=True, eq=False)
class Solution:
    """Where each robot is at each step. Robots stand in input order.

    `optimal` is true only if it is proved, for `objective`, on this graph. `lower_bound` is a
    value of that objective which no plan beats. `goal_of[i]` indexes the goals, or is -1 for a
    spare robot.
    """

    graph: Graph = field(repr=False)
    steps: Steps = field(repr=False)
    goal_of: Ids = field(repr=False)
    objective: str
    optimal: bool
    lower_bound: int

    @property
    def makespan(self) -> int:
        return int(self.steps.shape[1]) - 1

    @cached_property
    def total_distance(self) -> int:
        return count_moves(self.steps)

    @cached_property
    def total_time(self) -> int:
        """The sum of the robots' arrival times. A spare robot arrives with its last move."""
        return int(arrival_times(self.steps).sum())

    def path(self, robot: int) -> list[Any]:
        """The robot's vertex at each step, from 0 to the makespan."""
        return self.graph.vertices_at(self.steps[robot])

    def goal(self, robot: int) -> int | None:
        """The index of the goal that the robot ends on, or None for a spare robot."""
        return None if self.goal_of[robot] < 0 else int(self.goal_of[robot])
