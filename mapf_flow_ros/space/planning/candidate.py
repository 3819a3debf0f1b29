"""Who takes part in a plan, and the waypoints that come of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from mapf_flow_ros.arrays import Ids, Points
from mapf_flow_ros.space.plan import StepCosts
from mapf_flow_ros.space.planning.request import Request
from mapf_flow_ros.space.timing.timeline import Moves


@dataclass(frozen=True, eq=False)
class Participants:
    """The `robots` and `goals` that meet on the graph.

    The other robots make only the moves of the `prelude`, and then stand at `places`, on the
    goals `goal_of` or on none.
    """

    robots: NDArray[np.intp]
    goals: NDArray[np.intp]
    places: Points
    goal_of: Ids
    prelude: Moves

    @classmethod
    def everyone(cls, request: Request) -> "Participants":
        robots, goals = np.arange(len(request.poses)), np.arange(len(request.goals))
        no_moves = Moves.in_step(robots[:0], [request.poses[:0]])
        no_goal = np.full(len(robots), -1, np.int32)
        return cls(robots, goals, request.poses, no_goal, no_moves).narrowed(request, robots, goals)

    def narrowed(
        self, request: Request, robots: NDArray[np.intp], goals: NDArray[np.intp]
    ) -> "Participants":
        """Only these robots and goals, less the goals that no robot of theirs can take."""
        goals = goals[np.isin(request.goal_teams[goals], request.robot_teams[robots])]
        taken = cKDTree(np.delete(self.places, robots, axis=0)).query(request.goals[goals])[0]
        return replace(self, robots=robots, goals=goals[taken >= request.least_gap])


@dataclass(frozen=True, eq=False)
class Candidate:
    """Each robot's rows t, x and y at 1 m/s, not yet checked. `idle` robots cross no edge."""

    tables: list[NDArray[np.float64]]
    goal_of: Ids
    idle: NDArray[np.bool_]
    steps: StepCosts
    optimal: bool

    @cached_property
    def arrivals(self) -> NDArray[np.float64]:
        return np.array([table[0, -1] for table in self.tables], float)

    @cached_property
    def distances(self) -> NDArray[np.float64]:
        sizes = np.array([table.shape[1] for table in self.tables], int)
        _, x, y = np.hstack([np.empty((3, 0)), *self.tables])
        lengths = np.hypot(np.diff(x, prepend=0), np.diff(y, prepend=0))
        firsts = np.cumsum(sizes) - sizes
        lengths[firsts] = 0
        return np.add.reduceat(lengths, firsts)

    def cost(self, objective: str) -> float:
        if objective == "distance":
            return float(self.distances.sum())
        return float(
            self.arrivals.sum() if objective == "total-time" else self.arrivals.max(initial=0)
        )

    def improves_on(self, other: "Candidate", objective: str) -> bool:
        """Whether it is better, where a share of the objective counts four times one of waiting."""
        gain = 1 - self.cost(objective) / max(other.cost(objective), 1e-9)
        return 4 * gain + 1 - self.cost("total-time") / max(other.cost("total-time"), 1e-9) > 0
