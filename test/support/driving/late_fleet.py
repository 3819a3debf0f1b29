"""Small plans written by hand, and runs of them with no ROS."""

import math

import numpy as np

from benchmark.late_robots.rehearsal import rehearse
from benchmark.late_robots.supervisor import Supervisor
from mapf_flow_ros.motion.traffic.status import Tolerances
from mapf_flow_ros.sim.robots import SimulatedFleet
from mapf_flow_ros.space.check.trajectories import check_trajectories
from mapf_flow_ros.space.drive import DriveLimits
from mapf_flow_ros.space.plan import Trajectory

RADIUS, MARGIN = 0.22, 0.05
CELL = 2 * math.sqrt(2) * (RADIUS + MARGIN)
UNICYCLE = DriveLimits(speed=1.0)
HOLONOMIC = DriveLimits(speed=1.0, holonomic=True)
IDEAL = DriveLimits(speed=1.0, holonomic=True, acceleration=math.inf, reaction_seconds=0.05)


def in_step(*paths, cell=CELL, yaw=None):
    """Trajectories of robots that each take a step at the same times. Places are in cells."""
    places = [np.array(path, float) * cell for path in paths]
    longest = max(np.hypot(*np.diff(path, axis=0).T).max(initial=0.1) for path in places)
    trajectories = [
        Trajectory(f"r{robot}", robot, np.arange(len(path)) * longest, *path.T, yaw)
        for robot, path in enumerate(places)
    ]
    check_trajectories(None, trajectories, RADIUS)
    return trajectories


def supervisor_of(trajectories, **tolerances):
    return Supervisor(
        trajectories,
        robot_radius=RADIUS,
        margin=MARGIN,
        speed=1.0,
        tolerances=Tolerances(**tolerances),
    )


def start_poses(trajectories):
    return np.array([(one.x[0], one.y[0], 0.0) for one in trajectories])


def stall(robot, start, end):
    """For `meddle`: this robot's wheels do not turn between these times."""

    def meddle(now, commands):
        if start <= now < end:
            commands[robot] = 0

    return meddle


def run_plan(trajectories, base, *, rule=True, fleet=None, stuck_seconds=1000.0, **options):
    return rehearse(
        trajectories,
        fleet or SimulatedFleet(start_poses(trajectories)),
        base,
        supervisor_of(trajectories, stuck_seconds=stuck_seconds) if rule else None,
        **{"most_seconds": 200.0 if rule else 20.0, **options},
    )
