"""Keeps still the robots that have no reason to move: spare ones, and those already on a goal."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from mapf_flow_ros.errors import NoPlanError, TimeLimitError
from mapf_flow_ros.flow.graph import Indices
from mapf_flow_ros.space.draft import Cast, Draft
from mapf_flow_ros.space.request import Request
from mapf_flow_ros.space.routing import Router
from mapf_flow_ros.space.site import Site, as_complex, closest_approach
from mapf_flow_ros.space.timing import Moves

_HOME_IN_RADII = 0.9


def calmest_draft(router: Router) -> Draft:
    """The draft for all robots, unless one that leaves idle robots standing is nearly as good."""
    request = router.request
    home = _goals_underfoot(request, router.roadmap.robot_radius)
    at_home = home >= 0
    if at_home.any():
        cast = _standing(router, at_home, home)
        if not request.pairs_among(cast.robots, cast.goals) and _serves_all(request, cast):
            return router.draft(cast)
    try:
        draft = router.draft(Cast.everyone(request))
    except TimeLimitError:
        raise
    except NoPlanError:
        # Robots that need not move need no legs, and no room on the graph.
        if at_home.any() and (calm := _attempt(router, at_home, home)):
            return calm
        raise
    spare = draft.idle & (draft.goal_of < 0)
    needed = np.zeros(len(home))
    needed[at_home] = np.hypot(*(request.poses[at_home] - request.goals[home[at_home]]).T)
    staying = at_home & (draft.goal_of == home)
    for standing in [spare | at_home, spare | staying][: 1 + (staying != at_home).any()]:
        wasted = float((draft.distances - needed)[standing].sum())
        if wasted < 1e-6:
            break
        calm = _attempt(router, standing, home)
        cost, cell = draft.cost(router.objective), router.roadmap.cell
        if calm and calm.cost(router.objective) <= cost + min(
            cell + wasted / 4, 2 * cell + cost / 10
        ):
            return calm
    return draft


def _attempt(router: Router, standing: NDArray[np.bool_], home: Indices) -> Draft | None:
    cast = _standing(router, standing, home)
    try:
        return router.draft(cast) if _serves_all(router.request, cast) else None
    except NoPlanError:
        return None


def _serves_all(request: Request, cast: Cast) -> bool:
    wanted = request.pairs_among(np.arange(len(request.poses)), np.arange(len(request.goals)))
    return bool((cast.goal_of >= 0).sum() + request.pairs_among(cast.robots, cast.goals) == wanted)


def _goals_underfoot(request: Request, radius: float) -> Indices:
    """For each robot, the goal of its team that its disc covers, or -1."""
    home = np.full(len(request.poses), -1, np.int32)
    _, goal = cKDTree(request.goals).query(
        request.poses, distance_upper_bound=_HOME_IN_RADII * radius
    )
    on = np.flatnonzero(goal < len(request.goals))
    on = on[request.robot_teams[on] == request.goal_teams[goal[on]]]
    home[on] = goal[on]
    return home


def _standing(router: Router, standing: NDArray[np.bool_], home: Indices) -> Cast:
    """The cast without these robots. Those on a goal first shift onto its centre, if they can."""
    request = router.request
    with router.stopwatch("legs"):
        site = Site.among(router.roadmap, np.empty((0, 2)), router.watch)
        standing = standing.copy()
        while True:
            router.watch.check()
            goal_of = np.where(standing, home, -1).astype(np.int32)
            shifting = np.flatnonzero(goal_of >= 0)
            places = request.poses.copy()
            places[shifting] = request.goals[home[shifting]]
            blocked = _clashing(site, request, places, standing) & (goal_of >= 0)
            if not blocked.any():
                break
            standing &= ~blocked
    prelude = Moves.in_step(shifting, request.poses[shifting], places[shifting])
    cast = replace(Cast.everyone(request), places=places, goal_of=goal_of, prelude=prelude)
    return cast.narrowed(request, np.flatnonzero(~standing), cast.goals)


def _clashing(
    site: Site, request: Request, places: NDArray[np.float64], final: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """The robots that come too near something if all go in step to `places`, some for good."""
    roadmap, count = site.roadmap, len(places)
    starts, ends = (np.vstack([rows, request.obstacles]) for rows in (request.poses, places))
    final = np.append(final, np.full(len(request.obstacles), True))
    longest = np.hypot(*(ends - starts).T).max()
    one, two = cKDTree(starts).query_pairs(site.spacing + 2 * longest, output_type="ndarray").T
    before, after = as_complex(starts[one] - starts[two]), as_complex(ends[one] - ends[two])
    owed = np.minimum(site.spacing, np.abs(before))
    # A robot that goes on from here may use up the slack later, so it gets none now.
    owed = np.where(
        final[one] & final[two], np.minimum(owed, np.abs(after)) - site.slack, owed - site.slack / 8
    )
    close = closest_approach(before, after - before) < np.maximum(owed, site.contact)
    clashing = np.isin(np.arange(count), [one[close], two[close]])
    wall_owed = np.minimum(site.wall_owed(request.poses), site.wall_owed(places))
    return np.asarray(
        clashing | (roadmap.clearance.along(request.poses, places, roadmap.reach) < wall_owed)
    )
