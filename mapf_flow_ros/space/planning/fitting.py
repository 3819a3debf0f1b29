"""Whether a request's robots and goals fit on the map. It needs no graph."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from mapf_flow_ros.arrays import Floats, Points
from mapf_flow_ros.errors import BadGoalError, BadStartError
from mapf_flow_ros.space.geometry import TOUCH
from mapf_flow_ros.space.maps.clearance import Clearance
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.planning.request import Request, place
from mapf_flow_ros.watch import Watch

_PIXELS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class WindowedClearance:
    """`Clearance.at`, from the pixels round each point alone: quick for few points on a big map."""

    occupancy: OccupancyMap

    def window_pixels(self, limit: float) -> int:
        return len(self._offsets(limit)) ** 2

    def at(self, points: ArrayLike, limit: float) -> Floats:
        pixels = self.occupancy.to_pixels(points)
        rows = pixels.reshape(-1, 2)
        parts = 1 + len(rows) * self.window_pixels(limit) // _PIXELS_AT_ONCE
        found = np.concatenate([self._nearest(some, limit) for some in np.array_split(rows, parts)])
        return np.minimum(found * self.occupancy.resolution, limit).reshape(pixels.shape[:-1])

    def _offsets(self, limit: float) -> range:
        half = math.ceil(limit / self.occupancy.resolution)
        return range(-half, half + 1)

    def _nearest(self, pixels: Points, limit: float) -> Floats:
        blocked = self.occupancy.blocked
        size = np.array(blocked.shape[::-1])[:, None]
        # Indexed by point, axis and offset.
        window = np.floor(pixels)[..., None] + np.array(self._offsets(limit))
        gaps = (np.abs(window + 0.5 - pixels[..., None]) - 0.5).clip(min=0)
        outside = (window < 0) | (window >= size)
        inside = window.clip(0, size - 1).astype(np.intp)
        walls = blocked[inside[:, 1, :, None], inside[:, 0, None, :]]
        walls |= outside[:, 1, :, None] | outside[:, 0, None, :]
        distances = np.hypot(gaps[:, 1, :, None], gaps[:, 0, None, :])
        return np.asarray(distances.min(axis=(1, 2), where=walls, initial=np.inf))


@dataclass(frozen=True, eq=False)
class Floor:
    """A map, as discs of one size see it."""

    clearance: Clearance | WindowedClearance
    robot_radius: float
    margin: float

    @property
    def reach(self) -> float:
        return self.robot_radius + self.margin


def refuse_misfits(
    request: Request,
    occupancy: OccupancyMap,
    radius: float,
    margin: float,
    tolerance: float,
    watch: Watch,
) -> None:
    """Raise now what `fit_to_map` would raise later, where that costs little beside the graph."""
    clearance = WindowedClearance(occupancy)
    places = len(request.poses) + len(request.goals)
    if places * clearance.window_pixels(2 * (radius + margin)) <= occupancy.blocked.size:
        fit_to_map(request, Floor(clearance, radius, margin), tolerance, watch)


def fit_to_map(request: Request, floor: Floor, tolerance: float, watch: Watch) -> Request:
    """Refuse robots and goals that do not fit, but move such goals by up to `tolerance`."""
    radius = floor.robot_radius
    wrong = np.flatnonzero(floor.clearance.at(request.poses, radius) < radius - TOUCH)
    if len(wrong):
        pose = request.poses[wrong[0]]
        others = f"; {request.robots_text(wrong[1:])} cannot fit either" if len(wrong) > 1 else ""
        raise BadStartError(
            f"robot {request.names[wrong[0]]} at {place(pose)} {_fault(floor, pose)}{others}",
            robots=wrong,
        )
    wrong = np.flatnonzero(
        (floor.clearance.at(request.goals, radius) < radius - TOUCH)
        | (cKDTree(request.obstacles).query(request.goals)[0] < 2 * radius - TOUCH)
    )
    if not len(wrong):
        return request
    goals, warnings = request.goals.copy(), []
    fitting = cKDTree(np.vstack([np.delete(goals, wrong, axis=0), request.obstacles]))
    for done, goal in enumerate(wrong):
        what = f"{request.goals_text(goal)} {_fault(floor, goals[goal])}"
        spot = _free_spot(floor, goals[goal], tolerance, fitting, goals[wrong[:done]], watch)
        if spot is None and tolerance > 0:
            raise BadGoalError(
                f"{what}, and no robot fits within {tolerance:g} m", goals=[int(goal)]
            )
        if spot is None:
            others = (
                f"; {request.goals_text(wrong[1:])} cannot fit either" if len(wrong) > 1 else ""
            )
            raise BadGoalError(f"{what}{others}", goals=wrong)
        warnings.append(
            f"{what}, so it was moved {math.dist(spot, goals[goal]):.2f} m to {place(spot)}"
        )
        goals[goal] = spot
    return replace(request, goals=goals, warnings=(*request.warnings, *warnings))


def _fault(floor: Floor, point: Points) -> str:
    if not floor.clearance.occupancy.contains(point):
        return "is off the map"
    clearance = float(floor.clearance.at(point, floor.robot_radius))
    if clearance == 0:
        return "is in an obstacle"
    if clearance >= floor.robot_radius - TOUCH:
        return "overlaps a parked robot that is not in the request"
    return (
        f"is {clearance:.3f} m from an obstacle or the map's edge, "
        f"less than the robot's radius of {floor.robot_radius:g} m"
    )


def _free_spot(
    floor: Floor, goal: Points, tolerance: float, fitting: Any, moved: Points, watch: Watch
) -> Points | None:
    """The nearest place with the whole margin round it, or failing that with room for the disc."""
    moved = moved[np.hypot(*(moved - goal).T) <= tolerance + 2 * floor.reach]
    taken = cKDTree(moved)
    for room in (floor.reach, floor.robot_radius):
        distance = 0.0
        while distance < tolerance:
            watch.check()
            step = max(room / 32, distance / 50)
            distance = min(tolerance, distance + step)
            count = 4 * math.ceil(math.pi / 2 * distance / step)
            angles = floor.clearance.occupancy.origin[2] + np.arange(count) * (2 * math.pi / count)
            ring = goal + distance * np.column_stack([np.cos(angles), np.sin(angles)])
            clearance = floor.clearance.at(ring, 2 * room)
            ring = ring[np.argsort(-clearance, kind="stable")[: (clearance >= room).sum()]]
            if len(ring):
                apart = np.minimum(fitting.query(ring)[0], taken.query(ring)[0]) >= 2 * room
                if apart.any():
                    return np.asarray(ring[apart.argmax()])
    return None
