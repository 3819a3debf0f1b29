"""A plan for crowds in tree-like graphs, where search gets lost: push and swap.

Robots move one at a time (Luna and Bekris, IJCAI 2011). One that cannot push another aside takes
it to a junction, where the two trade places, and every other move is undone. Plans are long.
"""

import random
from collections import deque
from collections.abc import Callable, Container, Iterator
from itertools import pairwise, permutations

import numpy as np

from mapf_flow_ros.arrays import Ids
from mapf_flow_ros.flow.anytime.problem import Teams
from mapf_flow_ros.flow.solution import Steps
from mapf_flow_ros.watch import Watch

Move = tuple[int, int]
_MOST_ROBOT_STEPS = 20_000_000


def plan_by_swaps(teams: Teams, targets: Ids, seed: int, work: int, watch: Watch) -> Steps | None:
    """None if this seed gives no plan within `work`. Edges must be two-way.

    Both the starts and the goals are packed away from a root, farthest vertex first. A finished
    robot then never stands in the way, and the goals' moves are played backwards.
    """
    graph, starts, team = teams.graph, teams.instance.starts.tolist(), teams.robot_team.tolist()
    heads = graph.heads.tolist()
    neighbours = [heads[first:end] for first, end in pairwise(graph.offsets.tolist())]
    forward, backward = (_Board(neighbours, work, watch) for _ in range(2))
    forward.team_at = dict(zip(starts, team, strict=True))
    for robot in np.argsort(targets < 0, kind="stable").tolist():
        wish = starts[robot] if targets[robot] < 0 else int(teams.instance.goals[targets[robot]])
        backward.team_at[next(backward.paths(wish, backward.is_free))[0]] = team[robot]
    rng, finished = random.Random(seed), set[int]()
    try:
        for component in np.unique(graph.component[starts]):
            root = rng.choice(np.flatnonzero(graph.component == component).tolist())
            order = [path[0] for path in forward.paths(root, lambda _: True)]
            for vertex in order[::-1][: np.count_nonzero(graph.component[starts] == component)]:
                backward.slide(
                    next(backward.paths(vertex, backward.team_at.__contains__, finished))
                )
                if not forward.fetch(backward.team_at[vertex], vertex, finished):
                    return None
                finished.add(vertex)
    except _OutOfWorkError:
        return None
    return _in_parallel(starts, forward.moves + _reversed(backward.moves))


class _OutOfWorkError(Exception):
    pass


class _Board:
    def __init__(self, neighbours: list[list[int]], work: int, watch: Watch):
        self.neighbours, self.work_left, self.watch = neighbours, work, watch
        self.team_at: dict[int, int] = {}
        self.moves: list[Move] = []

    def is_free(self, vertex: int) -> bool:
        return vertex not in self.team_at

    def paths(
        self, end: int, is_wanted: Callable[[int], bool], avoid: Container[int] = ()
    ) -> Iterator[list[int]]:
        """A shortest path to `end` from each wanted vertex, nearest first."""
        onward, queue = {end: end}, deque([end])
        while queue:
            self.watch.check()
            path = [queue.popleft()]
            for vertex in self.neighbours[path[0]]:
                if vertex not in onward and vertex not in avoid:
                    onward[vertex] = path[0]
                    queue.append(vertex)
            if is_wanted(path[0]):
                while path[-1] != end:
                    path.append(onward[path[-1]])
                yield path
            self.work_left -= 1

    def slide(self, path: list[int]) -> None:
        self.play(list(pairwise(path)))

    def play(self, moves: list[Move]) -> None:
        if self.work_left < 0:
            raise _OutOfWorkError
        for tail, head in moves:
            self.team_at[head] = self.team_at.pop(tail)
        self.moves += moves

    def rewind(self, mark: int) -> None:
        self.play(_reversed(self.moves[mark:]))
        del self.moves[mark:]

    def clear(self, vertices: tuple[int, ...], avoid: set[int]) -> bool:
        """Free each vertex in turn, by pushing robots towards the nearest hole."""
        for index, vertex in enumerate(vertices):
            path = next(self.paths(vertex, self.is_free, avoid.union(vertices[:index])), None)
            if path is None:
                return False
            self.play([(tail, head) for head, tail in pairwise(path)])
        return True

    def fetch(self, team: int, goal: int, finished: set[int]) -> bool:
        """Bring a robot of the team to the goal."""
        mark = len(self.moves)
        for path in self.paths(goal, lambda vertex: self.team_at.get(vertex) == team, finished):
            for here, there in pairwise(path):
                if self.clear((there,), finished | {here}):
                    self.slide([here, there])
                elif not self.swap(here, there):
                    break
            else:
                return True
            self.rewind(mark)
        return False

    def swap(self, one: int, other: int) -> bool:
        """Make two neighbours trade places, and leave everyone else where they were."""
        mark = len(self.moves)
        for front, rear in ((one, other), (other, one)):
            for path in self.paths(front, lambda vertex: len(self.neighbours[vertex]) > 2, {rear}):
                track = [rear, *reversed(path)]
                if self._drive(track) and (bays := self._clear_bays(track[-1], track[-2])):
                    setup, (behind, hub), (left, right) = self.moves[mark:], track[-2:], bays
                    self.slide([hub, left])
                    self.slide([behind, hub, right])
                    self.slide([left, hub, behind])
                    self.slide([right, hub])
                    self.play(_reversed(setup))
                    return True
                self.rewind(mark)
        return False

    def _drive(self, track: list[int]) -> bool:
        """Take the two robots at the beginning of the track to its end."""
        for rear, front, ahead in zip(track, track[1:], track[2:], strict=False):
            if not self.clear((ahead,), {rear, front}):
                return False
            self.play([(front, ahead), (rear, front)])
        return True

    def _clear_bays(self, hub: int, behind: int) -> tuple[int, int] | None:
        """Free two more neighbours of the hub. The pair may back off, to let others across."""
        mark = len(self.moves)
        for left, right in permutations((v for v in self.neighbours[hub] if v != behind), 2):
            if self.clear((left, right), {hub, behind}):
                return left, right
            self.rewind(mark)
            for back in self.neighbours[behind]:
                if (
                    back not in (hub, left, right)
                    and self._drive([hub, behind, back])
                    and self.clear((left, hub, right), {behind, back})
                ):
                    self._drive([back, behind, hub])
                    return left, right
                self.rewind(mark)
        return None


def _reversed(moves: list[Move]) -> list[Move]:
    return [(head, tail) for tail, head in reversed(moves)]


def _in_parallel(starts: list[int], moves: list[Move]) -> Steps | None:
    """Drop each round trip that made way for nobody, and make each move as early as it can be."""
    robot_at = {vertex: robot for robot, vertex in enumerate(starts)}
    trips: list[list[int]] = [[] for _ in starts]  # [robot]: its moves that are kept
    departures: dict[int, list[int]] = {}  # [vertex]: the moves that left it
    mover: dict[int, int] = {}
    for index, (tail, head) in enumerate(moves):
        robot = robot_at[head] = robot_at.pop(tail)
        earlier = departures.get(head, [])
        while earlier and earlier[-1] not in mover:
            earlier.pop()
        if earlier and mover[earlier[-1]] == robot:
            while earlier[-1] in mover:
                del mover[trips[robot].pop()]
        else:
            mover[index] = robot
            trips[robot].append(index)
            departures.setdefault(tail, []).append(index)
    paths, vacated = [[start] for start in starts], dict[int, int]()
    for index, robot in mover.items():
        (tail, head), path = moves[index], paths[robot]
        vacated[tail] = max(len(path), vacated.get(head, 0))
        if vacated[tail] * len(starts) > _MOST_ROBOT_STEPS:
            return None
        path += [tail] * (vacated[tail] - len(path)) + [head]
    length = max(map(len, paths))
    return np.array([path + path[-1:] * (length - len(path)) for path in paths], np.int32)
