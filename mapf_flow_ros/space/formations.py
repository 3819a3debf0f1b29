"""Goals from a shape's name: line, grid, circle, wedge, or one that the user named."""

import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import cKDTree

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.errors import BadFormationError, name_some
from mapf_flow_ros.space.limits import MAX_METRES, check_robot_count, check_robot_size, is_length
from mapf_flow_ros.space.plan import DEFAULT_MARGIN, DEFAULT_ROBOT_RADIUS

Poses = NDArray[np.float64]
"""Rows of (x, y, yaw)."""


def _line(count: int) -> Points:
    return _centred(np.arange(count), np.zeros(count))


def _grid(count: int) -> Points:
    rank, file = np.divmod(np.arange(count), math.ceil(math.sqrt(count)))
    return _centred(-rank, file)


def _circle(count: int) -> Points:
    radius = 0.5 / math.sin(math.pi / count) if count > 1 else 0.0
    angles = np.arange(count) * (2 * math.pi / count)
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def _wedge(count: int) -> Points:
    behind = (np.arange(count) + 1) // 2 * math.sqrt(0.5)
    side = np.where(np.arange(count) % 2, 1, -1)
    return np.column_stack([behind[-1] / 2 - behind, side * behind])


def _centred(x: ArrayLike, y: ArrayLike) -> Points:
    points = np.column_stack([x, y]).astype(float)
    return points - (points.min(axis=0) + points.max(axis=0)) / 2


_BUILDERS: dict[str, Callable[[int], Points]] = {
    "line": _line,
    "grid": _grid,
    "circle": _circle,
    "wedge": _wedge,
}
SHAPES = tuple(_BUILDERS)


def formation_goals(
    shape: str,
    count: int,
    center: ArrayLike = (0.0, 0.0, 0.0),
    spacing: float | None = None,
    *,
    robot_radius: float = DEFAULT_ROBOT_RADIUS,
    margin: float = DEFAULT_MARGIN,
    named: Mapping[str, Any] | None = None,
) -> Poses:
    """The goals of a formation about `center`, which is (x, y) or (x, y, yaw).

    `spacing` is the distance between the closest goals. Without it, a built-in shape has one
    lattice cell and a named formation keeps its size. A built-in shape has `count` goals, and a
    named one all of its own.

    >>> formation_goals("line", 3, (5, 2), 1.0).tolist()
    [[4.0, 2.0, 0.0], [5.0, 2.0, 0.0], [6.0, 2.0, 0.0]]
    """
    check_robot_size(robot_radius, margin)
    if spacing is not None and not (is_length(spacing) and spacing >= 2 * robot_radius):
        raise BadFormationError(
            f"the spacing must be a number of metres no less than a robot's diameter, "
            f"{2 * robot_radius:g} m, not {spacing!r}"
        )
    x, y, yaw = _pose(center, "the formation's centre")
    by_name = {_key(name): rows for name, rows in (named or {}).items()}
    if _key(shape) in _BUILDERS:
        if not isinstance(count, numbers.Integral) or count < 1:
            raise BadFormationError(f"a formation needs at least one robot, not {count!r}")
        check_robot_count(count)
        goals = np.column_stack([_BUILDERS[_key(shape)](count), np.zeros(count)])
        goals[:, :2] *= spacing or 2 * math.sqrt(2) * (robot_radius + margin)
    elif _key(shape) in by_name:
        goals = _named_goals(shape, by_name[_key(shape)])
        if spacing is not None and len(goals) > 1:
            goals[:, :2] *= spacing / _closest_pair(goals)[0]
    else:
        choices = name_some([*SHAPES, *(named or {})], 30)
        raise BadFormationError(f"there is no formation {shape!r}; choose from {choices}")
    cos, sin = math.cos(yaw), math.sin(yaw)
    goals[:, :2] = goals[:, :2] @ np.array([[cos, sin], [-sin, cos]]) + (x, y)
    goals[:, 2] = np.arctan2(np.sin(goals[:, 2] + yaw), np.cos(goals[:, 2] + yaw))
    return goals


def check_named(named: Any) -> dict[str, Poses]:
    """Validate a mapping from each name to its rows of [x, y] or [x, y, yaw]."""
    if not isinstance(named, Mapping):
        raise BadFormationError("named formations must map each name to a list of goals")
    taken = dict.fromkeys(SHAPES, "a built-in shape")
    for name in named:
        if _key(name) in taken:
            raise BadFormationError(f"formation {name!r} has the name of {taken[_key(name)]}")
        taken[_key(name)] = f"formation {name!r}"
    return {str(name): _named_goals(name, rows) for name, rows in named.items()}


def _key(name: object) -> str:
    return str(name).strip().casefold()


def _named_goals(name: object, rows: Any) -> Poses:
    if not isinstance(rows, list | tuple | np.ndarray) or len(rows) == 0:
        raise BadFormationError(f"formation {name!r} must be a list of at least one goal")
    check_robot_count(len(rows), "goals")
    goals = np.array([_pose(row, f"goal {i} of formation {name!r}") for i, row in enumerate(rows)])
    distance, pair = _closest_pair(goals)
    if distance == 0:
        raise BadFormationError(
            f"goals {pair[0]} and {pair[1]} of formation {name!r} are the same point", goals=pair
        )
    return goals


def _closest_pair(goals: Poses) -> tuple[float, list[int]]:
    distances, nearest = cKDTree(goals[:, :2]).query(goals[:, :2], 2)
    first = int(distances[:, 1].argmin())
    return float(distances[first, 1]), sorted(nearest[first].tolist())


def _pose(row: Any, what: str) -> tuple[float, float, float]:
    values = list(row) if isinstance(row, list | tuple | np.ndarray) else []
    if len(values) not in (2, 3) or any(isinstance(v, bool) or not is_length(v) for v in values):
        raise BadFormationError(
            f"{what} must be [x, y] or [x, y, yaw], in numbers up to {MAX_METRES:g}, not {row!r}"
        )
    return float(values[0]), float(values[1]), float(values[2]) if len(values) == 3 else 0.0
