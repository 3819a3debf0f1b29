"""One simulated robot under the real driver, on routes and releases that a test writes by hand."""

import math

import numpy as np

from mapf_flow_ros.motion.protocol import Condition, Permit, RouteUpdate
from mapf_flow_ros.sim.simulation import Simulation
from mapf_flow_ros.space.drive import DriveLimits
from mapf_flow_ros.space.geometry import to_segments
from mapf_flow_ros.space.plan import Trajectory

RADIUS = 0.22
STEP = 0.05
STRAIGHT = [(0, 0), (9, 0)]
UNICYCLE = DriveLimits(speed=1.0)
HOLONOMIC = DriveLimits(speed=1.0, holonomic=True)
IDEAL = DriveLimits(speed=1.0, holonomic=True, acceleration=math.inf, reaction_seconds=0.05)


def bend(radius, angle, chord=0.1, lead=2.0):
    """A straight along x, an arc to the left in chords of about this length, and a straight."""
    angles = np.linspace(0, angle, 1 + math.ceil(max(radius * angle / chord, angle / 0.2)))
    arc = lead + radius * 1j * (1 - np.exp(1j * angles))
    points = np.array([0, *arc, arc[-1] + lead * np.exp(1j * angle)])
    return np.column_stack([points.real, points.imag])


class LoneRobot:
    """`poses` and `commands` grow by a row with each step, and `reports` with what it says."""

    def __init__(
        self, corners, base=UNICYCLE, *, start=(0, 0, 0), margin=0.05, yaw=None, **options
    ):
        self.sim = Simulation(["a"], [start], base, step_seconds=STEP, **options)
        self.margin, self.route_id, self.reports = margin, 0, []
        self.poses, self.commands = self.sim.poses.copy(), np.zeros((1, 3))
        self.route(None)
        self.run(1.0)
        self.route(corners, yaw=yaw)
        self.poses, self.commands, self.began = self.poses[-1:], self.commands[-1:], self.sim.now

    def route(self, corners, *, yaw=None, **continuing):
        self.route_id += 1
        trajectory = None
        if corners is not None:
            self.corners = np.array(corners, float)
            trajectory = Trajectory("a", 0, np.arange(len(corners)) * 1.0, *self.corners.T, yaw)
        sizes = self.sim.now, RADIUS, self.margin, 1.0
        self.sim.send_routes([RouteUpdate("a", self.route_id, trajectory, *sizes, **continuing)])

    def run(self, seconds, release=math.inf, *, until=lambda: False, progress=0.0, **permit):
        """With `release` None, no permit comes."""
        poses, commands = [], []
        for _ in range(round(seconds / STEP)):
            if until():
                break
            if release is not None:
                self.sim.send_permits([Permit("a", self.route_id, release, progress, **permit)])
            self.sim.step()
            self.reports += self.sim.reports()
            poses.append(self.sim.poses)
            commands.append(self.sim.commands)
        self.poses = np.vstack([self.poses, *poses])
        self.commands = np.vstack([self.commands, *commands])
        return self

    def finish(self, seconds=60.0):
        self.run(2 * STEP)
        return self.run(seconds, until=lambda: self.sim.driver.state.driving["is_finished"][0])

    @property
    def x(self):
        return self.sim.poses[0, 0]

    @property
    def speeds(self):
        return np.hypot(self.commands[:, 0], self.commands[:, 1])

    @property
    def stray(self):
        """The furthest that it has truly been from its route."""
        gaps = to_segments(self.poses[:, None, :2], self.corners[:-1], self.corners[1:])
        return gaps.min(axis=1).max()

    @property
    def miss(self):
        return math.dist(self.poses[-1, :2], self.corners[-1])

    @property
    def troubles(self):
        return {report.condition for report in self.reports} - {Condition.FINE}

    @property
    def condition(self):
        return self.reports[-1].condition

    def seconds_to_arrive(self, within=0.1):
        misses = np.hypot(*(self.poses[:, :2] - self.corners[-1]).T)
        return STEP * (np.flatnonzero(misses > within)[-1] + 1)
