"""Drives one drill on a simulated clock, with the real fleet manager and driver."""

import math
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from benchmark.drills.sets import Drill
from benchmark.late_robots.supervisor import Supervisor
from mapf_flow_ros import Trajectory, build_roadmap
from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.errors import InvalidPlanError
from mapf_flow_ros.fleet import FleetSettings, MoveRequest
from mapf_flow_ros.fleet.simulated import FleetSimulation
from mapf_flow_ros.motion.protocol import Permit, RouteUpdate
from mapf_flow_ros.sim.flaws import CHEAP_BASE, GOOD_BASE, Flaws
from mapf_flow_ros.sim.measures import least_clearance, least_gap
from mapf_flow_ros.sim.simulation import Simulation
from mapf_flow_ros.space.check.trajectories import check_trajectories
from mapf_flow_ros.space.plan import DEFAULT_MARGIN
from mapf_flow_ros.space.roadmap.build import Roadmap

MOTIONS = ("smooth", "steps", "straight")
_PERIOD = 0.05
_AT_REST_SECONDS = 2.0
_MOVING, _STANDING = 0.2, 0.05


@dataclass(frozen=True)
class Robots:
    """A kind of robot, the settings for it, and how near a goal counts as holding it."""

    flaws: Flaws | None
    reaction_seconds: float = 0.2
    margin: float = DEFAULT_MARGIN
    within: float = 0.1


BASES = {
    "sim": Robots(None),
    "good": Robots(GOOD_BASE),
    "cheap": Robots(CHEAP_BASE, reaction_seconds=0.3, margin=0.1, within=0.15),
}


@dataclass(frozen=True)
class Figures:
    """`time` includes the planning. It is over the drill's solo seconds, and `distance` is over its
    least metres."""

    time: float
    distance: float
    stops: float
    makespan: float
    planning_seconds: float
    driving_seconds: float
    faults: tuple[str, ...]

    @property
    def forecast(self) -> float:
        """The time taken, over the time promised."""
        return (self.planning_seconds + self.driving_seconds) / self.makespan


@dataclass(frozen=True, eq=False)
class Drive:
    """`track` has the true places by period and robot, from the moment of the request."""

    track: Floats
    makespan: float
    planning_seconds: float = 0.0
    error: str = ""


def run(drill: Drill, motion: str, robots: Robots, seed: int = 0) -> Figures | None:
    """None if the motion is "straight", and straight lines would touch a wall or one another."""
    settings = FleetSettings(margin=robots.margin, reaction_time=robots.reaction_seconds)
    roadmap = build_roadmap(drill.floor, settings.robot_radius, settings.margin)
    # A flawless base is stepped about as finely as `sim_executor` does it.
    bases = {
        "flaws": robots.flaws,
        "seed": seed,
        "step_seconds": _PERIOD / (2 - bool(robots.flaws)),
    }
    if motion != "straight":
        drive = _requested(drill, roadmap, replace(settings, motion=motion), bases)
    elif routes := _straight_lines(drill, settings):
        drive = _supervised(drill, routes, settings, bases)
    else:
        return None
    track = drive.track
    held = [cKDTree(places).query(drill.goals)[0].max() <= robots.within for places in track[::-1]]
    driving = _PERIOD * (len(held) - [*held, False].index(False))
    speeds = np.linalg.norm(np.diff(track[::4], axis=0), axis=2) / (4 * _PERIOD)
    faults = {
        "missed goals": not held[0],
        "robots touched": least_gap(track) < 2 * settings.robot_radius,
        "touched a wall": least_clearance(track, roadmap.clearance) < settings.robot_radius,
        drive.error: bool(drive.error),
    }
    return Figures(
        time=(drive.planning_seconds + driving) / drill.solo_seconds,
        distance=float(speeds.sum()) * 4 * _PERIOD / drill.least_metres,
        stops=float(np.mean([_stops(series) for series in speeds.T])),
        makespan=drive.makespan,
        planning_seconds=drive.planning_seconds,
        driving_seconds=driving,
        faults=tuple(name for name, happened in faults.items() if happened),
    )


def _periods(drill: Drill) -> range:
    return range(math.ceil((30 + 10 * drill.solo_seconds) / _PERIOD))


def _requested(
    drill: Drill, roadmap: Roadmap, settings: FleetSettings, bases: dict[str, Any]
) -> Drive:
    """The simulated clock stands while the manager plans, so that time is measured apart."""
    fleet = FleetSimulation(roadmap, drill.starts, settings, period=_PERIOD, **bases)
    fleet.run(_AT_REST_SECONDS)
    request = fleet.manager.submit(MoveRequest(drill.goals))
    track, planning = [fleet.robots.poses[:, :2].copy()], 0.0
    for _ in _periods(drill):
        began = time.process_time()
        fleet.step()
        # The longest step is the one that plans.
        planning = max(planning, time.process_time() - began)
        track.append(fleet.robots.poses[:, :2].copy())
        if (view := fleet.ended.get(request)) is not None:
            error = view.error_msg or f"{view.replans} replans" * bool(view.replans)
            return Drive(np.array(track), view.plan.makespan if view.plan else 1.0, planning, error)
    return Drive(np.array(track), 1.0, planning, "the request did not end")


def _straight_lines(drill: Drill, settings: FleetSettings) -> list[Trajectory] | None:
    """The baseline: goals by the least sum of squares, and all arrive together."""
    starts = drill.starts[:, :2]
    _, goals = linear_sum_assignment(cdist(starts, drill.goals, "sqeuclidean"))
    times = np.array([0, np.linalg.norm(drill.goals[goals] - starts, axis=1).max()])
    routes = [
        Trajectory(f"r{robot}", goal, times, *np.column_stack([starts[robot], drill.goals[goal]]))
        for robot, goal in enumerate(goals.tolist())
    ]
    try:
        check_trajectories(drill.floor, routes, settings.robot_radius, margin=settings.margin)
    except InvalidPlanError:
        return None
    return routes


def _supervised(
    drill: Drill, routes: list[Trajectory], settings: FleetSettings, bases: dict[str, Any]
) -> Drive:
    """Routes that the manager did not plan, under the same driver and release rule."""
    names, base = [route.name for route in routes], settings.base
    radius, margin, speed = sizes = settings.robot_radius, settings.margin, settings.speed
    supervisor = Supervisor(routes, robot_radius=radius, margin=margin, speed=speed, base=base)
    fleet = Simulation(names, drill.starts, base, **bases)
    fleet.advance(zero := _AT_REST_SECONDS)
    fleet.send_routes([RouteUpdate(route.name, 1, route, zero, *sizes) for route in routes])
    track = [fleet.poses[:, :2].copy()]
    for period in _periods(drill):
        fleet.advance(zero + (period + 1) * _PERIOD + 1e-9)
        status = supervisor.update(period * _PERIOD, fleet.readings)
        rows = zip(names, status.released.tolist(), status.progress.tolist(), strict=True)
        fleet.send_permits(
            [Permit(name, 1, released, progress) for name, released, progress in rows]
        )
        track.append(fleet.poses[:, :2].copy())
        if status.done:
            break
    return Drive(np.array(track), float(routes[0].t[-1]))


def _stops(speeds: Floats) -> int:
    """How often a robot halts between its first move and its last."""
    is_moving = speeds[(speeds > _MOVING) | (speeds < _STANDING)] > _MOVING
    return max(int(np.count_nonzero(np.diff(is_moving, prepend=False) & is_moving)) - 1, 0)
