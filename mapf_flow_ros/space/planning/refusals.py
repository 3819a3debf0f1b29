"""Says why there is no plan, in the caller's terms: names, places and widths."""

import numpy as np
from numpy.typing import NDArray

from mapf_flow_ros.arrays import Ids, Points
from mapf_flow_ros.errors import (
    GapTooNarrowError,
    InfeasibleError,
    NoPlanError,
    NoSafeLegError,
    RotationNeededError,
    UnreachableError,
)
from mapf_flow_ros.space.legs.find import Legs
from mapf_flow_ros.space.planning.candidate import Participants
from mapf_flow_ros.space.planning.request import Request, place
from mapf_flow_ros.space.roadmap.build import Roadmap
from mapf_flow_ros.space.roadmap.coverage import narrowest_gap
from mapf_flow_ros.space.roadmap.open_roadmap import OpenRoadmap
from mapf_flow_ros.space.roadmap.rooms import NOOK, Rooms
from mapf_flow_ros.watch import Watch

Numbers = NDArray[np.intp]

_FEW = 4


def require_vertices(open_roadmap: OpenRoadmap, robots: int) -> None:
    if len(open_roadmap.vertices) < robots:
        roadmap = open_roadmap.roadmap
        raise NoSafeLegError(
            f"the floor is too full: the roadmap has room for {len(open_roadmap.vertices)} robots "
            "of radius "
            f"{roadmap.robot_radius:g} m and margin {roadmap.margin:g} m, and {robots} must move; "
            "send fewer at a time, or lower the margin"
        )


def no_leg(
    request: Request, open_roadmap: OpenRoadmap, participants: Participants, out: Legs, back: Legs
) -> NoPlanError:
    """For robots or goals that could not be joined to the graph."""
    if out.shut_in or back.shut_in:
        robots, goals = participants.robots[out.shut_in], participants.goals[back.shut_in]
        claim = _shortage(request, robots, goals)
        if len(robots) and len(goals):
            claim = f"{_both(request, robots, goals)} are cut off from the roadmap"
        return _cut_off(request, open_roadmap, claim, robots, goals)
    robots, goals = participants.robots[out.stranded], participants.goals[back.stranded]
    return NoSafeLegError(
        f"there is no room to join {_both(request, robots, goals)} to the roadmap while keeping "
        f"a margin of {open_roadmap.roadmap.margin:g} m; leave more space there, or lower the "
        "margin",
        robots=robots,
        goals=goals,
    )


def in_metres(
    error: NoPlanError, request: Request, open_roadmap: OpenRoadmap, participants: Participants
) -> NoPlanError:
    """The solver's refusal, which speaks of the participants' robots and goals by number."""
    robots, goals = participants.robots[list(error.robots)], participants.goals[list(error.goals)]
    if isinstance(error, UnreachableError):
        rest = np.setdiff1d(participants.robots, robots), np.setdiff1d(participants.goals, goals)
        even = len(participants.robots) == len(participants.goals) and not request.robot_teams.any()
        if even and len(goals) > max(_FEW, len(rest[0])):
            # The few robots that are cut off say more than the many goals that they cannot reach.
            robots, goals = rest
        return _cut_off(request, open_roadmap, _shortage(request, robots, goals), robots, goals)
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


def _cut_off(
    request: Request, open_roadmap: OpenRoadmap, claim: str, robots: Numbers, goals: Numbers
) -> UnreachableError:
    causes = ["walls"]
    if len(open_roadmap.parked):
        causes.append("parked robots")
    if open_roadmap.roadmap.from_routes:
        causes.append("the route graph's breaks and one-way edges")
    message = f"{claim}: {' or '.join(causes)} are in the way"
    return UnreachableError(message, robots=robots, goals=goals)


def _shortage(request: Request, robots: Numbers, goals: Numbers) -> str:
    """For a group that is cut off, and the too few partners that it has."""
    if not len(robots):
        return f"no robot can reach {request.goals_text(goals)}"
    if not len(goals):
        return f"{request.robots_text(robots)} can reach no goal"
    if request.robot_teams.any():
        return f"{request.robots_text(robots)} cannot be paired with {request.goals_text(goals)}"
    if len(goals) > len(robots):
        return f"only {request.robots_text(robots)} can reach {request.goals_text(goals)}"
    return f"{request.robots_text(robots)} can reach only {request.goals_text(goals)}"


def without_blaming_walls(
    error: NoPlanError, request: Request, roadmap: Roadmap, rooms: Rooms
) -> NoPlanError | None:
    """A truer refusal, if every goal that must be filled has a robot in its own room."""
    robot_rooms, goal_rooms = rooms.of(request.poses), rooms.of(request.goals)
    blamed = np.append(robot_rooms[list(error.robots)], goal_rooms[list(error.goals)])
    if NOOK in blamed or _pairs_within_rooms(request, robot_rooms, goal_rooms) < request.most_pairs:
        return None
    for room in np.unique(blamed):
        robots, goals = np.flatnonzero(robot_rooms == room), np.flatnonzero(goal_rooms == room)
        places = rooms.vertex_counts[room]
        if places < len(robots):
            return NoSafeLegError(
                f"the room round {place(request.poses[robots[0]])} is too full: it holds "
                f"{request.robots_text(robots)}, but the roadmap has room for {places} there "
                f"with a margin of {roadmap.margin:g} m; take robots out, or lower the margin",
                robots=robots,
                goals=goals,
                place=request.poses[robots[0]],
            )
    if not isinstance(error, UnreachableError):
        return None
    cause = "the way winds too tightly for the roadmap; clear it, or lower the margin"
    if "parked robots" in str(error):
        cause = "parked robots are in the way"
    claim = str(error).rpartition(": ")[0]
    return UnreachableError(f"{claim}: {cause}", robots=error.robots, goals=error.goals)


def _pairs_within_rooms(request: Request, robot_rooms: Ids, goal_rooms: Ids) -> int:
    keys = np.column_stack(
        [np.append(robot_rooms, goal_rooms), np.append(request.robot_teams, request.goal_teams)]
    )
    kinds, kind = np.unique(keys, axis=0, return_inverse=True)
    supply, demand = (
        np.bincount(side, minlength=len(kinds))
        for side in np.split(kind.ravel(), [len(robot_rooms)])
    )
    return int(np.minimum(supply, demand).sum())


def with_narrow_gap(
    error: UnreachableError, request: Request, roadmap: Roadmap, watch: Watch
) -> UnreachableError:
    """The same refusal, with the width and place of the gap to blame if there is one."""
    robots, goals = np.array(error.robots, int), np.array(error.goals, int)
    if len(robots) > len(goals):
        here, team = request.poses[robots[0]], request.robot_teams[robots[0]]
        others = _far_side(request.goals, request.goal_teams == team, goals)
    else:
        here, team = request.goals[goals[0]], request.goal_teams[goals[0]]
        others = _far_side(request.poses, request.robot_teams == team, robots)
    for there in others:
        if gap := narrowest_gap(roadmap, there, here, watch=watch):
            return GapTooNarrowError(
                f"{str(error).rpartition(': ')[0]}: the way narrows to {gap.width:.2f} m at "
                f"{place((gap.x, gap.y))}, and a robot needs {2 * roadmap.reach:.2f} m (twice its "
                "radius and margin) and up to two pixels to spare",
                robots=robots,
                goals=goals,
                place=(gap.x, gap.y),
            )
    return error


def _far_side(points: Points, in_team: NDArray[np.bool_], named: Numbers) -> Points:
    """A few of a team's points that may lie beyond the gap. The named ones are on the near side."""
    beyond = np.setdiff1d(np.flatnonzero(in_team), named)
    points = points[beyond] if len(beyond) else points[in_team]
    return (
        points[np.unique([points.argmin(axis=0), points.argmax(axis=0)])] if len(points) else points
    )
