"""One seeded run of late robots: a real plan, made from noisy poses, and what came of it."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from benchmark.late_robots.rehearsal import rehearse
from benchmark.late_robots.supervisor import Supervisor
from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.fleet.robots.rest import standing_position
from mapf_flow_ros.motion.traffic.status import Tolerances
from mapf_flow_ros.sim.demo_world import DemoWorld
from mapf_flow_ros.sim.measures import least_clearance, least_gap
from mapf_flow_ros.sim.robots import SimulatedFleet
from mapf_flow_ros.space.drive import DriveLimits
from mapf_flow_ros.space.formations import formation_goals
from mapf_flow_ros.space.planning.formation import plan_formation
from mapf_flow_ros.space.roadmap.build import Roadmap, build_roadmap

RADIUS, MARGIN = 0.22, 0.05
FEWEST_ROBOTS, MOST_ROBOTS = 5, 40
MOST_DELAY, MOST_NOISE = 0.5, 0.02
PACKED_GAP = 0.05
BASES = {
    "holonomic": DriveLimits(
        speed=1.0, holonomic=True, acceleration=math.inf, reaction_seconds=0.15
    ),
    "holonomic, 1 m/s²": DriveLimits(speed=1.0, holonomic=True, reaction_seconds=0.15),
    "unicycle, 1 m/s²": DriveLimits(speed=1.0, reaction_seconds=0.15),
}
_READINGS_BEFORE_PLANNING = 20
# A stall lasts a second on average, so one this long is a deadlock.
_PATIENCE = Tolerances(stuck_seconds=60.0)


@dataclass(frozen=True)
class Case:
    seed: int
    motion: str
    robots: int
    base: str
    packed_start: bool
    packed_goals: bool
    labelled: bool
    delay: float
    noise: float
    steady_share: float
    """The share of `noise` that is a constant offset. The rest is new in each reading."""


@dataclass(frozen=True)
class Result:
    case: Case
    arrived: int
    gap: float
    clearance: float

    @property
    def touched(self) -> bool:
        return self.gap < 2 * RADIUS or self.clearance < RADIUS

    @property
    def passed(self) -> bool:
        return self.arrived == self.case.robots and not self.touched


def case_of(seed: int, most_robots: int = MOST_ROBOTS, motion: str = "smooth") -> Case:
    """A third of the cases have the most stalls, and a third the most noise."""
    random = np.random.default_rng([seed, 0])

    def up_to(most: float) -> float:
        return min(random.uniform(0, 1.5), 1.0) * most

    size = np.clip(random.uniform(-0.03, 1.03), 0, 1)
    robots = round(FEWEST_ROBOTS * (most_robots / FEWEST_ROBOTS) ** size)
    return Case(
        seed=seed,
        motion=motion,
        robots=robots,
        base=list(BASES)[seed % len(BASES)],
        packed_start=seed % 2 == 0,
        packed_goals=random.random() < 0.2,
        labelled=robots <= 12 and random.random() < 0.3,
        delay=up_to(MOST_DELAY),
        noise=up_to(MOST_NOISE),
        steady_share=float(random.choice([0.0, 0.0, 0.5, 1.0])),
    )


def run(case: Case, *, use_release: bool = True) -> Result:
    world, roadmap = _world(case.robots)
    random = np.random.default_rng([case.seed, 1])
    starts = _starts(case, world, random)
    goals = _goals(case, world, random)
    base = BASES[case.base]
    fleet = SimulatedFleet(
        starts,
        delay=case.delay,
        noise=case.noise * (1 - case.steady_share),
        recovery_seconds=base.speed / base.acceleration,
        seed=case.seed,
    )
    bearings = random.uniform(0, 2 * math.pi, case.robots)
    offsets = np.column_stack([np.cos(bearings), np.sin(bearings), np.zeros(case.robots)])
    offsets *= case.noise * case.steady_share
    seen = np.stack([fleet.readings() + offsets for _ in range(_READINGS_BEFORE_PLANNING)], axis=1)
    poses = [(*standing_position(readings), readings[-1, 2]) for readings in seen]
    plan = plan_formation(
        roadmap, poses, goals, labelled=case.labelled, motion=case.motion, base=base
    )
    supervisor = Supervisor(
        plan.trajectories,
        robot_radius=RADIUS,
        margin=MARGIN,
        speed=1.0,
        tolerances=_PATIENCE,
        base=base,
    )
    track = rehearse(
        plan.trajectories,
        fleet,
        base,
        supervisor if use_release else None,
        most_seconds=100 * plan.makespan if use_release else 3 * plan.makespan,
        offsets=offsets,
    ).track
    misses = track[-1] - goals[[trajectory.goal for trajectory in plan.trajectories]]
    arrived = int(np.count_nonzero(np.hypot(*misses.T) <= _PATIENCE.arrival))
    return Result(case, arrived, least_gap(track), least_clearance(track, roadmap.clearance))


@cache
def _world(robots: int) -> tuple[DemoWorld, Roadmap]:
    world = DemoWorld(robots, RADIUS + MARGIN)
    return world, build_roadmap(world.occupancy, RADIUS, MARGIN)


def _starts(case: Case, world: DemoWorld, random: np.random.Generator) -> Floats:
    """In the west room: scattered, or parked in a block at any angle."""
    if not case.packed_start:
        return world.starts(case.seed)
    starts = _formation("grid", case.robots, world.formations[1].center, PACKED_GAP, random)
    starts[:, 2] = random.uniform(-math.pi, math.pi, case.robots)
    return starts


def _goals(case: Case, world: DemoWorld, random: np.random.Generator) -> Floats:
    """In the east room, so that every robot crosses the door."""
    east = world.formations[0]
    if case.packed_goals:
        goals = _formation("grid", case.robots, east.center, 2 * MARGIN, random)
    else:
        shape = east.shape if random.random() < 0.5 else "grid"
        goals = _formation(shape, case.robots, east.center, random.uniform(0.15, 0.3), random)
    return random.permutation(goals[:, :2])


def _formation(
    shape: str, count: int, near: tuple[float, ...], gap: float, random: np.random.Generator
) -> Floats:
    x, y = near[:2] + random.uniform(-0.2, 0.2, 2)
    center = x, y, random.uniform(-math.pi, math.pi)
    return formation_goals(
        shape, count, center, 2 * RADIUS + gap, robot_radius=RADIUS, margin=MARGIN
    )
