"""Short straight moves from a pose onto a goal close by, which have no need of the graph."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from mapf_flow_ros.arrays import Ids
from mapf_flow_ros.space.geometry import as_complex, as_points, closest_approach
from mapf_flow_ros.space.legs.auction import auction
from mapf_flow_ros.space.planning.request import Request
from mapf_flow_ros.space.roadmap.open_roadmap import OpenRoadmap
from mapf_flow_ros.space.timing.timeline import Moves
from mapf_flow_ros.watch import Watch

_CHOICES = 9
_BENDS = 12


def goals_within(request: Request, reach: float, watch: Watch) -> Ids:
    """For each robot a goal of its own, of its team and at most `reach` away; or -1."""
    if not len(request.goals):
        return np.full(len(request.poses), -1, np.int32)
    distances, goals = cKDTree(request.goals).query(
        request.poses, _CHOICES, distance_upper_bound=reach
    )
    goals %= len(request.goals)
    distances[request.robot_teams[:, None] != request.goal_teams[goals]] = np.inf
    return auction(goals, (distances / reach) ** 2, len(request.goals), watch)


def shift_onto(
    open_roadmap: OpenRoadmap,
    request: Request,
    goal_of: Ids,
    spare: NDArray[np.bool_],
    watch: Watch,
) -> tuple[Ids, Moves]:
    """Move robots onto `goal_of`, all in step. Those that cannot go safely get -1 and stay.

    Robots that are `spare` will never move, and the others with no goal will move later.
    """
    count, goal_of = len(goal_of), goal_of.copy()
    start = as_complex(np.vstack([request.poses, request.obstacles]))
    target = start.copy()
    target[:count][goal_of >= 0] = as_complex(request.goals[goal_of[goal_of >= 0]])
    reach = open_roadmap.spacing + 2.5 * np.abs(target - start).max(initial=0)
    watch.check()
    pairs = cKDTree(as_points(start)).query_pairs(reach, output_type="ndarray")
    still = np.append(spare, np.full(len(request.obstacles), True))
    while True:
        watch.check()
        going = np.flatnonzero(goal_of >= 0)
        final, end = still.copy(), start.copy()
        final[going], end[going] = True, target[going]
        middle, clashing = _bend(open_roadmap, start, end, pairs, final, watch)
        path = [as_points(places[going]) for places in (start, middle, end)]
        owed = np.minimum(open_roadmap.wall_owed(path[0]), open_roadmap.wall_owed(path[2]))
        clearance = open_roadmap.roadmap.clearance.along(
            path[:2], path[1:], open_roadmap.roadmap.reach
        )
        blocked = going[np.isin(going, clashing) | (clearance < owed).any(axis=0)]
        if not len(blocked):
            return goal_of, Moves.in_step(going, path)
        goal_of[blocked] = -1


def _bend(
    open_roadmap: OpenRoadmap,
    start: NDArray[np.complex128],
    end: NDArray[np.complex128],
    pairs: NDArray[np.intp],
    final: NDArray[np.bool_],
    watch: Watch,
) -> tuple[NDArray[np.complex128], NDArray[np.intp]]:
    """Half-way points, and the robots that come too close all the same.

    Neighbours that slide past each other get a little closer on the way, so they bend apart.
    """
    moves = start != end
    one, two = pairs[moves[pairs].any(axis=1)].T
    before, after = start[one] - start[two], end[one] - end[two]
    owed = np.minimum(open_roadmap.spacing, np.abs(before))
    # A robot that goes on from here may use up the slack later, so it gets next to none now.
    owed = np.where(
        final[one] & final[two],
        np.minimum(owed, np.abs(after)) - open_roadmap.slack,
        owed - open_roadmap.slack / 8,
    )
    owed = np.maximum(owed, open_roadmap.contact)
    middle = (start + end) / 2
    most = np.abs(end - start) / 8
    for attempt in range(_BENDS + 1):
        watch.check()
        between = middle[one] - middle[two]
        gaps = np.minimum(
            closest_approach(before, between - before), closest_approach(after, between - after)
        )
        close = np.flatnonzero(gaps < owed)
        if not len(close) or attempt == _BENDS:
            break
        push = np.zeros(len(start), complex)
        apart = (
            np.exp(1j * np.angle(between[close])) * (owed - gaps + 2 * open_roadmap.slack)[close]
        )
        np.add.at(push, one[close], apart)
        np.subtract.at(push, two[close], apart)
        middle += np.exp(1j * np.angle(push)) * np.minimum(np.abs(push), most / 4)
    return middle, np.concatenate([one[close], two[close]])
