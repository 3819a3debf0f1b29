"""Costs that no motion at all can beat: those of straight lines, with nobody in the way."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from mapf_flow_ros.arrays import Floats, Points
from mapf_flow_ros.space.drive import DriveLimits
from mapf_flow_ros.space.smooth.problem import Problem

# For more pairs of a robot and a goal than this, the best assignment is bounded and not found.
_MOST_PAIRS = 40_000
_DIRECTIONS = 8


def lower_bound(problem: Problem) -> float:
    """In metres for the distance, and otherwise in seconds."""
    objective, base = problem.objective, problem.pace.base
    is_sum = objective in ("distance", "total-time")
    bounds = [0.0]
    for robots, goals in _teams(problem):
        starts, ends = problem.starts[robots], problem.goals[goals]
        if len(starts) * len(ends) > _MOST_PAIRS:
            bounds.append(_bounded(starts, ends, objective, base))
            continue
        costs = cdist(starts, ends)
        costs = costs if objective == "distance" else _seconds(costs, base)
        bounds.append(costs[linear_sum_assignment(costs)].sum() if is_sum else _bottleneck(costs))
    return float(sum(bounds) if is_sum else max(bounds))


def _teams(problem: Problem) -> list[tuple[list[int], list[int]]]:
    members: dict[int, tuple[list[int], list[int]]] = {}
    for side, teams in enumerate((problem.robot_teams, problem.goal_teams)):
        for index, team in enumerate(teams.tolist()):
            members.setdefault(team, ([], []))[side].append(index)
    return [(robots, goals) for robots, goals in members.values() if robots and goals]


def _seconds(metres: Floats, base: DriveLimits) -> Floats:
    """From rest to rest."""
    ramp = np.minimum(base.speed / base.acceleration, np.sqrt(metres / base.acceleration))
    return np.asarray(
        np.where(metres >= base.speed**2 / base.acceleration, metres / base.speed + ramp, 2 * ramp)
    )


def _bottleneck(costs: Floats) -> float:
    """The least, over all assignments, of the largest cost."""
    levels = np.unique(costs)
    low, high = 0, len(levels) - 1
    while low < high:
        middle = (low + high) // 2
        too_dear = costs > levels[middle]
        if too_dear[linear_sum_assignment(too_dear)].any():
            low = middle + 1
        else:
            high = middle
    return float(levels[low])


def _bounded(starts: Points, ends: Points, objective: str, base: DriveLimits) -> float:
    """Each of the fewer needs its nearest partner. If they are as many, so does their shadow on a
    line, where the best assignment is that in sorted order."""
    fewer, more = sorted((starts, ends), key=len)
    nearest = cKDTree(more).query(fewer)[0]
    shadows = np.zeros((1, 1))
    if len(starts) == len(ends):
        angles = np.arange(_DIRECTIONS) * np.pi / _DIRECTIONS
        lines = np.column_stack([np.cos(angles), np.sin(angles)])
        shadows = np.abs(np.sort(lines @ starts.T) - np.sort(lines @ ends.T))
    if objective == "distance":
        return float(max(nearest.sum(), shadows.sum(axis=1).max()))
    if objective == "total-time":
        return float(max(_seconds(nearest, base).sum(), shadows.sum(axis=1).max() / base.speed))
    return float(_seconds(np.array(max(nearest.max(), shadows.max())), base))
