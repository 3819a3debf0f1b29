"""Robots that a test moves by hand, and a planner for them.

They report poses, and drive along their routes as far as they are released, unless the test
stalls, silences or displaces them. They also publish the clock, so that the planner's time-outs
do not run on while a loaded machine holds the test up.
"""

import contextlib
import itertools
import math

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.action import ActionClient
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger
from support.nodes.ros import PATIENCE, RosRun

from mapf_flow_ros.action import GoToFormation
from mapf_flow_ros.msg import FleetPlan, Formation, Release
from mapf_flow_ros.ros import qos
from mapf_flow_ros.ros.conversions import grid_message, header_at, pose_message, seconds_of
from mapf_flow_ros.srv import PlanFormation

RADIUS = 0.22
RESOLUTION = 0.05
STEP_SECONDS = 0.05
STEPS_A_SECOND = 50


def floor(*walls, size=(10, 6), value=100):
    """Occupancy values of an open floor, with walls given as (left, bottom, right, top) metres."""
    values = np.zeros([round(side / RESOLUTION) for side in size[::-1]], np.int8)
    for wall in walls:
        left, bottom, right, top = (round(edge / RESOLUTION) for edge in wall)
        values[bottom:top, left:right] = value
    return values


def grid(values, origin=(0, 0, 0), frame="map"):
    return grid_message(values, RESOLUTION, origin, frame)


def formation(goals=(), frame="", **fields):
    message = Formation(goals=[pose_message(*goal) for goal in goals], **fields)
    message.header.frame_id = frame
    return message


def routes_of(plan):
    return {route.robot: np.column_stack([route.x, route.y]) for route in plan.trajectories}


def ends_of(plan):
    return {name: tuple(route[-1].round(6)) for name, route in routes_of(plan).items()}


def least_distance(route, point):
    share = np.linspace(0, 1, 200)[:, None, None]
    points = route[:-1] * (1 - share) + route[1:] * share if len(route) > 1 else route
    return np.linalg.norm(points - point, axis=-1).min()


def _points_on(route, distances):
    along = np.append(0, np.linalg.norm(np.diff(route, axis=0), axis=1).cumsum())
    return np.stack([np.interp(distances, along, column) for column in route.T], axis=-1)


def _place_on(route, point):
    """A plan that another robot's request has changed repeats routes that are partly driven."""
    distances = np.arange(0, 30, 0.005)
    return distances[np.linalg.norm(_points_on(route, distances) - point, axis=1).argmin()]


class Puppets:
    def __init__(self, ros, starts, *, odometry=True):
        self.at = {name: np.array(start, float) for name, start in starts.items()}
        self.frame = "map"
        self.error = np.zeros(2)
        self.stalled, self.silent = set(), set()
        self.now, self.paused, self.has_clock = 500.0, False, True
        self.min_gap = math.inf
        self.plans, self.release = [], None
        self.reporters = []
        self._routes, self._driven = {}, {}
        node = ros.node
        self._clock = node.create_publisher(Clock, "/clock", 1)
        self._odometry = {
            name: node.create_publisher(Odometry, f"{name}/odom", 1)
            for name in (starts if odometry else ())
        }
        node.create_subscription(FleetPlan, "fleet_plan", self._adopt, qos.LATCHED)
        node.create_subscription(Release, "release", self._hear, qos.RELIABLE)
        node.create_timer(1 / STEPS_A_SECOND, self._step)

    def _adopt(self, plan):
        self.plans.append(plan)
        self._routes = routes_of(plan)
        self._driven = {
            name: _place_on(route, self.at[name]) for name, route in self._routes.items()
        }

    def _hear(self, release):
        self.release = release

    def driven(self, name):
        return self._driven.get(name, 0.0)

    def _step(self):
        if not self.paused:
            self.now += STEP_SECONDS
            self._drive()
        header = header_at(self.now, self.frame)
        if self.has_clock:
            self._clock.publish(Clock(clock=header.stamp))
        heard = {name: at + self.error for name, at in self.at.items() if name not in self.silent}
        for name in heard.keys() & self._odometry:
            odometry = Odometry(header=header, child_frame_id=f"{name}/base_link")
            odometry.pose.pose = pose_message(*heard[name])
            self._odometry[name].publish(odometry)
        for report in self.reporters:
            report(header, heard)

    def _drive(self):
        release = self.release
        if not self._routes or release is None or release.plan_id != self.plans[-1].plan_id:
            return
        for (name, route), allowed in zip(self._routes.items(), release.distance, strict=True):
            if not release.halt and name not in self.stalled and allowed > self._driven[name]:
                self._driven[name] = min(allowed, self._driven[name] + STEP_SECONDS)
                self.at[name] = _points_on(route, self._driven[name])
        gaps = itertools.starmap(math.dist, itertools.combinations(self.at.values(), 2))
        self.min_gap = min([self.min_gap, *gaps])


class Goal:
    """A goal of `go_to_formation` that has been accepted."""

    def __init__(self, ros, client, request):
        self._ros = ros
        self.feedback = []
        sent = client.send_goal_async(request, lambda news: self.feedback.append(news.feedback))
        self._handle = ros.result_of(sent, "the goal to be accepted")
        self.outcome = self._handle.get_result_async()

    def cancel(self):
        self._handle.cancel_goal_async()

    def wait_for_feedback(self, condition, what):
        def found():
            assert not self.outcome.done(), f"ended before {what}: {self.result().error_msg}"
            return self.feedback and condition(self.feedback[-1]) and self.feedback[-1]

        return self._ros.wait_for(found, what)

    def result(self):
        return self._ros.result_of(self.outcome, "the action's result").result

    def status(self):
        return self._ros.result_of(self.outcome, "the action's result").status


class Stage:
    """A planner process, its map and its puppets."""

    def __init__(self, ros, starts, *, odometry=True, map_profile=qos.LATCHED):
        self.ros, self.starts = ros, starts
        self.puppets = Puppets(ros, starts, odometry=odometry)
        self.maps = ros.node.create_publisher(OccupancyGrid, "map", map_profile)
        self._diagnostics = ros.collect(DiagnosticArray, "/diagnostics")
        self._action = ActionClient(ros.node, GoToFormation, "go_to_formation")
        ros.callback(self._action.destroy)
        self._shown = None

    def start_planner(self, **parameters):
        usual = {
            "use_sim_time": True,
            "rate": 50,
            "display_rate": 20,
        }
        usual |= {"pose_timeout": 1e3, "stuck_timeout": 1e3}
        usual |= {"robots": list(self.starts), "input_timeout": PATIENCE / 2, "stop_timeout": 1e3}
        self.planner = self.ros.start("planner", **usual | parameters)
        self._diagnostics.clear()
        self.wait_for_diagnosis("map", lambda _: True, "the planner to start")

    def diagnosis(self, part):
        """The newest values of one status, with its `message`, `level` and `stamp`."""
        for status in self._diagnostics[-1].status if self._diagnostics else ():
            if status.name == f"planner: {part}":
                values = {entry.key: entry.value for entry in status.values}
                stamp = seconds_of(self._diagnostics[-1].header.stamp)
                return {**values, "message": status.message, "level": status.level, "stamp": stamp}
        return None

    def wait_for_diagnosis(self, part, condition, what):
        def found():
            values = self.diagnosis(part)
            return values and condition(values) and values

        return self.ros.wait_for(found, what)

    def show(self, message):
        """Publish a map, and wait until the planner has it."""
        if message != self._shown:
            self._shown, version = message, self.diagnosis("map")["version"]
            self.maps.publish(message)
            self.wait_for_diagnosis("map", lambda now: now["version"] != version, "the new map")

    def place(self, **places):
        """Put robots down, and wait until the planner has seen them there."""
        self.puppets.at.update({name: np.array(at, float) for name, at in places.items()})
        placed = self.puppets.now + STEP_SECONDS / 2  # Ages are rounded.
        self.ros.wait_for(lambda: self._poses_seen_since() > placed, "the new poses")

    def _poses_seen_since(self):
        poses = self.diagnosis("poses")
        return poses["stamp"] - float(poses.get("max_age", "inf"))

    def reset(self, values=None):
        self.stop()
        self.ros.wait_for(
            lambda: not self.puppets.plans or not self.puppets.plans[-1].trajectories, "the halt"
        )
        puppets = self.puppets
        puppets.stalled, puppets.silent, puppets.paused = set(), set(), False
        puppets.frame, puppets.error, puppets.min_gap = "map", np.zeros(2), math.inf
        puppets.plans.clear()
        self.show(grid(floor() if values is None else values))
        self.place(**self.starts)

    def pass_time(self, seconds):
        end = self.puppets.now + seconds
        self.ros.wait_for(lambda: self.puppets.now >= end, "simulated time to pass")

    def plan_async(self, wanted, **fields):
        request = PlanFormation.Request(formation=wanted, **{"dry_run": True, **fields})
        return self.ros.call_async(PlanFormation, "plan_formation", request)

    def plan(self, wanted, **fields):
        """Call the service: a dry run, unless told otherwise."""
        reply = self.ros.result_of(self.plan_async(wanted, **fields))
        print(f"plan_formation: {reply.error_code} {reply.error_msg}")
        return reply

    def go(self, wanted, **fields):
        self.ros.wait_for(self._action.server_is_ready, "the action")
        return Goal(self.ros, self._action, GoToFormation.Goal(formation=wanted, **fields))

    def stop(self):
        return self.ros.call(Trigger, "stop")


@contextlib.contextmanager
def open_stage(starts, **parameters):
    with RosRun() as ros:
        stage = Stage(ros, starts)
        stage.start_planner(**parameters)
        stage.reset()
        yield stage
