"""A request to move robots, and the checks that need neither poses nor a plan."""

import math
from collections import Counter
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.errors import (
    BadFormationError,
    BadGoalError,
    BadInputError,
    UnknownRobotError,
    name_some,
)
from mapf_flow_ros.fleet.settings import LONGEST_SECONDS, FleetSettings
from mapf_flow_ros.flow.solve import OBJECTIVES, REFINEMENTS
from mapf_flow_ros.space.formations import formation_goals
from mapf_flow_ros.space.limits import check_robot_count


@dataclass(frozen=True, eq=False)
class MoveRequest:
    """Give `goals`, as rows of (x, y) or (x, y, yaw), or a `shape` about `center`.

    Both are in `frame`, by default the map's. An empty or zero field takes its default, as in the
    `GoToFormation` action. With no `robots`, the request is for the whole fleet. With `cover` it
    is for any idle robots, one to each goal, and waits by `priority` until there are enough.
    The robots are kept for `hold_seconds` after all have arrived. A `dry_run` only plans.
    """

    goals: ArrayLike = ()
    shape: str = ""
    center: Sequence[float] = (0.0, 0.0, 0.0)
    spacing: float | None = None
    frame: str = ""
    use_yaw: bool = False
    robots: Sequence[str] = ()
    labelled: bool = False
    robot_teams: Sequence[Hashable] = ()
    goal_teams: Sequence[Hashable] = ()
    goal_tolerance: float = 0.0
    objective: str = ""
    refine: str = ""
    time_limit: float = 0.0
    dry_run: bool = False
    cover: bool = False
    priority: int = 0
    hold_seconds: float = 0.0

    @property
    def counts_on_each_robot(self) -> bool:
        return bool(len(self.robots) or self.labelled or len(self.robot_teams))


def check_request(request: MoveRequest, fleet: Collection[str]) -> None:
    """Refuse what is wrong whatever the map and the poses, so that it need not wait for them."""
    _check_options(request)
    if bool(len(_given_goals(request))) == bool(request.shape):
        raise BadFormationError(
            f"a formation needs either goals or a shape, and this has "
            f"{'both' if request.shape else 'neither'}"
        )
    if request.cover and (request.counts_on_each_robot or request.shape):
        raise BadInputError("a request to cover goals takes no robots, labels, teams or shape")
    if isinstance(request.robots, str):
        raise BadInputError(f"robots must be a list of names, not {request.robots!r}")
    if unknown := [name for name in request.robots if name not in fleet]:
        raise unknown_robots(unknown, fleet)
    if repeated := [name for name, count in Counter(request.robots).items() if count > 1]:
        raise BadInputError(
            f"the formation lists {name_some(repeated)} more than once", names=repeated
        )


def unknown_robots(names: Sequence[str], fleet: Collection[str]) -> UnknownRobotError:
    return UnknownRobotError(
        f"the fleet has no robot named {name_some(map(repr, names))}; "
        f"it has {name_some(fleet) or 'none'}"
    )


def goals_of(request: MoveRequest, robots: int, settings: FleetSettings) -> Floats:
    """Rows of (x, y, yaw) in the request's own frame. A shape is made for this many robots."""
    if request.shape:
        return formation_goals(
            request.shape,
            robots,
            request.center,
            request.spacing or None,
            robot_radius=settings.robot_radius,
            margin=settings.margin,
            named=settings.formations,
        )
    given = _given_goals(request)
    goals = np.zeros((len(given), 3))
    columns = given.shape[1] if request.use_yaw else 2
    goals[:, :columns] = given[:, :columns]
    if len(wrong := np.flatnonzero(~np.isfinite(goals).all(axis=1))):
        raise BadGoalError(f"goal {name_some(wrong)} is not a finite pose", goals=wrong)
    return goals


def check_labels(request: MoveRequest, robots: int, goals: int) -> None:
    teams = len(request.robot_teams), len(request.goal_teams)
    if request.labelled and any(teams):
        raise BadInputError("a formation is either labelled or has teams, not both")
    if request.labelled and robots != goals:
        raise BadInputError(
            f"a labelled formation needs a goal for each of its {robots} robots, but has {goals}"
        )
    if any(teams) and teams != (robots, goals):
        raise BadInputError(
            f"there are {robots} robots and {goals} goals, but {teams[0]} robot_teams and "
            f"{teams[1]} goal_teams"
        )


def _given_goals(request: MoveRequest) -> Floats:
    try:
        rows = np.array(request.goals, float)
    except (TypeError, ValueError, OverflowError):
        rows = np.zeros(1)
    if rows.size and (rows.ndim != 2 or rows.shape[1] not in (2, 3)):
        raise BadGoalError("the goals must all be (x, y), or all be (x, y, yaw), in numbers")
    check_robot_count(len(rows), "goals")
    return rows if rows.size else np.empty((0, 2))


def _check_options(request: MoveRequest) -> None:
    for name, choices in (("objective", OBJECTIVES), ("refine", REFINEMENTS)):
        if getattr(request, name) not in ("", *choices):
            raise BadInputError(
                f"{name} must be one of {', '.join(choices)}, not {getattr(request, name)!r}"
            )
    for name in ("time_limit", "hold_seconds"):
        seconds = getattr(request, name)
        if not (isinstance(seconds, Real) and 0 <= float(seconds) <= LONGEST_SECONDS):
            raise BadInputError(
                f"{name} must be from 0 to {LONGEST_SECONDS:g} seconds, not {seconds}"
            )
    if not (isinstance(request.goal_tolerance, Real) and 0 <= request.goal_tolerance < math.inf):
        raise BadInputError(f"goal_tolerance must be 0 or more, not {request.goal_tolerance}")
    if not isinstance(request.priority, Integral):
        raise BadInputError(f"priority must be a whole number, not {request.priority!r}")
