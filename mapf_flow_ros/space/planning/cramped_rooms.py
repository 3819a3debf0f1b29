"""Serves the rooms that have too few vertices for their robots, without the graph."""

from dataclasses import replace

import numpy as np

from mapf_flow_ros.arrays import Indices
from mapf_flow_ros.errors import NoPlanError, TimeLimitError, UnreachableError
from mapf_flow_ros.space.legs.one_by_one import MOST_ROBOTS, one_by_one
from mapf_flow_ros.space.planning.candidate import Candidate, Participants
from mapf_flow_ros.space.planning.refusals import with_narrow_gap, without_blaming_walls
from mapf_flow_ros.space.planning.via_graph import Router
from mapf_flow_ros.space.roadmap.open_roadmap import OpenRoadmap
from mapf_flow_ros.space.roadmap.rooms import Rooms
from mapf_flow_ros.space.timing.timeline import Moves

_MOST_ROUNDS = 8
_MOST_VERTICES = 3 * MOST_ROBOTS


def candidate_despite(refusal: NoPlanError, router: Router) -> Candidate:
    """A candidate after all, if only cramped rooms were the trouble. Or else the true cause."""
    request, roadmap, watch = router.request, router.roadmap, router.watch.untimed()
    if not roadmap.from_routes:
        rooms = Rooms(roadmap, watch)
        if candidate := _past_cramped_rooms(router, rooms, refusal):
            return candidate
        if other_cause := without_blaming_walls(refusal, request, roadmap, rooms):
            raise other_cause from None
    if isinstance(refusal, UnreachableError):
        refusal = with_narrow_gap(refusal, request, roadmap, watch)
    raise refusal from None


def _past_cramped_rooms(router: Router, rooms: Rooms, refusal: NoPlanError) -> Candidate | None:
    """Robots in the rooms that a refusal blames go one by one, and the rest by the graph."""
    request = router.request
    robot_rooms, goal_rooms = rooms.of(request.poses), rooms.of(request.goals)
    participants = Participants.everyone(request)
    for _ in range(_MOST_ROUNDS):
        blamed = np.union1d(robot_rooms[list(refusal.robots)], goal_rooms[list(refusal.goals)])
        waiting = np.unique(robot_rooms[participants.robots])
        cramped = np.intersect1d(blamed, waiting) if len(blamed) else waiting
        cramped = cramped[rooms.vertex_counts[cramped] <= _MOST_VERTICES]
        if not len(cramped):
            return None
        for room in cramped:
            robots = participants.robots[robot_rooms[participants.robots] == room]
            goals = participants.goals[goal_rooms[participants.goals] == room]
            with router.stopwatch("legs"):
                served = _served(router, participants, robots, goals)
            if served is None:
                return None
            participants = served
        try:
            return router.candidate(participants)
        except TimeLimitError:
            raise
        except NoPlanError as error:
            refusal = error
    return None


def _served(
    router: Router, before: Participants, robots: Indices, goals: Indices
) -> Participants | None:
    """The participants that are left once these robots have gone to these goals."""
    request = router.request
    count, settled = request.pairs_among(robots, goals), int((before.goal_of >= 0).sum())
    rest = np.setdiff1d(before.robots, robots), np.setdiff1d(before.goals, goals)
    if (
        settled + count + request.pairs_among(*rest) < request.most_pairs
        or min(len(robots), len(goals)) > MOST_ROBOTS
        or len(robots) * len(goals) > 4 * MOST_ROBOTS**2
    ):
        return None
    if not count:
        return before.narrowed(request, *rest)
    parked = np.vstack([np.delete(before.places, robots, axis=0), request.obstacles])
    nobody_parked = OpenRoadmap.among(router.roadmap, parked[:0], router.watch)
    found = one_by_one(
        replace(nobody_parked, parked=parked),
        request.poses[robots],
        request.goals[goals],
        request.robot_teams[robots, None] == request.goal_teams[goals],
        count,
        router.watch,
    )
    if found is None:
        return None
    taken, moves = found
    places, goal_of = before.places.copy(), before.goal_of.copy()
    goal_of[robots[taken >= 0]] = goals[taken[taken >= 0]]
    places[robots[taken >= 0]] = request.goals[goals[taken[taken >= 0]]]
    prelude = _one_after_another(before.prelude, moves.given_to(robots))
    return replace(before, places=places, goal_of=goal_of, prelude=prelude).narrowed(request, *rest)


def _one_after_another(first: Moves, second: Moves) -> Moves:
    return Moves(
        np.append(first.robot, second.robot),
        np.append(first.slot, second.slot + first.slot.max(initial=-1) + 1),
        np.append(first.start, second.start),
        np.append(first.end, second.end),
    )
