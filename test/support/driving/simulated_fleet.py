"""The real fleet manager and driver on a simulated clock, judged by where robots truly are."""

import math

import numpy as np
from scipy.spatial.distance import pdist

from mapf_flow_ros.fleet import FleetSettings, MoveRequest
from mapf_flow_ros.fleet.simulated import FleetSimulation
from mapf_flow_ros.space.maps.occupancy import OccupancyMap

RADIUS = 0.22
RESOLUTION = 0.05
CORRIDOR = ((0, 0, 10, 2.6), (0, 3.4, 10, 6))
DOOR = ((5, 0, 5.2, 2.5), (5, 3.5, 5.2, 6))


def floor(*walls, size=(10, 6)):
    """An open floor, with walls given as (left, bottom, right, top) metres."""
    blocked = np.zeros([round(side / RESOLUTION) for side in size[::-1]], bool)
    for wall in walls:
        left, bottom, right, top = (round(edge / RESOLUTION) for edge in wall)
        blocked[bottom:top, left:right] = True
    return OccupancyMap(blocked, RESOLUTION)


def ends_of(plan):
    return {one.name: (round(one.x[-1], 6), round(one.y[-1], 6)) for one in plan.trajectories}


class Fleet(FleetSimulation):
    """Any step in which two robots touch fails the test. `options` are the simulation's."""

    def __init__(self, starts, world=None, options=None, **settings):
        self.results, self.updates = {}, []
        self.trail = {name: [] for name in starts}
        poses = [(*start, 0.0)[:3] for start in starts.values()]
        options = {"period": 0.1, **(options or {})}
        super().__init__(
            world or floor(), poses, FleetSettings(**settings), list(starts), **options
        )

    def send_routes(self, updates):
        self.updates += updates
        super().send_routes(updates)

    def advance(self, now):
        super().advance(now)
        self.results.update(self.ended)
        places = self.robots.poses[:, :2]
        assert pdist(places).min(initial=math.inf) >= 2 * RADIUS, f"contact at {self.now:.1f} s"
        for name, place in zip(self.trail, places.tolist(), strict=True):
            self.trail[name].append(place)

    def go(self, goals=(), robots="", **fields):
        """`robots` may be one text, of names that are single letters."""
        return self.manager.submit(MoveRequest(goals, robots=list(robots), **fields))

    def wait(self, condition, seconds=120):
        assert self.run(seconds, condition), f"it did not happen in {seconds} s: {self.states()}"

    def result(self, request, seconds=120):
        if request not in self.results:
            self.wait(lambda: request in self.results, seconds)
        return self.results[request]

    def arrives(self, request, seconds=120):
        """The request succeeds, and each robot that it sent is truly on its goal."""
        view = self.result(request, seconds)
        assert (view.error_code, view.error_msg) == (0, "")
        for name, goal in view.goal_of:
            assert math.dist(self.at(name), view.plan.goals[goal]) < 0.15
        return view

    def plan(self, goals=(), robots="", **fields):
        return self.result(self.go(goals, robots, dry_run=True, **fields))

    def drive(self, name, metres):
        """Until the robot has come this far from where it is."""
        start = self.at(name)
        self.wait(lambda: math.dist(self.at(name), start) >= metres)

    def at(self, name):
        return tuple(self.robots.poses[self.robots.names.index(name), :2].tolist())

    def speed(self, name):
        return float(np.hypot(*self.robots.velocities[self.robots.names.index(name), :2]))

    def nearest(self, name, point):
        """How near the robot has ever been to this point."""
        return float(np.hypot(*(np.array(self.trail[name]) - point).T).min())

    def view(self, name):
        return next(robot for robot in self.manager.snapshot().robots if robot.name == name)

    def state(self, request):
        return self.manager.request(request).state

    def states(self):
        fleet = self.manager.snapshot()
        requests = [
            (one.id, one.state.value, one.reason or one.error_msg) for one in fleet.requests
        ]
        robots = [(one.name, one.state.value, one.waits_for, one.x, one.y) for one in fleet.robots]
        return requests[-8:], robots

    def routes_sent(self, name):
        return [one for one in self.updates if one.robot == name and one.trajectory is not None]


def fleet_of(starts, world=None, options=None, **settings):
    """A fleet as the launch files set it up: smooth and concurrent."""
    return Fleet(starts, world, options, **{"concurrent": True, "motion": "smooth", **settings})
