"""Says why there is no plan, in the caller's terms: names, places and widths."""

from collections.abc import Sequence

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
from mapf_flow_ros.space.site import Site
from mapf_flow_ros.watch import Watch

Numbers = NDArray[np.intp]


def require_vertices(site: Site, robots: int) -> None:
    if len(site.vertices) < robots:
        roadmap = site.roadmap
        raise NoSafeLegError(
            f"the roadmap has room for {len(site.vertices)} robots of radius "
            f"{roadmap.robot_radius:g} m and margin {roadmap.margin:g} m, and {robots} must move; "
            "send fewer at a time, or lower the margin"
        )


def no_leg(
    request: Request, site: Site, cast: Cast, out: Legs, back: Legs, watch: Watch
) -> NoPlanError:
    """For robots or goals that could not be joined to the graph."""
    if out.shut_in or back.shut_in:
        robots, goals = cast.robots[out.shut_in], cast.goals[back.shut_in]
        return _cut_off(request, site, cast, robots, goals, watch)
    robots, goals = cast.robots[out.stranded], cast.goals[back.stranded]
    return NoSafeLegError(
        f"there is no room to join {_both(request, robots, goals)} to the roadmap while keeping "
        f"a margin of {site.roadmap.margin:g} m; leave more space there, or lower the margin",
        robots=robots,
        goals=goals,
    )


def in_metres(
    error: NoPlanError, request: Request, site: Site, cast: Cast, watch: Watch
) -> NoPlanError:
    """The solver's refusal, which speaks of the cast's robots and goals by number."""
    robots, goals = cast.robots[list(error.robots)], cast.goals[list(error.goals)]
    if isinstance(error, UnreachableError):
        return _cut_off(request, site, cast, robots, goals, watch)
    who = request.robots_text(robots) if len(robots) else "the robots"
    message = str(error)
    if isinstance(error, RotationNeededError):
        message = f"only a full ring of robots turning together would bring {who} home, and rotations are off"
    elif isinstance(error, InfeasibleError):
        message = f"no plan exists: the roadmap has no room for {who} to get past the others"
    return type(error)(message, robots=robots, goals=goals)


def _both(request: Request, robots: Numbers, goals: Numbers) -> str:
    texts = [request.goals_text(goals)] * bool(len(goals)) + [request.robots_text(robots)] * bool(
        len(robots)
    )
    return " and ".join(texts)


def _cut_off(
    request: Request, site: Site, cast: Cast, robots: Numbers, goals: Numbers, watch: Watch
) -> UnreachableError:
    from mapf_flow_ros.space.coverage import narrowest_gap

    roadmap = site.roadmap
    claims = [f"no free robot can reach {request.goals_text(goals)}"] * bool(len(goals))
    claims += [f"{request.robots_text(robots)} can reach no free goal"] * bool(len(robots))
    claim = ", and ".join(claims) or "some goals are cut off"
    start, end = _sample_trip(request, cast, robots, goals)
    gap = narrowest_gap(roadmap, start, end, watch=watch)
    if gap is not None:
        return GapTooNarrowError(
            f"{claim}: the way there narrows to {gap.width:.2f} m at {place((gap.x, gap.y))}, and "
            f"a robot needs {2 * roadmap.reach:.2f} m (twice its radius and margin)",
            robots=robots,
            goals=goals,
        )
    causes = ["walls"]
    if len(site.parked):
        causes.append("parked robots")
    if roadmap.from_routes:
        causes.append("the route graph's directions or breaks")
    return UnreachableError(
        f"{claim}: {' or '.join(causes)} cut the way off", robots=robots, goals=goals
    )


def _sample_trip(request: Request, cast: Cast, robots: Numbers, goals: Numbers) -> Sequence[Points]:
    """A pose and a goal of one team that should be joined and are not."""
    if len(goals):
        team = request.goal_teams[goals[0]]
    else:
        team = request.robot_teams[robots[0] if len(robots) else cast.robots[0]]

    def pick(named: Numbers, everyone: Numbers, teams: NDArray[np.int32], points: Points) -> Points:
        return np.asarray(
            points[
                np.concatenate(
                    [among[teams[among] == team] for among in (named, everyone)] + [everyone]
                )[0]
            ]
        )

    return (
        pick(robots, cast.robots, request.robot_teams, request.poses),
        pick(goals, cast.goals, request.goal_teams, request.goals),
    )
