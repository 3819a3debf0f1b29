"""A request as it is understood: its robots, its goals in the map frame, and its options."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mapf_flow_ros.errors import (
    BadFormationError,
    BadGoalError,
    BadInputError,
    UnknownRobotError,
    WrongFrameError,
    name_some,
)
from mapf_flow_ros.fleet.robots.roster import Fleet
from mapf_flow_ros.fleet.settings import LONGEST_SECONDS, FleetSettings
from mapf_flow_ros.flow.solve import OBJECTIVES, REFINEMENTS
from mapf_flow_ros.msg import Formation
from mapf_flow_ros.ros.conversions import xy_yaw_of
from mapf_flow_ros.ros.poses.tf import is_map_frame, transformed
from mapf_flow_ros.space.formations import formation_goals
from mapf_flow_ros.space.limits import check_robot_count


@dataclass(frozen=True, eq=False)
class Order:
    """`robots` index the fleet. `goals` are rows of (x, y, yaw). Teams may be empty."""

    robots: list[int]
    goals: NDArray[np.float64]
    use_yaw: bool
    labelled: bool
    team_of: dict[int, str]
    goal_teams: list[str]
    goal_tolerance: float
    objective: str
    refine: str
    time_limit: float | None


def check_request(request: Any, fleet: Fleet) -> None:
    """Refuse what is wrong whatever the map and the poses, so that it need not wait for them."""
    formation = request.formation
    for field, choices in (("objective", OBJECTIVES), ("refine", REFINEMENTS)):
        if getattr(request, field) not in ("", *choices):
            raise BadInputError(
                f"{field} must be one of {', '.join(choices)}, not {getattr(request, field)!r}"
            )
    if not 0 <= request.time_limit <= LONGEST_SECONDS:
        raise BadInputError(
            f"time_limit must be from 0 to {LONGEST_SECONDS:g} seconds, not {request.time_limit}"
        )
    if not 0 <= formation.goal_tolerance < math.inf:
        raise BadInputError(f"goal_tolerance must be 0 or more, not {formation.goal_tolerance}")
    if bool(formation.goals) == bool(formation.shape):
        raise BadFormationError(
            f"a formation needs either goals or a shape, and this has "
            f"{'both' if formation.shape else 'neither'}"
        )
    check_robot_count(len(formation.goals), "goals")
    if unknown := [name for name in formation.robots if name not in fleet.index]:
        raise UnknownRobotError(
            f"the fleet has no robot named {name_some(map(repr, unknown))}; "
            f"it has {name_some(fleet.names)}"
        )
    if repeated := [name for name, count in Counter(formation.robots).items() if count > 1]:
        raise BadInputError(
            f"the formation lists {name_some(repeated)} more than once",
            robots=[fleet.index[name] for name in repeated],
        )


def read_order(request: Any, fleet: Fleet, map_frame: str, settings: FleetSettings) -> Order:
    """Read a checked `PlanFormation` request or `GoToFormation` goal."""
    formation = request.formation
    asked = [fleet.index[name] for name in formation.robots] or list(range(len(fleet.names)))
    robots = _heard_robots(formation, asked, fleet)
    goals = _goals(formation, len(robots), settings)
    goals = _in_map_frame(goals, formation.header.frame_id, map_frame, fleet)
    _check_labels(formation, len(asked), len(goals))
    return Order(
        robots=robots,
        goals=goals,
        use_yaw=formation.use_yaw,
        labelled=formation.labelled,
        team_of=dict(zip(asked, formation.robot_teams, strict=False)),
        goal_teams=list(formation.goal_teams),
        goal_tolerance=formation.goal_tolerance,
        objective=request.objective or settings.objective,
        refine=request.refine or settings.refine,
        time_limit=request.time_limit or settings.time_limit or None,
    )


def _heard_robots(formation: Formation, asked: list[int], fleet: Fleet) -> list[int]:
    """Leave out robots gone silent, unless the request counts on each one."""
    fleet.require_map_frame()
    ages, silent = fleet.ages(), fleet.silent()
    heard = [robot for robot in asked if not silent[robot]]
    each_counts = formation.robots or formation.labelled or formation.robot_teams or not heard
    missing = [robot for robot in asked if silent[robot] and (each_counts or ages[robot] == np.inf)]
    if missing:
        raise fleet.no_pose(missing)
    return heard


def _goals(formation: Formation, count: int, settings: FleetSettings) -> NDArray[np.float64]:
    if formation.shape:
        rows = formation_goals(
            formation.shape,
            count,
            xy_yaw_of(formation.center),
            formation.spacing or None,
            robot_radius=settings.robot_radius,
            margin=settings.margin,
            named=settings.formations,
        )
        return np.asarray(rows, float)
    goals = np.array([xy_yaw_of(goal) for goal in formation.goals])
    if not formation.use_yaw:
        goals[:, 2] = 0
    if len(wrong := np.flatnonzero(~np.isfinite(goals).all(axis=1))):
        raise BadGoalError(f"goal {name_some(wrong)} is not a finite pose", goals=wrong)
    return goals


def _in_map_frame(
    goals: NDArray[np.float64], frame: str, map_frame: str, fleet: Fleet
) -> NDArray[np.float64]:
    if is_map_frame(frame, map_frame, fleet.poses.map_aliases):
        return goals
    try:
        frame_pose, _ = fleet.poses.shared_tree.lookup(map_frame, frame)
    except WrongFrameError as error:
        raise WrongFrameError(
            f"the formation is in the frame {frame!r}, not the map's {map_frame!r}, and {error}"
        ) from None
    return transformed(goals, frame_pose)


def _check_labels(formation: Formation, robots: int, goals: int) -> None:
    teams = len(formation.robot_teams), len(formation.goal_teams)
    if formation.labelled and any(teams):
        raise BadInputError("a formation is either labelled or has teams, not both")
    if formation.labelled and robots != goals:
        raise BadInputError(
            f"a labelled formation needs a goal for each of its {robots} robots, but has {goals}"
        )
    if any(teams) and teams != (robots, goals):
        raise BadInputError(
            f"there are {robots} robots and {goals} goals, but {teams[0]} robot_teams and "
            f"{teams[1]} goal_teams"
        )
