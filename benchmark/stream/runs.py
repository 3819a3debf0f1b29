"""A fleet under the real manager that gets a new request whenever one of its robots is free."""

import math
import resource
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any
from unittest.mock import patch

import numpy as np

from mapf_flow_ros import plan_formation
from mapf_flow_ros.arrays import Floats, Points
from mapf_flow_ros.errors import CancelledError
from mapf_flow_ros.fleet import FleetSettings, MoveRequest
from mapf_flow_ros.fleet.simulated import FleetSimulation
from mapf_flow_ros.motion.protocol import Permit, RouteUpdate
from mapf_flow_ros.motion.traffic.schedule import Schedule
from mapf_flow_ros.sim.measures import least_clearance, least_gap
from mapf_flow_ros.sim.simulation import Simulation
from mapf_flow_ros.space.roadmap.build import Roadmap

PERIOD = 0.1
STALL_EVERY_SECONDS, STALL_SECONDS = 300.0, (1.0, 6.0)
CANCELLED_SHARE, CANCEL_WITHIN_SECONDS = 0.03, 20.0
# A goal has this much room round it, and is this far from other goals and from its robot.
GOAL_ROOM, GOAL_SPACING, SHORTEST_TRIP = 0.45, 0.8, 3.0
DRAIN_SECONDS = 300.0
_FRAMES_AT_ONCE = 100
_ARRIVED_METRES = 0.02


@dataclass
class Trip:
    """`stalled` are the seconds of it in which its own robot's motors were dead."""

    robot: int
    start: Floats
    goal: Points
    began: float
    cancel_at: float
    stalled: float = 0.0
    seconds: float = math.nan


@dataclass
class Outcome:
    """`planning` has CPU seconds from fork to commit. `megabytes` is the peak at each tenth."""

    seconds: float
    trips: list[Trip] = field(default_factory=list)
    reached_in_time: int = 0
    endings: Counter[str] = field(default_factory=Counter)
    never_ended: int = 0
    gap: float = math.inf
    clearance: float = math.inf
    busy: float = 0.0
    planning: list[float] = field(default_factory=list)
    megabytes: list[float] = field(default_factory=list)
    cpu_seconds: float = 0.0

    @property
    def goals_an_hour(self) -> float:
        return self.reached_in_time * 3600 / self.seconds


class Stream:
    """Each robot's goals are drawn from its row of `areas`, which index lists of `places`."""

    def __init__(
        self,
        roadmap: Roadmap,
        places: list[Points],
        areas: list[int],
        *,
        concurrent: bool = True,
        seed: int = 0,
    ):
        self._roadmap, self._places, self._areas = roadmap, places, areas
        self._random = np.random.default_rng(seed)
        self._goals = np.full((len(areas), 2), np.inf)
        for robot in range(len(areas)):
            self._goals[robot] = self._free_place(robot, np.full(2, -1e6))
        starts = np.column_stack([self._goals, self._random.uniform(-np.pi, np.pi, len(areas))])
        self._most_trips = len(areas) if concurrent else 1
        settings = FleetSettings(motion="smooth", concurrent=concurrent, queue_limit=len(areas))
        self._fleet = FleetSimulation(roadmap, starts, settings, period=PERIOD, seed=seed)
        self._trips: dict[int, Trip] = {}
        self._stalled_until = np.zeros(len(areas))

    def run(self, seconds: float, drain_seconds: float = DRAIN_SECONDS) -> Outcome:
        """Send requests for this long, and then wait for the last to end."""
        fleet, outcome, began = self._fleet, Outcome(seconds), time.process_time()
        frames, steps = [fleet.robots.poses[:, :2].copy()], round(seconds / PERIOD)
        fleet.run(1.0)
        with _timed_planning(outcome.planning):
            for step in range(steps + round(drain_seconds / PERIOD)):
                if step < steps:
                    self._send()
                    self._meddle()
                    outcome.busy += len(self._trips) / len(self._areas) / steps
                elif not self._trips:
                    break
                fleet.step()
                self._note_endings(outcome, step < steps)
                frames.append(fleet.robots.poses[:, :2].copy())
                if len(frames) > _FRAMES_AT_ONCE:
                    self._measure(np.array(frames), outcome)
                    del frames[:-1]
                if step < steps and (step + 1) % max(steps // 10, 1) == 0:
                    outcome.megabytes.append(resource.getrusage(resource.RUSAGE_SELF)[2] / 1024)
        self._measure(np.array(frames), outcome)
        outcome.never_ended, outcome.cpu_seconds = len(self._trips), time.process_time() - began
        return outcome

    def _free_place(self, robot: int, start: Points) -> Points:
        places = self._places[self._areas[robot]]
        while True:
            place = places[self._random.integers(len(places))]
            is_free = np.hypot(*(self._goals - place).T).min() >= GOAL_SPACING
            if is_free and math.dist(place, start) >= SHORTEST_TRIP:
                return place

    def _send(self) -> None:
        """At most a twentieth of the fleet in one step, so that the first requests are spread."""
        fleet, random, count = self._fleet, self._random, len(self._areas)
        room = min(self._most_trips - len(self._trips), max(count // 20, 1))
        if not room:
            return
        idle = np.setdiff1d(np.arange(count), [trip.robot for trip in self._trips.values()])
        for robot in random.permutation(idle)[:room].tolist():
            start = fleet.robots.poses[robot].copy()
            self._goals[robot] = goal = self._free_place(robot, start[:2])
            is_cancelled = random.random() < CANCELLED_SHARE
            cancel_in = random.uniform(0, CANCEL_WITHIN_SECONDS) if is_cancelled else math.inf
            request = fleet.manager.submit(MoveRequest([goal], robots=(fleet.robots.names[robot],)))
            self._trips[request] = Trip(robot, start, goal, fleet.now, fleet.now + cancel_in)

    def _meddle(self) -> None:
        fleet, random, now = self._fleet, self._random, self._fleet.now
        for request, trip in self._trips.items():
            if now >= trip.cancel_at:
                fleet.manager.cancel(request)
            if now < self._stalled_until[trip.robot]:
                trip.stalled += PERIOD
        stalls = random.random(len(self._areas)) < PERIOD / STALL_EVERY_SECONDS
        for robot in np.flatnonzero(stalls).tolist():
            seconds = random.uniform(*STALL_SECONDS)
            fleet.robots.stall(fleet.robots.names[robot], seconds)
            self._stalled_until[robot] = now + seconds

    def _note_endings(self, outcome: Outcome, is_in_time: bool) -> None:
        for request, view in self._fleet.ended.items():
            trip = self._trips.pop(request)
            is_there = math.dist(self._fleet.robots.poses[trip.robot, :2], trip.goal) <= 0.1
            if view.error_code == CancelledError.code and trip.cancel_at < math.inf:
                outcome.endings["cancelled"] += 1
            elif view.error_code or not is_there:
                outcome.endings[f"code {view.error_code}: {view.error_msg}"] += 1
            else:
                outcome.endings["arrived"] += 1
                outcome.reached_in_time += is_in_time
                trip.seconds = self._fleet.now - trip.began
                outcome.trips.append(trip)

    def _measure(self, track: Floats, outcome: Outcome) -> None:
        outcome.gap = min(outcome.gap, least_gap(track))
        outcome.clearance = min(outcome.clearance, least_clearance(track, self._roadmap.clearance))


def goal_places(roadmap: Roadmap, count: int, seed: int = 0) -> Points:
    """Random points with room round them, on the largest floor."""
    random, graph = np.random.default_rng(seed), roadmap.graph
    floor = roadmap.positions[graph.component == np.bincount(graph.component).argmax()]
    vertices = floor[random.integers(len(floor), size=count)]
    points = vertices + random.uniform(-0.5, 0.5, (count, 2)) * roadmap.cell
    is_roomy = roadmap.clearance.at(points, GOAL_ROOM) >= GOAL_ROOM
    return points[
        is_roomy & (roadmap.clearance.along(vertices, points, GOAL_ROOM) >= roadmap.reach)
    ]


def lone_seconds(roadmap: Roadmap, starts: Floats, goals: Points) -> Floats:
    """How long each trip takes a robot that has the floor to itself, and all its route released."""
    settings, names = FleetSettings(), [f"r{trip}" for trip in range(len(starts))]
    robots = Simulation(names, starts, settings.base)
    for name, start, goal in zip(names, starts, goals, strict=True):
        plan = plan_formation(roadmap, [start], [goal], motion="smooth", base=settings.base)
        sizes = roadmap.robot_radius, roadmap.margin, settings.speed
        robots.send_routes([RouteUpdate(name, 1, plan.trajectories[0], 0.0, *sizes)])
    permits, seconds = [Permit(name, 1, 1e6, 0.0) for name in names], np.full(len(names), np.inf)
    while np.isinf(seconds).any():
        if robots.now > 1000:
            raise RuntimeError("a lone robot did not arrive")
        robots.send_permits(permits)
        robots.advance(robots.now + PERIOD)
        is_there = np.hypot(*(robots.poses[:, :2] - goals).T) <= _ARRIVED_METRES
        seconds[is_there & np.isinf(seconds)] = robots.now
    return seconds


@contextmanager
def _timed_planning(seconds: list[float]) -> Iterator[None]:
    """Notes the CPU time from each fork to its end, by commit or by refusal."""
    fork, commit, abandon = Schedule.fork, Schedule.commit, Schedule.abandon
    forked_at: list[float] = []

    def timed_fork(*arguments: Any, **options: Any) -> Any:
        forked_at[:] = [time.process_time()]
        return fork(*arguments, **options)

    def timed_commit(*arguments: Any) -> Any:
        began = forked_at.pop()
        changes = commit(*arguments)
        seconds.append(time.process_time() - began)
        return changes

    def timed_abandon(*arguments: Any) -> None:
        abandon(*arguments)
        if forked_at:
            seconds.append(time.process_time() - forked_at.pop())

    with patch.multiple(Schedule, fork=timed_fork, commit=timed_commit, abandon=timed_abandon):
        yield
