"""Checks a plan against the paper's rules. It shares no code with the solvers."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mapf_flow_ros.arrays import Ids
from mapf_flow_ros.errors import BadInputError, InvalidPlanError, name_some
from mapf_flow_ros.flow.graph import Graph


def validate(
    graph: Graph,
    starts: Iterable[Any],
    goals: Iterable[Any],
    paths: Iterable[Sequence[Any]],
    *,
    labelled: bool = False,
    robot_teams: Sequence[Hashable] | None = None,
    goal_teams: Sequence[Hashable] | None = None,
    rotations: bool = True,
    names: Sequence[str] | None = None,
) -> None:
    """Raise `InvalidPlanError`, naming the robots and the step, unless `paths` is a valid plan.

    `paths[i]` is robot i's vertex at each step, and a robot stays at its last. In a valid plan
    each robot begins on its start and waits or follows an edge at each step. No two meet on a
    vertex or cross an edge head-on. In the end each team holds all its goals or, if it has more
    goals than robots, all its robots hold one. With `rotations=False`, no ring of robots may move
    round together. Messages call robots by `names`.

    >>> corridor = Graph.from_edges(3, [(0, 1), (1, 2)])
    >>> validate(corridor, [0, 1], [1, 2], [[0, 1], [1, 2]])
    >>> validate(corridor, [0, 1], [0, 1], [[0, 1], [1, 0]])
    Traceback (most recent call last):
    mapf_flow_ros.errors.InvalidPlanError: robots 0 and 1 collide head-on between 0 and 1 in step 1
    """
    starts, goals, paths = list(starts), list(goals), list(paths)
    if len(paths) != len(starts):
        raise InvalidPlanError(f"there are {len(starts)} robots but {len(paths)} paths")
    teams = _teams(len(starts), len(goals), labelled, robot_teams, goal_teams)
    plan = _Plan(graph, range(len(paths)) if names is None else names)
    held = plan.table(paths)
    plan.check_starts(held[0], starts)
    plan.check_edges(held)
    plan.check_collisions(held, rotations)
    plan.check_goals(held[-1], goals, *teams)


def _teams(
    robots: int, goals: int, labelled: bool, robot_teams: Any, goal_teams: Any
) -> tuple[Sequence[Hashable], Sequence[Hashable]]:
    if robot_teams is None and goal_teams is None:
        if labelled and robots != goals:
            raise BadInputError(f"{robots} labelled robots need {robots} goals, not {goals}")
        return (range(robots), range(goals)) if labelled else ([0] * robots, [0] * goals)
    if labelled:
        raise BadInputError("give labelled or teams, not both")
    given = [-1 if teams is None else len(teams) for teams in (robot_teams, goal_teams)]
    if given != [robots, goals]:
        raise BadInputError(f"give a team for each of the {robots} robots and {goals} goals")
    return list(robot_teams), list(goal_teams)


@dataclass(frozen=True)
class _Plan:
    graph: Graph
    names: Sequence[object]

    def fault(self, robots: Iterable[Any], what: str) -> InvalidPlanError:
        listed = sorted(int(robot) for robot in robots)
        named = [str(self.names[robot]) for robot in listed]
        who = " and ".join(named) if len(named) <= 2 else name_some(named)
        return InvalidPlanError(f"robot{'s' * (len(named) > 1)} {who} {what}", robots=listed)

    def vertex(self, index: Any) -> Any:
        return self.graph.vertices_at([index])[0]

    def table(self, paths: list[Sequence[Any]]) -> Ids:
        """The vertex index for each [step, robot]."""
        held = np.empty((max(map(len, paths), default=1), len(paths)), np.int32)
        for robot, path in enumerate(paths):
            if len(path) == 0:
                raise self.fault([robot], "has an empty path")
            indices = self.graph.indices_of(path)
            step = int(indices.argmin())
            if indices[step] < 0:
                raise self.fault(
                    [robot], f"is at {path[step]} at step {step}: blocked or not in the graph"
                )
            held[: len(path), robot] = indices
            held[len(path) :, robot] = indices[-1]
        return held

    def check_starts(self, first: Ids, starts: list[Any]) -> None:
        for robot in np.flatnonzero(first != self.graph.indices_of(starts))[:1]:
            raise self.fault(
                [robot], f"begins at {self.vertex(first[robot])}, not on its start {starts[robot]}"
            )

    def check_edges(self, held: Ids) -> None:
        steps, robots = np.nonzero(held[1:] != held[:-1])
        tails, heads = held[steps, robots], held[steps + 1, robots]
        arcs, size = self.graph.arcs(), np.int64(len(self.graph))
        known = arcs[:, 0].astype(np.int64) * size + arcs[:, 1]
        for move in np.flatnonzero(~np.isin(tails.astype(np.int64) * size + heads, known))[:1]:
            tail, head = tails[move], heads[move]
            how = "goes the wrong way" if tail in self.graph.successors(head) else "jumps"
            raise self.fault(
                [robots[move]],
                f"{how} from {self.vertex(tail)} to {self.vertex(head)} in step {steps[move] + 1}",
            )

    def check_collisions(self, held: Ids, rotations: bool) -> None:
        robots = np.arange(held.shape[1])
        holder = np.full(len(self.graph), -1)
        for step, here in enumerate(held):
            holder[here] = robots
            for robot in np.flatnonzero(holder[here] != robots)[:1]:
                raise self.fault(
                    [robot, holder[here[robot]]],
                    f"meet at {self.vertex(here[robot])} at step {step}",
                )
            if step > 0:
                before = held[step - 1]
                follower = np.where(before != here, holder[before], -1)
                for robot in np.flatnonzero((follower >= 0) & (follower[follower] == robots))[:1]:
                    raise self.fault(
                        [robot, follower[robot]],
                        f"collide head-on between {self.vertex(before[robot])} and "
                        f"{self.vertex(here[robot])} in step {step}",
                    )
                if not rotations:
                    self.check_rings(follower, step)
            holder[here] = -1

    def check_rings(self, follower: Any, step: int) -> None:
        # Outside a ring, a chain of followers ends in -1. Doubling finds the ends of all chains.
        far = np.append(follower, -1)
        for _ in range(len(follower).bit_length()):
            far = far[far]
        for first in np.flatnonzero(far >= 0)[:1]:
            ring = [first]
            while follower[ring[-1]] != first:
                ring.append(follower[ring[-1]])
            raise self.fault(ring, f"rotate as a ring in step {step}")

    def check_goals(
        self,
        last: Ids,
        goals: list[Any],
        robot_teams: Sequence[Hashable],
        goal_teams: Sequence[Hashable],
    ) -> None:
        holder = {vertex: robot for robot, vertex in enumerate(last.tolist())}
        holders = [holder.pop(vertex, None) for vertex in self.graph.indices_of(goals).tolist()]
        idle = Counter(robot_teams)
        unmet = []
        for goal, robot in enumerate(holders):
            if robot is not None and robot_teams[robot] == goal_teams[goal]:
                idle[goal_teams[goal]] -= 1
            else:
                unmet.append(goal)
        unmet = [goal for goal in unmet if idle[goal_teams[goal]] > 0]
        if not unmet:
            return
        goal, intruder = unmet[0], holders[unmet[0]]
        message = f"goal {goal} at {goals[goal]} is uncovered at the end"
        if intruder is not None:
            message = (
                f"goal {goal} at {goals[goal]} is held by robot {self.names[intruder]}, "
                "which belongs to another team or goal"
            )
        if len(unmet) > 1:
            message += f" (also unmet: {name_some(unmet[1:])})"
        raise InvalidPlanError(message, goals=unmet, robots=[] if intruder is None else [intruder])
