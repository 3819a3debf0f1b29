"""Optimal costs by search over joint states, and seeded small cases to try them on.

The search uses nothing of the solvers. A state is the tuple of the robots' vertices.
"""

import heapq
import itertools
import random
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from mapf_flow_ros.flow.anytime.problem import Teams
from mapf_flow_ros.flow.graph import Graph
from mapf_flow_ros.flow.instance import Instance
from mapf_flow_ros.flow.solve import solve
from mapf_flow_ros.flow.validate import validate


@dataclass(frozen=True)
class Case:
    vertices: int
    edges: tuple
    starts: tuple
    goals: tuple
    one_way: tuple = ()
    robot_teams: tuple | None = None
    goal_teams: tuple | None = None
    rotations: bool = True

    @cached_property
    def graph(self):
        return Graph.from_edges(self.vertices, self.edges, one_way=self.one_way)

    @cached_property
    def teams(self):
        instance = Instance.from_vertices(self.graph, self.starts, self.goals)
        return Teams.from_names(instance, False, self.robot_teams, self.goal_teams, self.rotations)

    def solve(self, objective="makespan", refine="tidy", **options):
        options |= {"robot_teams": self.robot_teams, "goal_teams": self.goal_teams}
        problem = (self.graph, self.starts, self.goals)
        solution = solve(*problem, objective, refine, rotations=self.rotations, **options)
        self.check(solution.steps)
        return solution

    def check(self, paths):
        """Validate a plan. One team must never rotate a ring."""
        teams = {"robot_teams": self.robot_teams, "goal_teams": self.goal_teams}
        rotations = self.rotations and len(set(self.robot_teams or ())) > 1
        validate(self.graph, self.starts, self.goals, paths, rotations=rotations, **teams)


class Exhaustive:
    """A method gives the least of one cost, then the least of another; None if there is no plan."""

    def __init__(self, case):
        self.case = case
        self.teams = case.robot_teams or (0,) * len(case.starts)
        goal_teams = case.goal_teams or (0,) * len(case.goals)
        self.team_of_goal = dict(zip(case.goals, goal_teams, strict=True))
        self.wanted = (Counter(self.teams) & Counter(goal_teams)).total()
        self.choices = [{vertex} for vertex in range(case.vertices)]
        for tail, head in [*case.edges, *(edge[::-1] for edge in case.edges), *case.one_way]:
            self.choices[tail].add(head)
        self._successors = {}

    def makespan_then_distance(self):
        return self._cheapest(lambda moves: (1, moves))

    def distance_then_makespan(self):
        return self._cheapest(lambda moves: (moves, 1))

    def total_time_then(self, second):
        """`second` is "makespan" or "distance". A robot pays for each step until it parks."""
        robots = range(len(self.teams))

        def following(state):
            held, parked = state
            for robot in robots:
                yield (0, 0), (held, parked | 1 << robot)
            for after, moved in self.successors(held):
                if not moved & parked:
                    tie = 1 if second == "makespan" else moved.bit_count()
                    yield (len(robots) - parked.bit_count(), tie), (after, parked)

        return _dijkstra((self.case.starts, 0), following, lambda state: self.is_done(state[0]))

    def is_done(self, held):
        placed = zip(held, self.teams, strict=True)
        return sum(self.team_of_goal.get(vertex) == team for vertex, team in placed) == self.wanted

    def successors(self, held):
        """Each state that one step can lead to, with the bit mask of the robots that move."""
        if held not in self._successors:
            self._successors[held] = [
                (after, sum(1 << robot for robot, to in enumerate(after) if to != held[robot]))
                for after in itertools.product(*(self.choices[vertex] for vertex in held))
                if len(set(after)) == len(after) and self._is_legal(held, after)
            ]
        return self._successors[held]

    def _is_legal(self, held, after):
        move = {tail: head for tail, head in zip(held, after, strict=True) if tail != head}
        for first in move:
            vertex, length = move[first], 1
            while vertex in move and vertex != first:
                vertex, length = move[vertex], length + 1
            if vertex == first and (length == 2 or not self.case.rotations):
                return False
        return True

    def _cheapest(self, price):
        def following(held):
            return ((price(moved.bit_count()), after) for after, moved in self.successors(held))

        return _dijkstra(self.case.starts, following, self.is_done)


def _dijkstra(start, following, is_done):
    best, queue = {start: (0, 0)}, [((0, 0), start)]
    while queue:
        cost, state = heapq.heappop(queue)
        if cost > best[state]:
            continue
        if is_done(state):
            return cost
        for price, after in following(state):
            total = (cost[0] + price[0], cost[1] + price[1])
            if after not in best or total < best[after]:
                best[after] = total
                heapq.heappush(queue, (total, after))
    return None


def random_case(
    seed, *, vertices=8, robots=4, unequal=False, one_way=False, teams=1, rotations=True
):
    """A sparse graph, now and then in pieces. `teams` is their greatest number, or "labelled"."""
    rng = random.Random(seed)
    size = rng.randint(3, vertices)
    pairs = {(rng.randrange(max(0, v - 3), v), v) for v in range(1, size) if rng.random() < 0.97}
    pairs |= {tuple(sorted(rng.sample(range(size), 2))) for _ in range(rng.randint(0, 3))}
    edges, arcs = [], []
    for pair in sorted(pairs):
        if one_way and rng.random() < 0.3:
            arcs.append(tuple(rng.sample(pair, 2)))
        else:
            edges.append(pair)
    count = rng.randint(2, min(robots, size))
    starts = rng.sample(range(size), count)
    goals = rng.sample(range(size), rng.randint(1, min(robots + 1, size)) if unequal else count)
    robot_teams = goal_teams = None
    if teams != 1:
        robot_teams = tuple(
            r if teams == "labelled" else rng.randrange(teams) for r in range(count)
        )
        goal_teams = tuple(rng.choices(robot_teams, k=len(goals))) if unequal else robot_teams
    return Case(
        size,
        tuple(edges),
        tuple(starts),
        tuple(goals),
        tuple(arcs),
        robot_teams,
        goal_teams,
        rotations,
    )
