"""A schedule, its planner, and robots that move along their routes however they like."""

import numpy as np
from scipy.spatial.distance import pdist

from mapf_flow_ros.motion.routes import Routes
from mapf_flow_ros.motion.traffic.schedule import Schedule
from mapf_flow_ros.space.budget import ErrorBudget
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.planning.around import plan_around
from mapf_flow_ros.space.planning.options import Options
from mapf_flow_ros.space.planning.request import read_request
from mapf_flow_ros.space.roadmap.build import build_roadmap
from mapf_flow_ros.watch import Watch

RADIUS, MARGIN, TICK = 0.22, 0.05, 0.1
BUDGET = ErrorBudget(RADIUS, MARGIN)


def floor(width, height, walls=()):
    """A roadmap. `walls` are (left, bottom, right, top), in metres."""
    blocked = np.zeros((round(height / 0.05), round(width / 0.05)), bool)
    for left, bottom, right, top in np.round(np.reshape(walls, (-1, 4)) / 0.05).astype(int):
        blocked[bottom:top, left:right] = True
    return build_roadmap(OccupancyMap(blocked, 0.05), RADIUS, MARGIN)


class LiveFleet:
    """Each robot knows only the routes and releases that it is sent. `paces` scale their speeds.

    `least_gap` and `least_clearance` are of their true positions so far.
    """

    def __init__(self, roadmap, starts, motion="smooth", now=1000.0):
        self.roadmap, self.motion, self.now = roadmap, motion, now
        self.schedule = Schedule(BUDGET, 1.0)
        self.poses = np.zeros((len(starts), 3))
        self.paces, self.driven = np.ones(len(starts)), np.zeros(len(starts))
        self.routes, self.released = [None] * len(starts), np.zeros(len(starts))
        self.least_gap = self.least_clearance = np.inf
        for robot, start in enumerate(starts):
            self.stand(robot, start)
        self.step()

    def stand(self, robot, point):
        self.poses[robot, :2], self.routes[robot] = point, None
        self.driven[robot] = self.released[robot] = 0
        self.schedule.stand(robot, point)

    def remove(self, robot):
        self.poses[robot, :2], self.routes[robot] = np.nan, None
        self.schedule.remove(robot)

    def propose(
        self,
        robots,
        goals,
        yielding=False,
        may_divert=False,
        watch=None,
        goal_tolerance=0.0,
        **labels,
    ):
        fork = self.schedule.fork(robots, self.now, yielding=yielding)
        try:
            request = read_request(fork.poses, goals, self.roadmap.robot_radius, **labels)
            options = Options(motion=self.motion, goal_tolerance=goal_tolerance)
            return fork, plan_around(
                self.roadmap, fork, request, options, watch or Watch(), may_divert=may_divert
            )
        except Exception:
            self.schedule.abandon(fork)
            raise

    def commit(self, fork, proposal):
        changes = self.schedule.commit(fork, proposal, self.now)
        for change in changes or ():
            robot, route = change.robot, Routes([change.trajectory])
            if change.continues:
                self.driven[robot] -= change.offset
                self.released[robot] -= change.offset
                assert self.driven[robot] >= 0
                promised = np.linspace(self.driven[robot], self.released[robot], 9)[:, None]
                before = self.routes[robot].points(promised + change.offset)
                assert np.allclose(route.points(promised), before, atol=1e-6)
            else:
                self.driven[robot] = self.released[robot] = 0
            self.routes[robot] = route
        return changes

    def send(self, robots, goals, **options):
        fork, proposal = self.propose(robots, goals, **options)
        assert self.commit(fork, proposal) is not None
        return proposal.plan

    def step(self, **signals):
        self.now += TICK
        self.status = status = self.schedule.update(self.now, self.poses, **signals)
        for robot, route in enumerate(self.routes):
            if route is None:
                continue
            assert status.released[robot] >= self.released[robot] - 1e-6
            self.released[robot] = min(status.released[robot], route.lengths[0])
            ahead = min(self.driven[robot] + TICK * self.paces[robot], self.released[robot])
            if ahead > self.driven[robot] and not status.hold[robot]:
                self.driven[robot], (point,) = ahead, route.points(ahead)
                step = point - self.poses[robot, :2]
                self.poses[robot] = *point, np.arctan2(step[1], step[0])
        present = self.poses[np.isfinite(self.poses[:, 0]), :2]
        self.least_gap = min(self.least_gap, pdist(present).min(initial=np.inf))
        clearance = self.roadmap.clearance.at(present, 1.0).min(initial=np.inf)
        self.least_clearance = min(self.least_clearance, clearance)
        return status

    def run(self, seconds):
        for _ in range(round(seconds / TICK)):
            self.step()
        return self.status

    def finish(self, most_seconds=120):
        """The seconds until all have arrived, with no contact."""
        began = self.now
        while not self.step().done:
            assert self.now < began + most_seconds, f"who waits: {self.status.waits_for}"
        self.assert_safe()
        return self.now - began

    def assert_safe(self):
        assert self.least_gap > 2 * RADIUS + MARGIN
        assert self.least_clearance > RADIUS + MARGIN - 0.002

    def holds(self, goals):
        offsets = self.poses[:, None, :2] - np.array(goals)
        return bool((np.nanmin(np.linalg.norm(offsets, axis=2), axis=0) < 0.1).all())
