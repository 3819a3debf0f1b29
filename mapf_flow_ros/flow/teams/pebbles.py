"""Whether robots can get past one another at all: the pebble-motion test.

Robots can trade places only at a *hub*: a junction, or a room (a part with no bridge in it).
Hubs are joined by corridors. Which hubs a robot can use, or else its place in its corridor's
queue, never changes. So it must be the same at its start and at its goal. The conditions are
those of Wilson (1974) and of Kornhauser, Miller and Spirakis (1984), extended to rotations.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components, depth_first_order

from mapf_flow_ros.errors import InfeasibleError, name_some
from mapf_flow_ros.flow.anytime.problem import Teams
from mapf_flow_ros.flow.graph import Graph
from mapf_flow_ros.watch import Watch

Placed = dict[int, int]
"""The robot on each vertex that has one, or the goal."""


def require_passable(teams: Teams, watch: Watch) -> bool:
    """Raise `InfeasibleError` if no plan exists. True if one does, and False if that is open.

    It stays open with one-way edges or unequal counts, and for some graphs with under two holes.
    """
    graph, starts, goals = teams.graph, teams.instance.starts, teams.instance.goals
    two_way = Graph.from_edges(len(graph), graph.arcs()) if graph.directed else graph
    is_certain = not graph.directed
    for component in np.unique(graph.component[starts]):
        robots, ends = (np.flatnonzero(graph.component[v] == component) for v in (starts, goals))
        team, end_team = teams.robot_team[robots].tolist(), teams.goal_team[ends].tolist()
        if Counter(team) != Counter(end_team):
            is_certain = False
        elif len(set(team)) > 1:
            free = np.setdiff1d(np.flatnonzero(graph.component == component), goals)
            part = _Part(two_way, int(free[0] if len(free) else goals[ends[0]]), watch)
            before = dict(zip(part.number[starts[robots]].tolist(), robots.tolist(), strict=True))
            after = dict(zip(part.number[goals[ends]].tolist(), ends.tolist(), strict=True))
            _compare(part, before, after, teams)
            is_certain = is_certain and len(free) >= 2 - teams.rotations
    return is_certain


def _compare(part: "_Part", before: Placed, after: Placed, teams: Teams) -> None:
    holes = part.count - len(before)
    one_hole = holes == 1 and not teams.rotations
    if one_hole:
        part.move_hole_to_root(before)
    groups: dict[Hashable, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for side, placed in enumerate((before, after)):
        for vertex, place in part.places(sorted(placed), teams.rotations).items():
            groups[place][side].append(placed[vertex])
    stuck = []
    for robots, goals in groups.values():
        have, want = teams.robot_team[robots].tolist(), teams.goal_team[goals].tolist()
        surplus = Counter(have) - Counter(want)
        stuck += [robot for robot, team in zip(robots, have, strict=True) if surplus[team]]
    if stuck:
        raise _refusal(stuck, "there is no room to get past the others")
    for place, (robots, goals) in groups.items():
        have, want = teams.robot_team[robots].tolist(), teams.goal_team[goals].tolist()
        if have == want or not (one_hole or holes == 0 or part.is_ring(part.everywhere)):
            continue
        edges = part.edges_of(place, one_hole)
        if part.is_ring(edges) and f" {_text(want)} " not in f" {_text(have + have)} ":
            raise _refusal(robots, "their order round a ring cannot change")
        if one_hole and part.is_bipartite(edges) and _is_odd(have, want):
            raise _refusal(robots, "with one free vertex, only an even permutation can be made")


def _refusal(robots: list[int], why: str) -> InfeasibleError:
    who = f"robot{'s' * (len(robots) > 1)} {name_some(sorted(robots))}"
    return InfeasibleError(f"no plan exists for {who}: {why}", robots=sorted(robots))


def _text(teams: list[int]) -> str:
    return " ".join(map(str, teams))


def _is_odd(have: list[int], want: list[int]) -> bool:
    """Whether the order changes by an odd permutation. Two team-mates make either possible."""
    onward = dict(zip(have, want, strict=True))
    if len(onward) < len(have):
        return False
    cycles = 0
    for team in have:
        cycles += team in onward
        while team in onward:
            team = onward.pop(team)
    return (len(have) - cycles) % 2 == 1


class _Part:
    """A connected component, numbered depth first: v's subtree is v to v + `size[v]` - 1."""

    def __init__(self, graph: Graph, root: int, watch: Watch):
        self.watch = watch
        order, predecessors = depth_first_order(graph.adjacency(), root)
        self.count = count = len(order)
        self.number = np.full(len(graph), -1)
        self.number[order] = np.arange(count)
        self.parent: list[int] = [0, *self.number[predecessors[order[1:]]].tolist()]
        arcs = self.number[graph.arcs()]
        self.everywhere = arcs[arcs[:, 0] > arcs[:, 1]]  # Each edge, from its deeper end.
        self.degree = np.bincount(self.everywhere.ravel(), minlength=count).tolist()
        back = self.everywhere[
            self.everywhere[:, 1] != np.array(self.parent)[self.everywhere[:, 0]]
        ]
        highest = np.arange(count)
        np.minimum.at(highest, back[:, 0], back[:, 1])
        low, self.size = highest.tolist(), [1] * count
        for v in self._watched(range(count - 1, 0, -1)):
            low[self.parent[v]] = min(low[self.parent[v]], low[v])
            self.size[self.parent[v]] += self.size[v]
        # A room is named by its first vertex, and a biconnected block by its second.
        self.room, self.block, self.depth = list(range(count)), list(range(count)), [0] * count
        self.bridges: dict[int, list[int]] = defaultdict(list)
        for v in self._watched(range(1, count)):
            up = self.parent[v]
            self.depth[v] = self.depth[up] + 1
            if low[v] < up:
                self.block[v] = self.block[up]
            if low[v] <= up:
                self.room[v] = self.room[up]
            else:
                self.bridges[v].append(up)
                self.bridges[up].append(v)

    def _watched(self, items: Any) -> Any:
        for index, item in enumerate(items):
            if index % 4096 == 0:
                self.watch.report("pebble test")
            yield item

    def in_room(self, v: int) -> bool:
        return self.degree[v] > len(self.bridges.get(v, ()))

    def move_hole_to_root(self, placed: Placed) -> None:
        hole = next(v for v in range(self.count) if v not in placed)
        while hole:
            placed[hole] = placed.pop(self.parent[hole])
            hole = self.parent[hole]

    def edges_of(self, place: Hashable, by_block: bool) -> Any:
        deeper, upper = np.array(self.block if by_block else self.room)[self.everywhere].T
        return self.everywhere[(deeper == place) & (by_block | (upper == place))]

    def is_ring(self, edges: Any) -> bool:
        return bool((np.unique(edges, return_counts=True)[1] == 2).all())

    def is_bipartite(self, edges: Any) -> bool:
        return bool((np.array(self.depth)[edges].sum(axis=1) % 2).all())

    def corridors(self) -> list[list[int]]:
        """Each path of bridges between two vertices that are hubs or dead ends."""
        inner = {v for v, ways in self.bridges.items() if len(ways) == self.degree[v] == 2}
        corridors = []
        for first in self._watched(self.bridges.keys() - inner):
            for second in self.bridges[first]:
                corridor = [first, second]
                while corridor[-1] in inner:
                    corridor.append(sum(self.bridges[corridor[-1]]) - corridor[-2])
                if first < corridor[-1]:
                    corridors.append(corridor)
        return corridors

    def places(self, held: list[int], rotations: bool) -> dict[int, Hashable]:
        """For the robot on each vertex in `held`, what no plan can change about it."""
        holes = self.count - len(held)
        if holes == 0:
            return {v: self.room[v] if rotations else v for v in held}
        if holes == 1 and not rotations:
            return {v: self.block[v] for v in held}
        before = np.append(0, np.cumsum(~np.isin(np.arange(self.count), held))).tolist()

        def holes_beyond(v: int, onward: int) -> int:
            child = max(v, onward)
            below = before[child + self.size[child]] - before[child]
            return int(below if onward == child else holes - below)

        def need(v: int) -> int:
            """The holes that must lie past v for a robot on it to trade places there."""
            if self.in_room(v):
                return 0 if rotations else 1
            return 1 if self.degree[v] > 2 else self.count

        corridors = self.corridors()
        joined = [
            (self.room[c[0]], self.room[c[-1]])
            for c in corridors
            if len(c) - 1 + need(c[0]) + need(c[-1]) <= holes
        ]
        hub = connected_components(Graph.from_edges(self.count, joined).adjacency())[1][self.room]
        places: dict[int, Hashable] = {v: int(hub[v]) for v in held}
        for corridor in self._watched(corridors):
            first, last, length = corridor[0], corridor[-1], len(corridor) - 1
            for index, v in enumerate(corridor):
                if v not in places:
                    continue
                if index < length:
                    behind = holes - holes_beyond(v, corridor[index + 1])
                else:
                    behind = holes_beyond(v, corridor[-2])
                at_first = behind >= index + need(first)
                at_last = holes - behind >= length - index + need(last)
                if (index == 0 and at_first) or (index == length and at_last):
                    continue
                if at_first or at_last:
                    places[v] = int(hub[first if at_first else last])
                else:
                    places[v] = (first, last, behind - index)
        return places
