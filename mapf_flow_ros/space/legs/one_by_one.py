"""Takes a few robots to their goals one after another, with no graph.

A small room holds more robots than the graph has vertices there, since a vertex needs room for
robots to follow each other through it.
"""

import numpy as np

from mapf_flow_ros.arrays import Flags, Ids, Points
from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.space.geometry import TOUCH, as_complex
from mapf_flow_ros.space.legs.find import searches_for
from mapf_flow_ros.space.legs.straight import SIGHT_IN_CELLS
from mapf_flow_ros.space.roadmap.open_roadmap import OpenRoadmap
from mapf_flow_ros.space.timing.timeline import Moves
from mapf_flow_ros.watch import Watch

MOST_ROBOTS = 12

_MOST_SEARCHES = 400
_MOST_PLACES_IN_A_SEARCH = 3000
_MOST_PLACES = 40_000
_FAR = 1e9

_Trip = tuple[int, int, Moves]
"""A robot, its goal, and its moves."""


def one_by_one(
    open_roadmap: OpenRoadmap, poses: Points, goals: Points, suits: Flags, count: int, watch: Watch
) -> tuple[Ids, Moves] | None:
    """Fill `count` goals, where `suits[robot, goal]`. Gives each robot's goal or -1, and the moves.

    It tries orders and pairings, for a bounded time. The `parked` robots are in the way too.
    """
    trips = _Orders(open_roadmap, poses, goals, suits, watch).completed([], count)
    if not trips:
        return None
    goal_of = np.full(len(poses), -1, np.int32)
    for robot, goal, _ in trips:
        goal_of[robot] = goal
    robots, starts, ends = (
        np.concatenate([getattr(moves, name) for _, _, moves in trips])
        for name in ("robot", "start", "end")
    )
    return goal_of, Moves(robots, np.arange(len(robots), dtype=np.int32), starts, ends)


class _Orders:
    """A depth-first search for the order. Far goals come first, since near ones would seal them."""

    def __init__(
        self, open_roadmap: OpenRoadmap, poses: Points, goals: Points, suits: Flags, watch: Watch
    ):
        self.open_roadmap, self.watch = open_roadmap, watch
        self.kernel = load_kernel("space.legs.search_kernel")
        occupancy = open_roadmap.roadmap.occupancy
        self.walls = self.kernel.Walls(occupancy.blocked, occupancy.resolution, occupancy.origin)
        self.outset, self.goals = (
            as_complex(np.vstack([poses, open_roadmap.parked])),
            as_complex(goals),
        )
        self.wall_owed = np.minimum.outer(
            open_roadmap.wall_owed(poses), open_roadmap.wall_owed(goals)
        )
        apart = np.abs(self.outset[: len(poses), None] - self.goals)
        self.pairs = sorted(
            map(tuple, np.argwhere(suits).tolist()),
            key=lambda pair: (-apart[:, pair[1]].mean(), apart[pair]),
        )
        self.dead_ends: set[frozenset[tuple[int, int]]] = set()
        self.searches = self.places_searched = 0

    def completed(self, trips: list[_Trip], count: int) -> list[_Trip] | None:
        if len(trips) == count:
            return trips
        done = frozenset((robot, goal) for robot, goal, _ in trips)
        for robot, goal in self.pairs:
            if any(robot == one or goal == its for one, its in done):
                continue
            if (state := done | {(robot, goal)}) in self.dead_ends:
                continue
            if self.searches > _MOST_SEARCHES or self.places_searched > _MOST_PLACES:
                return None
            if (moves := self._way(robot, goal, trips)) is not None:
                if whole := self.completed([*trips, (robot, goal, moves)], count):
                    return whole
                self.dead_ends.add(state)
        return None

    def _way(self, robot: int, goal: int, before: list[_Trip]) -> Moves | None:
        self.watch.check()
        open_roadmap, aim = self.open_roadmap, self.goals[goal]
        places, finish = self.outset.copy(), self.outset.copy()
        # Where the others will end is still open, so they are owed what they have now.
        finish[: len(self.wall_owed)] = _FAR * np.arange(1, len(self.wall_owed) + 1)
        for other, its_goal, _ in before:
            places[other] = finish[other] = self.goals[its_goal]
        finish[robot] = aim
        if np.abs(np.delete(places, robot) - aim).min(initial=np.inf) < open_roadmap.contact:
            return None
        crowd = self.kernel.Crowd(
            self.walls,
            places,
            np.ascontiguousarray(self.wall_owed[:, goal]),
            open_roadmap.spacing - TOUCH,
            open_roadmap.contact,
            open_roadmap.slack,
        )
        crowd.owe_gaps_at(self.outset, finish)
        searches, none = searches_for(open_roadmap.roadmap), np.zeros(2, np.int32)
        entrance = self.kernel.Entrance(
            crowd,
            self.goals[goal : goal + 1],
            none[:1],
            none,
            none[:0],
            SIGHT_IN_CELLS * open_roadmap.roadmap.cell,
            searches[0][0],
            self.watch.check,
        )
        found = any(
            entrance.enter(robot, aim, *search, _MOST_PLACES_IN_A_SEARCH) for search in searches[:2]
        )
        self.searches += 1
        self.places_searched += entrance.work
        return Moves(*crowd.history()) if found else None
