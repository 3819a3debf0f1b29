"""What ends a running plan: a robot that is stuck or strays, or a route that is blocked."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.errors import (
    MapfFlowError,
    OffRouteError,
    RobotStuckError,
    RouteBlockedError,
    name_some,
)
from mapf_flow_ros.fleet.missions.attempt import Runnable
from mapf_flow_ros.fleet.robots.roster import Fleet
from mapf_flow_ros.fleet.settings import FleetSettings
from mapf_flow_ros.fleet.workers import Task, Workers
from mapf_flow_ros.motion.traffic.supervisor import Status
from mapf_flow_ros.ros.planner.map_topics import MapInput, World
from mapf_flow_ros.space.maps.clearance import Clearance
from mapf_flow_ros.watch import Watch


def robot_trouble(
    status: Status, solved: Runnable, fleet: Fleet, settings: FleetSettings
) -> MapfFlowError | None:
    if status.off_route.any():
        robots = solved.robots[status.off_route]
        return OffRouteError(
            f"{_with_places(robots, fleet)} left the route by more than "
            f"{settings.tolerances.route:g} m",
            robots=robots,
        )
    if status.stuck.any():
        robots = solved.robots[status.stuck]
        silent = robots[status.silent[status.stuck]]
        return RobotStuckError(
            f"{_with_places(robots, fleet)} made no progress for "
            f"{settings.tolerances.stuck_seconds:g} s"
            + (f", and {fleet.no_pose(silent.tolist())}" if len(silent) else ""),
            robots=robots,
        )
    return None


def _with_places(robots: NDArray[np.intp], fleet: Fleet) -> str:
    places = zip(robots, fleet.poses.xy_yaw[robots], strict=True)
    return name_some(f"{fleet.names[robot]} at ({x:.2f}, {y:.2f})" for robot, (x, y, _) in places)


class Bystanders:
    """Watches the robots that have no trajectory, since the plan counts on them to stay put."""

    def __init__(self, solved: Runnable, fleet: Fleet, settings: FleetSettings):
        self._solved, self._fleet, self._settings = solved, fleet, settings
        self._robots = np.setdiff1d(np.arange(len(fleet.names)), solved.robots)
        self._planned_at = solved.fleet_at[self._robots]
        self._checked_at = self._planned_at.copy()

    def trouble(self) -> RouteBlockedError | None:
        settings = self._settings
        now_at = self._fleet.poses.xy_yaw[self._robots, :2]
        shift = np.linalg.norm(now_at - self._checked_at, axis=1)
        moved = np.flatnonzero(np.isfinite(now_at[:, 0]) & ~(shift <= settings.tolerances.route))
        if not len(moved):
            return None
        self._checked_at[moved] = now_at[moved]
        _, starts, ends = _segments(self._solved.supervisor.remaining_routes())
        least = 2 * (settings.robot_radius + settings.margin)
        blocking = [
            row
            for row in moved
            if _distance(now_at[row], starts, ends)
            < np.fmin(least, _distance(self._planned_at[row], starts, ends))
        ]
        if not blocking:
            return None
        robots = self._robots[blocking]
        return RouteBlockedError(
            f"{_with_places(robots, self._fleet)} moved into another robot's way", robots=robots
        )


def _segments(routes: list[Points]) -> tuple[NDArray[np.intp], Points, Points]:
    """The route, the start and the end of every segment."""
    owners = np.repeat(np.arange(len(routes)), [len(route) - 1 for route in routes])
    starts = np.vstack([route[:-1] for route in routes])
    return owners, starts, np.vstack([route[1:] for route in routes])


def _distance(point: NDArray[np.float64], starts: Points, ends: Points) -> float:
    moves, offsets = ends - starts, point - starts
    shares = (offsets * moves).sum(axis=1) / np.maximum((moves * moves).sum(axis=1), 1e-18)
    misses = offsets - moves * shares.clip(0, 1)[:, None]
    return float(np.linalg.norm(misses, axis=1).min(initial=np.inf))


class RouteCheck:
    """Tests what remains of each route against each new map, off the executor's thread."""

    def __init__(self, solved: Runnable, workers: Workers):
        self._solved, self._workers = solved, workers
        self._checked = solved.world
        self._job: Task[NDArray[np.intp]] | None = None

    def trouble(self, maps: MapInput) -> RouteBlockedError | None:
        solved = self._solved
        if maps.world is None or maps.frame != solved.world.frame:
            raise RouteBlockedError(
                f"the plan is in the frame {solved.world.frame!r}, and the map or its keep-out "
                "mask no longer is"
            )
        if self._job is not None and self._job.future.done():
            rows, self._job = self._job.future.result(), None
            if len(rows):
                names = name_some(solved.plan.trajectories[row].name for row in rows)
                return RouteBlockedError(
                    f"a new map blocks the route of {names}", robots=solved.robots[rows]
                )
        # A check runs to its end first, or maps that change quickly would never be checked.
        if self._job is None and maps.world is not self._checked:
            self._checked = maps.world
            routes = solved.supervisor.remaining_routes()
            self._job = self._workers.start(partial(_blocked, routes, solved.world, maps.world))
        return None

    def cancel(self) -> None:
        if self._job is not None:
            self._job.cancel()


def _blocked(routes: list[Points], old: World, new: World, watch: Watch) -> NDArray[np.intp]:
    """The routes on which an obstacle has come nearer, and into the inner half of the margin."""
    roadmap = old.roadmap(watch)
    least = roadmap.robot_radius + roadmap.margin / 2
    owners, starts, ends = _segments(routes)
    before = roadmap.clearance.along(starts, ends, least)
    after = Clearance(new.occupancy, watch).along(starts, ends, least)
    return np.unique(owners[after < before - 1e-6])
