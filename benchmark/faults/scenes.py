"""Seeded scenes for `benchmark.faults`: a floor, a fleet with flaws, and what befalls it."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from mapf_flow_ros.arrays import Floats, Points
from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.fleet.settings import FleetSettings
from mapf_flow_ros.sim.flaws import Flaws
from mapf_flow_ros.sim.placement import scatter
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.roadmap.build import Roadmap, build_roadmap

RADIUS = 0.22
STEP_SECONDS = 0.05
MISHAPS = ("hang", "glitch", "leap", "carried", "shove", "stall", "outage", "box", "lost")
FLOORS = ("hall", "door")

_WIDTH, _HEIGHT, _RESOLUTION = 5.0, 3.6, 0.05
_DOOR = 1.0


@dataclass(frozen=True)
class Mishap:
    """It befalls a robot that is under way, `after` seconds into the run or as soon as it can."""

    kind: str
    after: float
    seconds: float
    bearing: float
    size: float
    """From 0, the mildest of its kind, to 1."""


@dataclass(frozen=True)
class Scene:
    seed: int
    floor: str
    robots: int
    labelled: bool
    settings: FleetSettings
    flaws: Flaws
    mishaps: tuple[Mishap, ...]

    @property
    def roadmap(self) -> Roadmap:
        return _roadmap(self.floor, self.settings.margin)

    def places(self) -> tuple[Floats, Points]:
        """Starts west of the middle, and goals east of it. In the hall some go the other way."""
        reach = RADIUS + self.settings.margin + self.flaws.pose_error
        random = np.random.default_rng([self.seed, 2])
        starts, goals = (_scattered(x, self.robots, reach, random) for x in (0.0, _WIDTH - 2.0))
        if self.labelled:
            starts[0], goals[0] = goals[0].copy(), starts[0].copy()
        return starts, goals[:, :2]


def scene_of(seed: int) -> Scene:
    """Each flaw is at its stated limit in a third of the scenes."""
    random = np.random.default_rng([seed, 0])

    def up_to(most: float) -> float:
        return min(random.uniform(0, 1.5), 1.0) * most

    margin, reaction = (0.05, 0.2) if seed % 2 else (0.1, 0.3)
    speed, acceleration = (1.0, 1.0) if random.random() < 0.8 else (0.5, 0.5)
    settings = FleetSettings(
        robot_radius=RADIUS,
        margin=margin,
        speed=speed,
        motion="smooth" if random.random() < 0.8 else "steps",
        drive="unicycle" if random.random() < 0.8 else "holonomic",
        max_acceleration=acceleration,
        reaction_time=reaction,
        concurrent=bool(random.random() < 0.7),
        confirm_idle_leaps=True,
        # Shorter than the defaults, so that less of each run is spent waiting.
        stuck_timeout=3.0,
        obstacle_delay=1.0,
        max_replans=20,
    )
    lateness, share = up_to(reaction - STEP_SECONDS), random.random()
    flaws = Flaws(
        lag=lateness * share,
        dead_speed=up_to(0.05),
        dead_turn=up_to(0.1),
        wheel_error=up_to(0.3 * margin),
        pose_rate=random.choice([10.0, 20.0]),
        pose_age=lateness * (1 - share),
        pose_error=up_to(margin / 2),
        yaw_error=up_to(0.4 * margin),
    )
    # Two faults that are there from the start, and that the settings do not admit to.
    if random.random() < 0.1:
        brakes = 1 - up_to(0.5)
        flaws = replace(flaws, brakes=brakes, pull=random.choice([brakes, flaws.pull]))
    if random.random() < 0.04:
        flaws = replace(flaws, pose_age=random.uniform(0.4, 1.0))
    mishaps = tuple(
        Mishap(
            kind=str(kind),
            after=random.uniform(1.0, 5.0),
            seconds=random.uniform(0.3, 4.0),
            bearing=random.uniform(0, math.tau),
            size=random.random(),
        )
        for kind in random.choice(MISHAPS, random.integers(1, 4), p=[0.1225] * 8 + [0.02])
    )
    floor = FLOORS[int(random.random() < 0.4)]
    labelled = floor == "hall" and random.random() < 0.4
    return Scene(seed, floor, int(random.integers(2, 5)), labelled, settings, flaws, mishaps)


@cache
def _roadmap(floor: str, margin: float) -> Roadmap:
    shape = round(_HEIGHT / _RESOLUTION), round(_WIDTH / _RESOLUTION)
    y, x = (np.indices(shape) + 0.5) * _RESOLUTION
    is_wall = (np.abs(x - _WIDTH / 2) < 0.1) & (np.abs(y - _HEIGHT / 2) > _DOOR / 2)
    return build_roadmap(OccupancyMap(is_wall & (floor == "door"), _RESOLUTION), RADIUS, margin)


def _scattered(x: float, robots: int, reach: float, random: np.random.Generator) -> Floats:
    """The first robots may leave no room for the last, and then all are drawn again."""
    while True:
        with suppress(BadInputError):
            return scatter(_end(x), robots, reach, int(random.integers(2**31)))


@cache
def _end(x: float) -> OccupancyMap:
    """Two metres of the floor's length, from this x on."""
    return OccupancyMap(np.zeros((round(_HEIGHT / 0.1), 20), bool), 0.1, (x, 0.0, 0.0))
