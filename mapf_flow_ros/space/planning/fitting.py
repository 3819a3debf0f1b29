"""Whether a request's robots and goals fit on the map. It needs no graph."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.errors import BadGoalError, BadStartError
from mapf_flow_ros.space.geometry import TOUCH
from mapf_flow_ros.space.maps.clearance import Clearance
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.maps.under_robots import erased_under, erased_warning
from mapf_flow_ros.space.maps.windowed_clearance import WindowedClearance
from mapf_flow_ros.space.planning.request import Request, place
from mapf_flow_ros.space.roadmap.build import Roadmap, build_roadmap
from mapf_flow_ros.space.yaws import degrees_warnings
from mapf_flow_ros.watch import Watch


@dataclass(frozen=True, eq=False)
class Floor:
    """A map, as discs of one size see it."""

    clearance: Clearance | WindowedClearance
    robot_radius: float
    margin: float

    @property
    def reach(self) -> float:
        return self.robot_radius + self.margin


def fit_before_graph(
    request: Request,
    occupancy: OccupancyMap,
    radius: float,
    margin: float,
    tolerance: float,
    watch: Watch,
) -> tuple[Request, OccupancyMap]:
    """Refuse now what `fit_to_roadmap` would refuse, where that costs little beside the graph.

    Returns the map to build the graph on, and the request with a warning if that is another.
    """
    clearance = WindowedClearance(occupancy)
    places = len(request.poses) + len(request.goals)
    if places * clearance.window_pixels(2 * (radius + margin)) > occupancy.blocked.size:
        return request, occupancy
    request, occupancy = _without_own_pixels(request, Floor(clearance, radius, margin), watch)
    fit_to_map(request, Floor(WindowedClearance(occupancy), radius, margin), tolerance, watch)
    return request, occupancy


def fit_to_roadmap(
    request: Request, roadmap: Roadmap, tolerance: float, watch: Watch
) -> tuple[Request, Roadmap]:
    """The request as it can be served, and a new roadmap if the map shows the robots themselves."""
    size = roadmap.robot_radius, roadmap.margin
    request, occupancy = _without_own_pixels(request, Floor(roadmap.clearance, *size), watch)
    if occupancy is not roadmap.occupancy and roadmap.from_routes:
        roadmap = replace(roadmap, clearance=Clearance(occupancy, watch))
    elif occupancy is not roadmap.occupancy:
        roadmap = build_roadmap(occupancy, *size, watch=watch)
    request = fit_to_map(request, Floor(roadmap.clearance, *size), tolerance, watch)
    warnings = (
        *request.warnings,
        *degrees_warnings(request.headings, "the robots' yaws"),
        *degrees_warnings(np.array(request.yaws, float), "the goals' yaws"),
    )
    return replace(request, warnings=warnings), roadmap


def _without_own_pixels(
    request: Request, floor: Floor, watch: Watch
) -> tuple[Request, OccupancyMap]:
    occupancy, freed = erased_under(floor.clearance, request.poses, floor.robot_radius, watch)
    if not len(freed):
        return request, occupancy
    warning = erased_warning(request.robots_text(freed))
    return replace(request, warnings=(*request.warnings, warning)), occupancy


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
            place=pose,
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
                f"{what}, and no robot fits within {tolerance:g} m",
                goals=[int(goal)],
                place=goals[goal],
            )
        if spot is None:
            others = (
                f"; {request.goals_text(wrong[1:])} cannot fit either" if len(wrong) > 1 else ""
            )
            raise BadGoalError(f"{what}{others}", goals=wrong, place=goals[goal])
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
