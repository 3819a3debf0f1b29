"""Keeps off the graph the robots that have no use for it: spare ones, and those at a goal."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mapf_flow_ros.arrays import Ids
from mapf_flow_ros.errors import NoPlanError, TimeLimitError
from mapf_flow_ros.space.planning.candidate import Candidate, Participants
from mapf_flow_ros.space.planning.direct_moves import goals_within, shift_onto
from mapf_flow_ros.space.planning.via_graph import Router
from mapf_flow_ros.space.roadmap.open_roadmap import OpenRoadmap

_LAST_RESORT_IN_CELLS = 4
_ROBOTS_TO_A_FIDGETER = 100


def calmest_candidate(router: Router) -> Candidate:
    """The candidate for all robots, unless one that leaves idle ones standing is nearly as good."""
    request, cell, watch = router.request, router.roadmap.cell, router.watch
    nobody = np.full(len(request.poses), False)
    with router.stopwatch("legs"):
        home = goals_within(request, router.roadmap.robot_radius, watch)
        near = goals_within(request, cell, watch)
    for goal_of in (home, near):
        if (goal_of >= 0).sum() == request.most_pairs:
            participants = _without(router, goal_of, goal_of < 0)
            if (participants.goal_of >= 0).sum() == request.most_pairs:
                return router.candidate(participants)
    try:
        candidate = router.candidate(Participants.everyone(request))
    except TimeLimitError:
        raise
    except NoPlanError:
        # A robot that can go straight to a goal needs no leg, and no room on the graph.
        # On the user's routes, a long shift could run against a one-way edge.
        cells = 1 if router.roadmap.from_routes else _LAST_RESORT_IN_CELLS
        for goal_of in (home, goals_within(request, cells * cell, watch)):
            if (goal_of >= 0).any() and (direct := _attempt(router, goal_of, nobody)):
                return direct
        raise
    return _with_idle_robots_standing(router, candidate, home)


def _with_idle_robots_standing(router: Router, candidate: Candidate, home: Ids) -> Candidate:
    request, objective, cell = router.request, router.options.objective, router.roadmap.cell
    spare = candidate.idle & (candidate.goal_of < 0)
    # Further off, a robot is not on its goal but on its way, as any other.
    needed = np.hypot(*(request.poses - request.goals[home]).T)
    home = np.where(needed <= router.roadmap.robot_radius / 3, home, np.int32(-1))
    if not spare.any() and not (home >= 0).any():
        return candidate
    needed = np.where(home >= 0, needed, 0)
    staying = np.where(candidate.goal_of == home, home, np.int32(-1))
    for goal_of in [home] if np.array_equal(home, staying) else [home, staying]:
        waste = (candidate.distances - needed)[spare | (goal_of >= 0)]
        # In a large, dense fleet a few robots always happen to stand on goals and make way.
        if (waste > 1e-6).sum() <= len(home) // _ROBOTS_TO_A_FIDGETER:
            break
        calm = _attempt(router, goal_of, spare & (goal_of < 0))
        price = min(cell + waste.sum() / 4, 2 * cell + candidate.cost(objective) / 10)
        if calm and calm.cost(objective) <= candidate.cost(objective) + price:
            return calm
    return candidate


def _attempt(router: Router, goal_of: Ids, spare: NDArray[np.bool_]) -> Candidate | None:
    request = router.request
    try:
        participants = _without(router, goal_of, spare)
        pairs = (participants.goal_of >= 0).sum() + request.pairs_among(
            participants.robots, participants.goals
        )
        return router.candidate(participants) if pairs == request.most_pairs else None
    except NoPlanError:
        return None


def _without(router: Router, goal_of: Ids, spare: NDArray[np.bool_]) -> Participants:
    """Everyone but the `spare` robots, and those that can shift straight onto `goal_of`."""
    request = router.request
    with router.stopwatch("legs"):
        open_roadmap = OpenRoadmap.among(router.roadmap, np.empty((0, 2)), router.watch)
        goal_of, prelude = shift_onto(open_roadmap, request, goal_of, spare, router.watch)
        places = request.poses.copy()
        places[goal_of >= 0] = request.goals[goal_of[goal_of >= 0]]
        participants = replace(
            Participants.everyone(request), places=places, goal_of=goal_of, prelude=prelude
        )
        return participants.narrowed(
            request, np.flatnonzero((goal_of < 0) & ~spare), participants.goals
        )
