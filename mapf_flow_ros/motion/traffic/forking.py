"""Where a robot's new route branches off its old one, and whether it may join the schedule."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.motion.traffic.ledger import Ledger
from mapf_flow_ros.motion.traffic.release import ReleaseRule
from mapf_flow_ros.motion.traffic.status import RouteChange
from mapf_flow_ros.space.budget import ErrorBudget
from mapf_flow_ros.space.check.joining import comes_second, keeps_apart
from mapf_flow_ros.space.plan import Trajectory
from mapf_flow_ros.space.reservations.fork import Departure, released_points
from mapf_flow_ros.space.reservations.timed_route import (
    ENTERS,
    LEAVES,
    LENGTH,
    START,
    UNIT_X,
    UNIT_Y,
    TimedRoute,
)


def departure_at_rest(ledger: Ledger, robot: int, time: float, stray: float) -> Departure:
    """It leaves from the end of its route, unless its pose is more than `stray` from there."""
    point, pose = ledger.ends[robot], ledger.poses[robot]
    if math.dist(point, pose[:2]) > stray:
        point = pose[:2]
    return Departure(robot, point.copy(), time, float(pose[2]), 0.0, ledger.lengths[robot], False)


def departure_under_way(
    ledger: Ledger, robot: int, route: TimedRoute, distance: float
) -> Departure:
    row = route.segments[route.index_before(distance)]
    heading, speed = math.atan2(row[UNIT_Y], row[UNIT_X]), 0.0
    if distance - ledger.progress[robot] > 0.1:
        speed = float(row[LENGTH] / max(row[LEAVES] - row[ENTERS], 1e-9))
    elif np.isfinite(ledger.poses[robot, 2]):
        heading = float(ledger.poses[robot, 2])
    point, time = route.point_at(distance), route.time_at(distance)
    return Departure(robot, point, time, heading, speed, distance, True)


def kept_apart(ledger: Ledger, distances: dict[int, float], gap: float) -> dict[int, float]:
    """The same forks, but those that would be near one another are at their releases."""
    if len(distances) < 2:
        return distances
    points = ledger.ends.copy()
    for robot, distance in distances.items():
        route = ledger.routes[robot]
        assert route is not None
        points[robot] = route.point_at(distance)
    robots = list(distances)
    near = cKDTree(points[robots]).query(points[robots], 2)[0][:, 1] < 1.5 * gap
    return {
        robot: float(ledger.released[robot]) if is_near else distances[robot]
        for robot, is_near in zip(robots, near, strict=True)
    }


def fits(
    ledger: Ledger,
    rule: ReleaseRule,
    budget: ErrorBudget,
    onward: Mapping[int, Floats],
    joined: Mapping[int, TimedRoute],
    diverting: Collection[int],
) -> bool:
    """Whether each `onward` route keeps clear of all others, and of what they were released.

    `joined` are the same robots' whole routes, with what they keep of their old ones.
    """
    diameter, gap = 2 * budget.robot_radius, 2 * (budget.robot_radius + budget.margin)
    boxes = np.array([_box(route.segments[:, :2]) for route in joined.values()])
    group, tables = np.array(list(joined)), {}
    for robot, new in onward.items():
        points = np.ascontiguousarray(joined[robot].segments[:, :2])
        box = _box(points) + np.array([-gap, -gap, gap, gap])
        inside = np.flatnonzero(((ledger.ends >= box[:2]) & (ledger.ends <= box[2:])).all(axis=1))
        parked = inside[_are_near(ledger.ends[inside], points, 1.5 * gap)]
        mates = group[((boxes[:, 2:] >= box[:2]) & (boxes[:, :2] <= box[2:])).all(axis=1)]
        under_way = rule.meeting(joined[robot], ledger.released)
        for other in {*under_way, *parked.tolist(), *mates.tolist()} - {robot}:
            if other not in tables:
                tables[other] = _rest_of(ledger, other, joined.get(other))
            waypoints, claims = tables[other]
            stays = robot not in diverting or other in joined
            if not keeps_apart(new, waypoints, diameter, gap, budget.contact_reach, stays=stays):
                return False
            if not comes_second(new, claims, budget.kept_gap):
                return False
    return True


def change_to(
    robot: int, route: TimedRoute, planned: Trajectory, start_time: float, offset: float | None
) -> RouteChange:
    """`planned` is the new part of `route`, and has its time zero at `start_time`."""
    if offset is None:
        return RouteChange(robot, planned, start_time, False, 0.0)
    t, x, y = route.waypoints().T.copy()
    trajectory = replace(planned, t=t - t[0], x=x, y=y, start_yaw=None)
    return RouteChange(robot, trajectory, float(t[0]), True, offset)


def first_kept(route: TimedRoute, progress: float, doubt: float) -> tuple[int, float]:
    """The segment at which a continued route begins, a little behind the robot, and its start."""
    first = route.index_at(progress - doubt)
    return first, float(route.segments[first, START])


def _rest_of(ledger: Ledger, robot: int, joined: TimedRoute | None) -> tuple[Floats, Floats]:
    """A robot's waypoints from where it is, and its released points."""
    route = ledger.routes[robot]
    assert route is not None
    claims = released_points(route, ledger.cleared[robot], ledger.released[robot])
    if joined is not None:
        return joined.waypoints(), claims
    return route.waypoints(route.index_at(ledger.cleared[robot])), claims


def _box(points: Floats) -> Floats:
    return np.concatenate([points.min(axis=0), points.max(axis=0)])


def _are_near(these: Floats, points: Floats, reach: float) -> np.ndarray:
    return np.asarray((np.abs(these[:, None] - points).max(axis=2) < reach).any(axis=1))
