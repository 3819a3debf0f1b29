"""An instance whose goals are interchangeable only within each team."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mapf_flow_ros.arrays import Ids
from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.errors import BadInputError, TooLargeError, UnreachableError, name_some
from mapf_flow_ros.flow.graph import Graph
from mapf_flow_ros.flow.instance import Instance
from mapf_flow_ros.flow.one_team.reach import require_reachable
from mapf_flow_ros.flow.solution import Steps
from mapf_flow_ros.watch import Watch

MOST_TABLE_CELLS = 1_000_000_000
Table = NDArray[np.uint16]


@dataclass(frozen=True)
class Teams:
    """Teams are numbered from 0, and each has a robot. A labelled robot is a team of one."""

    instance: Instance
    robot_team: Ids
    goal_team: Ids
    rotations: bool

    @classmethod
    def from_names(
        cls,
        instance: Instance,
        labelled: bool = False,
        robot_teams: Sequence[Hashable] | None = None,
        goal_teams: Sequence[Hashable] | None = None,
        rotations: bool = True,
    ) -> "Teams":
        robots, goals = len(instance.starts), len(instance.goals)
        if robot_teams is None and goal_teams is None:
            if labelled and robots != goals:
                raise BadInputError(f"{robots} labelled robots need {robots} goals, not {goals}")
            robot_team, goal_team = (np.arange(count) * bool(labelled) for count in (robots, goals))
        elif labelled:
            raise BadInputError("give labelled or teams, not both: a label is a team of one")
        else:
            robot_team, goal_team = _numbered(
                _one_each(robot_teams, robots, "robot"), _one_each(goal_teams, goals, "goal")
            )
        return cls(instance, robot_team.astype(np.int32), goal_team.astype(np.int32), rotations)

    @property
    def graph(self) -> Graph:
        return self.instance.graph

    @cached_property
    def count(self) -> int:
        return int(self.robot_team.max(initial=0)) + 1

    @cached_property
    def members(self) -> list[Ids]:
        """For each team, its robots."""
        return _grouped(self.robot_team, self.count)

    @cached_property
    def member_goals(self) -> list[Ids]:
        return _grouped(self.goal_team, self.count)

    @cached_property
    def alone(self) -> list[Instance]:
        """For each team, its problem if no other team were there."""
        return [
            Instance(self.graph, self.instance.starts[robots], self.instance.goals[goals])
            for robots, goals in zip(self.members, self.member_goals, strict=True)
        ]

    @cached_property
    def wanted(self) -> int:
        """How many robots end on a goal of their team."""
        return sum(min(len(team.starts), len(team.goals)) for team in self.alone)

    @cached_property
    def team_at(self) -> Ids:
        """For each vertex, the team whose goal it is, or -1."""
        team_at = np.full(len(self.graph), -1, np.int32)
        team_at[self.instance.goals] = self.goal_team
        return team_at

    def goal_of(self, steps: Steps) -> Ids:
        """For each robot, the index of its team's goal that it ends on, or -1."""
        last = steps[:, -1]
        goal_at = np.full(len(self.graph), -1, np.int32)
        goal_at[self.instance.goals] = np.arange(len(self.instance.goals))
        return np.where(self.team_at[last] == self.robot_team, goal_at[last], np.int32(-1))

    def require_reachable(self, watch: Watch) -> None:
        for team, robots, goals in zip(self.alone, self.members, self.member_goals, strict=True):
            watch.check()
            try:
                require_reachable(team)
            except UnreachableError as error:
                robots = robots[list(error.robots)] if error.robots else robots
                goals = goals[list(error.goals)] if error.goals else goals
                raise UnreachableError(
                    f"{_listed('goal', goals)} and {_listed('robot', robots)} belong together, "
                    "but are cut off",
                    robots=robots,
                    goals=goals,
                ) from None


def distance_table(graph: Graph, targets: Sequence[Ids], watch: Watch) -> Table:
    """`table[i, v]` is the distance from v to the nearest of `targets[i]`, or 65535."""
    if len(targets) * len(graph) > MOST_TABLE_CELLS:
        raise TooLargeError(
            f"{len(targets):,} goals on {len(graph):,} vertices are too many for labelled robots "
            f"or teams: the limit of their product is {MOST_TABLE_CELLS:,}"
        )
    fill_row = load_kernel("flow.anytime.table_kernel").fill_row
    table = np.empty((len(targets), len(graph)), np.uint16)
    for index, vertices in enumerate(targets):
        watch.report("distances", index, len(targets))
        fill_row(graph.in_offsets, graph.tails, np.ascontiguousarray(vertices), table[index])
    return table


def _listed(kind: str, indices: Ids) -> str:
    return f"{kind}{'s' * (len(indices) != 1)} {name_some(indices)}"


def _grouped(team: Ids, count: int) -> list[Ids]:
    order = np.argsort(team, kind="stable").astype(np.int32)
    return np.split(order, np.cumsum(np.bincount(team, minlength=count))[:-1])


def _one_each(names: Any, count: int, kind: str) -> list[Hashable]:
    if not isinstance(names, Iterable):
        raise BadInputError(f"give {kind}_teams too, as a list with a team for each {kind}")
    listed = list(names)
    if len(listed) != count:
        raise BadInputError(f"{kind}_teams has {len(listed)} teams for {count} {kind}s")
    for index, name in enumerate(listed):
        if not isinstance(name, Hashable):
            raise BadInputError(
                f"the team of {kind} {index} must be a name or number, not {name!r}"
            )
    return listed


def _numbered(robot_names: list[Hashable], goal_names: list[Hashable]) -> tuple[Any, Any]:
    number = {name: index for index, name in enumerate(dict.fromkeys(robot_names))}
    for goal, name in enumerate(goal_names):
        if name not in number:
            raise BadInputError(
                f"goal {goal} is for the team {name!r}, which has no robot; "
                f"the robots' teams are {name_some(map(repr, number)) or 'none'}",
                goals=[goal],
            )
    return np.array([number[n] for n in robot_names]), np.array([number[n] for n in goal_names])
