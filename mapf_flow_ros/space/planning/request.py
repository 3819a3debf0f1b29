"""A request in metres, with every argument checked."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import cKDTree

from mapf_flow_ros.arrays import Floats, Ids, Points
from mapf_flow_ros.errors import (
    BadGoalError,
    BadInputError,
    BadStartError,
    GoalsOverlapError,
    StartsOverlapError,
    name_some,
)
from mapf_flow_ros.space.geometry import TOUCH
from mapf_flow_ros.space.limits import MAX_METRES, check_robot_count, is_length


@dataclass(frozen=True, eq=False)
class Request:
    """Teams are numbered from 0, and labelled robots are teams of one.

    Two discs overlap if their centres are closer than `least_gap`. `headings` are those that the
    robots start with, or NaN where none was given.
    """

    poses: Points
    goals: Points
    obstacles: Points
    names: list[str]
    yaws: list[float | None]
    robot_teams: Ids
    goal_teams: Ids
    least_gap: float
    headings: Floats
    labelled: bool = False
    warnings: tuple[str, ...] = ()

    def robots_text(self, robots: ArrayLike) -> str:
        return _listed("robot", [self.names[robot] for robot in np.ravel(robots)])

    def goals_text(self, goals: ArrayLike) -> str:
        return _listed("goal", [f"{g} at {place(self.goals[g])}" for g in np.ravel(goals)])

    @cached_property
    def most_pairs(self) -> int:
        """How many goals a plan must fill."""
        return self.pairs_among(np.arange(len(self.poses)), np.arange(len(self.goals)))

    def pairs_among(self, robots: ArrayLike, goals: ArrayLike) -> int:
        """How many of these goals these robots can hold at once, team by team."""
        teams = 1 + max(self.robot_teams.max(initial=0), self.goal_teams.max(initial=0))
        supply = np.bincount(self.robot_teams[np.asarray(robots, int)], minlength=teams)
        demand = np.bincount(self.goal_teams[np.asarray(goals, int)], minlength=teams)
        return int(np.minimum(supply, demand).sum())


def place(point: Any) -> str:
    return f"({point[0]:.2f}, {point[1]:.2f})"


def _listed(kind: str, items: Sequence[str]) -> str:
    return f"{kind}{'s' if len(items) > 1 else ''} {name_some(items)}"


def read_request(
    poses: ArrayLike,
    goals: ArrayLike,
    robot_radius: float,
    *,
    obstacles: ArrayLike = (),
    names: Sequence[str] | None = None,
    goal_yaws: Any = None,
    labelled: bool = False,
    robot_teams: Sequence[Hashable] | None = None,
    goal_teams: Sequence[Hashable] | None = None,
) -> Request:
    """Check all that needs no map."""
    starts, headings = _rows(poses, "poses")
    ends = _rows(goals, "goals")[0]
    request = Request(
        starts,
        ends,
        _rows(obstacles, "obstacles")[0],
        _names(names, len(starts)),
        _yaws(goal_yaws, len(ends)),
        *_teams(labelled, robot_teams, goal_teams, len(starts), len(ends)),
        2 * robot_radius - TOUCH,
        headings,
        bool(labelled),
    )
    rule = f"a position must be finite, and within {MAX_METRES:g} m of the origin"
    if len(wrong := _out_of_range(starts)):
        raise BadStartError(f"{request.robots_text(wrong)}: {rule}", robots=wrong)
    if len(wrong := _out_of_range(ends)):
        raise BadGoalError(f"{request.goals_text(wrong)}: {rule}", goals=wrong)
    if len(wrong := _out_of_range(request.obstacles)):
        raise BadInputError(f"obstacle {wrong[0]}: {rule}")
    _require_apart(request, 2 * robot_radius)
    return request


def _rows(rows: Any, what: str) -> tuple[Points, Floats]:
    """The places, and the third column, which is NaN if there is none."""
    try:
        array = np.array(rows, float)
    except (TypeError, ValueError, OverflowError) as error:
        raise BadInputError(f"{what} must be rows of numbers (x, y): {error}") from None
    if array.shape == (0,):
        return np.empty((0, 2)), array
    if array.ndim != 2 or array.shape[1] not in (2, 3):
        raise BadInputError(f"{what} must be rows of (x, y), not an array of shape {array.shape}")
    check_robot_count(len(array), what)
    third = array[:, 2].copy() if array.shape[1] == 3 else np.full(len(array), np.nan)
    return np.ascontiguousarray(array[:, :2]), third


def _out_of_range(points: Points) -> NDArray[np.intp]:
    return np.flatnonzero(~(np.abs(points) <= MAX_METRES).all(axis=1))


def _one_each(items: Any, count: int, what: str, owner: str) -> list[Any]:
    if isinstance(items, str | bytes) or not np.iterable(items):
        raise BadInputError(f"{what} must be a list with one entry for each {owner}, not {items!r}")
    listed = list(items)
    if len(listed) != count:
        raise BadInputError(f"{what} has {len(listed)} entries, but there are {count} {owner}s")
    return listed


def _names(names: Sequence[str] | None, count: int) -> list[str]:
    if names is None:
        return [f"r{robot}" for robot in range(count)]
    listed = [str(name) for name in _one_each(names, count, "names", "robot")]
    first_with: dict[str, int] = {}
    for robot, name in enumerate(listed):
        if first_with.setdefault(name, robot) != robot:
            raise BadInputError(f"two robots are named {name!r}", robots=[first_with[name], robot])
    return listed


def _yaws(yaws: Any, count: int) -> list[float | None]:
    if yaws is None:
        return [None] * count
    listed = _one_each(yaws, count, "goal_yaws", "goal")
    for goal, yaw in enumerate(listed):
        if yaw is not None and not is_length(yaw):
            raise BadGoalError(f"the yaw of goal {goal} must be finite, not {yaw!r}", goals=[goal])
    return [None if yaw is None else float(yaw) for yaw in listed]


def _teams(
    labelled: bool, robot_teams: Any, goal_teams: Any, robots: int, goals: int
) -> tuple[Ids, Ids]:
    if labelled and (robot_teams is not None or goal_teams is not None):
        raise BadInputError("give either labelled robots or teams, not both")
    if labelled and robots != goals:
        raise BadInputError(
            f"labelled robots need one goal each, but there are {robots} robots and {goals} goals"
        )
    if labelled:
        return np.arange(robots, dtype=np.int32), np.arange(goals, dtype=np.int32)
    if robot_teams is None and goal_teams is None:
        return np.zeros(robots, np.int32), np.zeros(goals, np.int32)
    if robot_teams is None or goal_teams is None:
        raise BadInputError("teams must be given for both the robots and the goals")
    of_robot = _one_each(robot_teams, robots, "robot_teams", "robot")
    of_goal = _one_each(goal_teams, goals, "goal_teams", "goal")
    try:
        number = {team: k for k, team in enumerate(dict.fromkeys(of_robot))}
        unknown = [goal for goal, team in enumerate(of_goal) if team not in number]
    except TypeError as error:
        raise BadInputError(f"a team must be a name or a number: {error}") from None
    if unknown:
        raise BadInputError(
            f"goal {unknown[0]} is for team {of_goal[unknown[0]]!r}, which has no robot; "
            f"the robots' teams are {name_some(map(repr, number))}",
            goals=unknown,
        )
    return (
        np.array([number[team] for team in of_robot], np.int32),
        np.array([number[team] for team in of_goal], np.int32),
    )


def _overlap(points: Points, diameter: float) -> tuple[list[int], float] | None:
    """The first two points that are closer than `diameter`, and their distance."""
    # Many equal points would share one leaf of the tree, and make its search quadratic.
    order = np.lexsort(points.T)
    equal = np.flatnonzero((points[order[1:]] == points[order[:-1]]).all(axis=1))
    if len(equal):
        return order[equal[0] : equal[0] + 2].tolist(), 0.0
    gaps, nearest = cKDTree(points).query(points, 2, distance_upper_bound=diameter)
    close = np.flatnonzero(gaps[:, 1] < diameter - TOUCH)
    return (sorted(nearest[close[0]].tolist()), gaps[close[0], 1]) if len(close) else None


def _require_apart(request: Request, diameter: float) -> None:
    rule = f"less than a robot's diameter of {diameter:g} m"
    if overlap := _overlap(request.poses, diameter):
        (one, two), gap = overlap
        raise StartsOverlapError(
            f"robots {request.names[one]} and {request.names[two]} overlap at "
            f"{place(request.poses[one])}: they are {gap:.3f} m apart, {rule}",
            robots=[one, two],
        )
    if overlap := _overlap(request.goals, diameter):
        (one, two), gap = overlap
        raise GoalsOverlapError(
            f"goals {one} and {two} overlap at {place(request.goals[one])}: "
            f"they are {gap:.3f} m apart, {rule}",
            goals=[one, two],
        )
    gaps, nearest = cKDTree(request.obstacles).query(request.poses, distance_upper_bound=diameter)
    if len(close := np.flatnonzero(gaps < diameter - TOUCH)[:1]):
        raise StartsOverlapError(
            f"{request.robots_text(close)} overlaps the robot parked at "
            f"{place(request.obstacles[nearest[close[0]]])}: they are {gaps[close[0]]:.3f} m "
            f"apart, {rule}",
            robots=close,
        )
