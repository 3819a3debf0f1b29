"""One scene of `benchmark.faults`, run by the real fleet manager and driver, and judged."""

import cmath
import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from benchmark.faults.scenes import RADIUS, STEP_SECONDS, Mishap, Scene
from mapf_flow_ros.arrays import Floats, Points
from mapf_flow_ros.fleet import MoveRequest
from mapf_flow_ros.fleet.simulated import FleetSimulation
from mapf_flow_ros.motion.control.driver import Safeguards
from mapf_flow_ros.motion.protocol import Permit
from mapf_flow_ros.sim.lidar import SCAN_SECONDS
from mapf_flow_ros.sim.measures import least_clearance, least_gap

SAFEGUARDS = ("release", "lag", "hangs", "leaps", "obstacles")

_TICK_SECONDS = 2 * STEP_SECONDS
_MOST_SECONDS = 240.0
_BOX_SIDE = 0.3
_OPERATOR_SECONDS = 3.0


@dataclass(frozen=True)
class Result:
    """Gaps are the least between true rims, in metres: contact is below 0."""

    scene: Scene
    befell: tuple[str, ...]
    arrived: int
    error: str
    seconds: float
    to_robot: float
    to_wall: float
    to_box: float

    @property
    def touched(self) -> bool:
        return min(self.to_robot, self.to_wall, self.to_box) < 0

    @property
    def passed(self) -> bool:
        is_whole = self.arrived == self.scene.robots and not self.error
        is_excused = "lost" in self.befell and self.seconds < _MOST_SECONDS
        return not self.touched and (is_whole or is_excused)


def run(scene: Scene, without: str = "") -> Result:
    """`without` is one of `SAFEGUARDS`, to switch off."""
    log = logging.getLogger("mapf_flow_ros")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        return Run(scene, without).finish()
    finally:
        log.setLevel(level)


class _Fleet(FleetSimulation):
    """Its link can fail, and can release robots without limit."""

    is_unruled = False

    def send_permits(self, permits: Sequence[Permit]) -> None:
        heard = [permit for permit in permits if permit.robot not in self.unheard]
        if self.is_unruled:
            heard = [replace(permit, distance=math.inf) for permit in heard]
        super().send_permits(heard)


class Run:
    def __init__(self, scene: Scene, without: str = ""):
        self.scene = scene
        starts, self.goals = scene.places()
        safeguards = Safeguards(**({without: False} if without not in ("", "release") else {}))
        self.fleet = _Fleet(
            scene.roadmap,
            starts,
            scene.settings,
            period=_TICK_SECONDS,
            step_seconds=STEP_SECONDS,
            flaws=scene.flaws,
            lidar=any(mishap.kind == "box" for mishap in scene.mishaps),
            seed=scene.seed,
            safeguards=safeguards,
        )
        self.fleet.is_unruled = without == "release"
        self._believes_leaps = without == "leaps"
        self.robots = self.fleet.robots
        self._random = np.random.default_rng([scene.seed, 1])
        self._befell: list[str] = []
        # A robot has one mishap at a time: this is when each is free for the next.
        self._free_at = np.zeros(scene.robots)
        self._later: list[tuple[float, Callable[[], object]]] = []
        # The true positions, in stretches that end where a robot is moved by force.
        self._tracks: list[list[Floats]] = [[self.robots.poses]]
        self._to_box = math.inf

    def finish(self) -> Result:
        fleet, scene = self.fleet, self.scene
        fleet.run(0.5)
        request = fleet.manager.submit(MoveRequest(self.goals, labelled=scene.labelled))
        waiting, error = list(scene.mishaps), "it did not end"
        while fleet.now < _MOST_SECONDS:
            waiting = [one for one in waiting if fleet.now < one.after or not self._befall(one)]
            self._tick()
            if request in fleet.ended:
                view = fleet.ended[request]
                error = f"{view.error_code}: {view.error_msg}" if view.error_code else ""
                break
        seconds = fleet.now
        while self.robots.velocities[:, :2].any() and fleet.now < seconds + 3:
            self._tick()
        tracks = [np.array(track)[..., :2] for track in self._tracks]
        misses = np.linalg.norm(self.robots.poses[:, None, :2] - self.goals, axis=-1)
        misses = misses.diagonal() if scene.labelled else misses.min(axis=0)
        within = scene.settings.arrival_tolerance + scene.flaws.pose_error
        return Result(
            scene,
            tuple(self._befell),
            int((misses <= within).sum()),
            error,
            seconds,
            min(map(least_gap, tracks)) - 2 * RADIUS,
            min(least_clearance(track, scene.roadmap.clearance) for track in tracks) - RADIUS,
            self._to_box - RADIUS,
        )

    def _tick(self) -> None:
        for due in [one for one in self._later if one[0] <= self.fleet.now]:
            self._later.remove(due)
            due[1]()
        self.fleet.step()
        if self._believes_leaps:
            # The manager guards against leaps too, unless each is confirmed at once.
            for view in self.fleet.manager.snapshot().robots:
                if view.needs_confirming and view.name not in self.fleet.unheard:
                    self.fleet.manager.confirm_pose(view.name)
        poses = self.robots.poses
        self._tracks[-1].append(poses)
        for x, y, side in self.robots.boxes.values():
            beyond = np.maximum(np.abs(poses[:, :2] - (x, y)) - side / 2, 0.0)
            self._to_box = min(self._to_box, float(np.hypot(*beyond.T).min()))

    def _befall(self, mishap: Mishap) -> bool:
        """Whether it could happen now, within the limits that the manual states."""
        robots, now, budget = self.robots, self.fleet.now, self.scene.settings.budget
        (able,) = (robots.commands.any(axis=1) & (self._free_at <= now)).nonzero()
        if not len(able):
            return False
        robot = int(self._random.choice(able))
        name, kind, seconds = robots.names[robot], mishap.kind, mishap.seconds
        # The errors of two poses may hide some of a leap.
        leap = budget.leap + 2 * budget.pose_error + 0.7 * mishap.size
        if kind == "hang":
            robots.hang_pose(name, seconds)
        elif kind in ("stall", "lost"):
            robots.stall(name, seconds := math.inf if kind == "lost" else 1.5 * seconds)
        elif kind == "glitch":
            offset = -robots.poses[robot, :2] if mishap.size > 0.8 else _step(leap, mishap.bearing)
            robots.offset_pose(name, offset, seconds := seconds / 5)
        elif kind == "leap":
            robots.offset_pose(name, _step(leap, mishap.bearing), seconds := 2 + seconds)
        elif kind == "outage":
            self.fleet.unheard.add(name)
            self._later.append((now + seconds, lambda: self.fleet.unheard.discard(name)))
        elif kind == "box":
            if not self._drop_box(robot, 2 * seconds):
                return False
        else:
            metres = leap if kind == "carried" else 0.1 + 0.1 * mishap.size
            if not self._move(robot, _step(metres, mishap.bearing)):
                return False
            seconds = _OPERATOR_SECONDS
        self._free_at[robot] = now + seconds + self.scene.flaws.pose_age + 1.5
        self._befell.append(kind)
        if kind != "lost":
            self._later.append((self._free_at[robot] + 1, lambda: self._confirm(robot)))
        return True

    def _confirm(self, robot: int) -> None:
        """As an operator would, who is asked to and sees that the robot is where it says."""
        view = self.fleet.manager.snapshot().robots[robot]
        if view.needs_confirming and self._free_at[robot] <= self.fleet.now:
            self.fleet.manager.confirm_pose(view.name)
            self._befell.append("confirmed")

    def _move(self, robot: int, step: Floats) -> bool:
        """Nothing can save a robot that is pushed to where it, or another, cannot brake in time."""
        ways = self._braking_ways()
        way, margin = ways.pop(robot) + step, self.scene.settings.margin
        gap = np.linalg.norm(way[:, None] - np.vstack(ways), axis=-1).min()
        boxes = [np.hypot(*(way - box[:2]).T).min() - box[2] for box in self.robots.boxes.values()]
        room = min([self.scene.roadmap.clearance.at(way).min(), *boxes, gap / 2])
        if room < RADIUS + 1.5 * margin:
            return False
        self.robots.shove(self.robots.names[robot], step)
        self._tracks.append([self.robots.poses])
        return True

    def _drop_box(self, robot: int, seconds: float) -> bool:
        """On the robot's way, just beyond what it and every other robot need to brake."""
        ways, clear = self._braking_ways(), RADIUS + _BOX_SIDE / math.sqrt(2) + 0.05
        if (place := self._ahead(robot, self._braking_room(robot) + clear + 0.02)) is None:
            return False
        if np.hypot(*(np.vstack(ways) - place[-1]).T).min() < clear:
            return False
        key = self.robots.drop_box(*place[-1], _BOX_SIDE)
        self._later.append((self.fleet.now + seconds, lambda: self.robots.remove_box(key)))
        return True

    def _braking_ways(self) -> list[Points]:
        """What each robot may yet cover, if it is told to stop now."""
        ways = []
        for robot, pose in enumerate(self.robots.poses):
            room = self._braking_room(robot)
            way = self._ahead(robot, room, to_end=True)
            ways.append(pose[None, :2] if way is None else way - way[0] + pose[:2])
        return ways

    def _braking_room(self, robot: int) -> float:
        base, flaws = self.scene.settings.base, self.scene.flaws
        if not (self.robots.commands[robot].any() or self.robots.velocities[robot].any()):
            return 0.05
        # Its neighbours learn of a shove through the manager, which takes two ticks more.
        late = max(base.reaction_seconds, flaws.lag + flaws.pose_age) + SCAN_SECONDS + _TICK_SECONDS
        speed = min(
            np.hypot(*self.robots.commands[robot, :2]) + late * base.acceleration, base.speed
        )
        return float(speed * late + speed**2 / (2 * base.acceleration * min(flaws.brakes, 1.0)))

    def _ahead(self, robot: int, metres: float, *, to_end: bool = False) -> Points | None:
        """Points of its route from the robot on. None if it ends sooner, unless `to_end`."""
        if (course := self.robots.driver.courses[robot]) is None:
            return None
        along = np.arange(course.start, course.start + course.rows[-1, 2] + 0.02, 0.02)
        here = along[np.hypot(*(course.points(along) - self.robots.poses[robot, :2]).T).argmin()]
        fits = to_end or here + metres <= along[-1]
        return course.points(here + np.linspace(0, metres, 12)) if fits else None


def _step(metres: float, bearing: float) -> Floats:
    step = cmath.rect(metres, bearing)
    return np.array([step.real, step.imag])
