"""Plans one drill, and drives it on a simulated clock with the real driver and release rule."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from benchmark.drills.sets import Drill
from mapf_flow_ros import DriveLimits, Trajectory, build_roadmap, plan_formation
from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.errors import InvalidPlanError
from mapf_flow_ros.motion.protocol import Permit, RouteUpdate
from mapf_flow_ros.motion.traffic.supervisor import Supervisor
from mapf_flow_ros.sim.flaws import CHEAP_BASE, GOOD_BASE, Flaws
from mapf_flow_ros.sim.measures import least_clearance, least_gap
from mapf_flow_ros.sim.simulation import Simulation
from mapf_flow_ros.space.check.trajectories import check_trajectories
from mapf_flow_ros.space.plan import DEFAULT_MARGIN, DEFAULT_ROBOT_RADIUS

MOTIONS = ("smooth", "steps", "straight")
_RELEASE_SECONDS = 0.05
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


def run(drill: Drill, motion: str, robots: Robots, seed: int = 0) -> Figures | None:
    """None if the motion is "straight", and straight lines would touch a wall or one another."""
    base = DriveLimits(speed=1.0, reaction_seconds=robots.reaction_seconds)
    roadmap = build_roadmap(drill.floor, DEFAULT_ROBOT_RADIUS, robots.margin)
    began = time.process_time()
    if motion == "straight":
        routes = straight_lines(drill, robots.margin)
    else:
        routes = plan_formation(
            roadmap, drill.starts, drill.goals, motion=motion, base=base
        ).trajectories
    planning = time.process_time() - began
    if routes is None:
        return None
    track = drive(routes, drill, base, robots, seed)
    held = [cKDTree(places).query(drill.goals)[0].max() <= robots.within for places in track[::-1]]
    driving = _RELEASE_SECONDS * (len(held) - [*held, False].index(False))
    speeds = np.linalg.norm(np.diff(track[::4], axis=0), axis=2) / (4 * _RELEASE_SECONDS)
    faults = {
        "missed goals": not held[0],
        "robots touched": least_gap(track) < 2 * DEFAULT_ROBOT_RADIUS,
        "touched a wall": least_clearance(track, roadmap.clearance) < DEFAULT_ROBOT_RADIUS,
    }
    return Figures(
        time=(planning + driving) / drill.solo_seconds,
        distance=float(speeds.sum()) * 4 * _RELEASE_SECONDS / drill.least_metres,
        stops=float(np.mean([_stops(series) for series in speeds.T])),
        makespan=max(float(route.t[-1]) for route in routes),
        planning_seconds=planning,
        driving_seconds=driving,
        faults=tuple(name for name, happened in faults.items() if happened),
    )


def straight_lines(drill: Drill, margin: float) -> Sequence[Trajectory] | None:
    """The baseline: goals by the least sum of squares, and all arrive together."""
    starts = drill.starts[:, :2]
    _, goals = linear_sum_assignment(cdist(starts, drill.goals, "sqeuclidean"))
    times = np.array([0, np.linalg.norm(drill.goals[goals] - starts, axis=1).max()])
    routes = [
        Trajectory(f"r{robot}", goal, times, *np.column_stack([starts[robot], drill.goals[goal]]))
        for robot, goal in enumerate(goals.tolist())
    ]
    try:
        check_trajectories(drill.floor, routes, DEFAULT_ROBOT_RADIUS, margin=margin)
    except InvalidPlanError:
        return None
    return routes


def drive(
    routes: Sequence[Trajectory], drill: Drill, base: DriveLimits, robots: Robots, seed: int
) -> Floats:
    """The true places, by time and robot. A release is a period old when it reaches its robot."""
    names = [route.name for route in routes]
    step = _RELEASE_SECONDS / (1 if robots.flaws else 2)
    fleet = Simulation(names, drill.starts, base, flaws=robots.flaws, seed=seed, step_seconds=step)
    sizes = DEFAULT_ROBOT_RADIUS, robots.margin, base.speed
    supervisor = Supervisor(
        routes, robot_radius=sizes[0], margin=sizes[1], speed=sizes[2], base=base
    )
    # The robots have stood for a while, and know where they are.
    fleet.advance(zero := 1.0)
    fleet.send_routes([RouteUpdate(route.name, 1, route, zero, *sizes) for route in routes])
    track = [fleet.poses[:, :2].copy()]
    for tick in range(math.ceil((30 + 10 * drill.solo_seconds) / _RELEASE_SECONDS)):
        status = supervisor.update(tick * _RELEASE_SECONDS, fleet.readings)
        fleet.advance(zero + (tick + 1) * _RELEASE_SECONDS + 1e-9)
        rows = zip(names, status.released.tolist(), status.progress.tolist(), strict=True)
        fleet.send_permits(
            [Permit(name, 1, released, progress) for name, released, progress in rows]
        )
        track.append(fleet.poses[:, :2].copy())
        if status.done and np.array_equal(track[-1], track[-2]):
            break
    return np.array(track)


def _stops(speeds: Floats) -> int:
    """How often a robot halts between its first move and its last."""
    is_moving = speeds[(speeds > _MOVING) | (speeds < _STANDING)] > _MOVING
    return max(int(np.count_nonzero(np.diff(is_moving, prepend=False) & is_moving)) - 1, 0)
