"""Says why there is no plan, in the caller's terms: names, places and widths."""

from itertools import islice, product

import numpy as np
from numpy.typing import NDArray

from mapf_flow_ros.errors import (
    GapTooNarrowError,
    InfeasibleError,
    NoPlanError,
    NoSafeLegError,
    RotationNeededError,
    UnreachableError,
)
from mapf_flow_ros.space.draft import Cast
from mapf_flow_ros.space.legs import Legs
from mapf_flow_ros.space.occupancy import Points
from mapf_flow_ros.space.request import Request, place
from mapf_flow_ros.space.roadmap import Roadmap
from mapf_flow_ros.space.site import Site
from mapf_flow_ros.watch import Watch

Numbers = NDArray[np.intp]

_TRIPS_TO_TRY = 4


def require_vertices(site: Site, robots: int) -> None:
    if len(site.vertices) < robots:
        roadmap = site.roadmap
        raise NoSafeLegError(
            f"the roadmap has room for {len(site.vertices)} robots of radius "
            f"{roadmap.robot_radius:g} m and margin {roadmap.margin:g} m, and {robots} must move; "
            "send fewer at a time, or lower the margin"
        )


def no_leg(request: Request, site: Site, cast: Cast, out: Legs, back: Legs) -> NoPlanError:
    """For robots or goals that could not be joined to the graph."""
    if out.shut_in or back.shut_in:
        robots, goals = cast.robots[out.shut_in], cast.goals[back.shut_in]
        return _cut_off(request, site, robots, goals)
    robots, goals = cast.robots[out.stranded], cast.goals[back.stranded]
    return NoSafeLegError(
        f"there is no room to join {_both(request, robots, goals)} to the roadmap while keeping "
        f"a margin of {site.roadmap.margin:g} m; leave more space there, or lower the margin",
        robots=robots,
        goals=goals,
    )


def in_metres(error: NoPlanError, request: Request, site: Site, cast: Cast) -> NoPlanError:
    """The solver's refusal, which speaks of the cast's robots and goals by number."""
    robots, goals = cast.robots[list(error.robots)], cast.goals[list(error.goals)]
    if isinstance(error, UnreachableError):
        return _cut_off(request, site, robots, goals)
    who = request.robots_text(robots) if len(robots) else "the robots"
    message = str(error)
    if isinstance(error, RotationNeededError):
        message = f"{who} can get past only if a full ring rotates, and rotations are off"
    elif isinstance(error, InfeasibleError):
        message = f"no plan exists: the roadmap has no room for {who} to get past the others"
    return type(error)(message, robots=robots, goals=goals)


def _both(request: Request, robots: Numbers, goals: Numbers) -> str:
    texts = [request.goals_text(goals)] * bool(len(goals)) + [request.robots_text(robots)] * bool(
        len(robots)
    )
    return " and ".join(texts)


def _claim(request: Request, robots: Numbers, goals: Numbers) -> str:
    claims = [f"no free robot can reach {request.goals_text(goals)}"] if len(goals) else []
    if len(robots):
        claims.append(f"{request.robots_text(robots)} can reach no free goal")
    return ", and ".join(claims) or "some goals are cut off"


def _cut_off(request: Request, site: Site, robots: Numbers, goals: Numbers) -> UnreachableError:
    causes = ["walls"]
    if len(site.parked):
        causes.append("parked robots")
    if site.roadmap.from_routes:
        causes.append("the route graph's breaks and one-way edges")
    message = f"{_claim(request, robots, goals)}: {' or '.join(causes)} cut the way off"
    return UnreachableError(message, robots=robots, goals=goals)


def with_narrow_gap(
    error: UnreachableError, request: Request, roadmap: Roadmap, watch: Watch
) -> UnreachableError:
    """The same refusal, with the width and place of the gap to blame if there is one."""
    from mapf_flow_ros.space.coverage import narrowest_gap

    robots, goals = np.array(error.robots, int), np.array(error.goals, int)
    if not len(robots) and not len(goals):
        return error
    team = request.goal_teams[goals[0]] if len(goals) else request.robot_teams[robots[0]]
    starts = request.poses[_named_or_all(robots, request.robot_teams == team)]
    ends = request.goals[_named_or_all(goals, request.goal_teams == team)]
    # With one side unnamed, some of its points may lie on the near side of the gap.
    for start, end in islice(product(_spread_out(starts), _spread_out(ends)), _TRIPS_TO_TRY):
        if gap := narrowest_gap(roadmap, start, end, watch=watch):
            return GapTooNarrowError(
                f"{_claim(request, robots, goals)}: the way there narrows to {gap.width:.2f} m at "
                f"{place((gap.x, gap.y))}, and a robot needs {2 * roadmap.reach:.2f} m (twice its "
                "radius and margin)",
                robots=robots,
                goals=goals,
            )
    return error


def _named_or_all(named: Numbers, in_team: NDArray[np.bool_]) -> Numbers:
    """The first of `named` that is in the team, or else the whole team."""
    return named[in_team[named]][:1] if in_team[named].any() else np.flatnonzero(in_team)


def _spread_out(points: Points) -> Points:
    """The points that lie furthest left, right, down and up."""
    if len(points) <= 1:
        return points
    return points[np.unique([points.argmin(axis=0), points.argmax(axis=0)])]
