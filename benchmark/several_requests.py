"""Requests that meet, on a simulated clock, in seeded variations of three scenes.

crossing  two groups of five cross a hall on requests 2 s apart: the slower group's time, over
          that of a lone robot on the same trip
swing     five robots at full speed get goals 25 degrees to one side: the lowest speed of any, in
          m/s, until it nears its goal
head-on   groups of up to five meet in a corridor of one lane: the seconds until both are through

The exit code is 1 if robots touched, a request failed, or a run missed its target.
"""

import argparse
import logging
import math
import multiprocessing
import sys
from collections.abc import Callable, Sequence
from statistics import median

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import pdist

from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.fleet import FleetSettings, MoveRequest
from mapf_flow_ros.fleet.simulated import FleetSimulation
from mapf_flow_ros.sim.flaws import GOOD_BASE
from mapf_flow_ros.space.maps.occupancy import OccupancyMap

SETTINGS = FleetSettings(concurrent=True, motion="smooth")
MOST_CROSSING, LEAST_SPEED, MOST_SECONDS = 1.5, 0.3, 200.0
RESOLUTION = 0.05
# Five places, as complex numbers, of a group that heads along x.
SHAPES = (
    np.arange(-2, 3) * 1j,
    np.arange(-2, 3) + 0j,
    np.arange(-2, 3) * 0.8j - np.abs(np.arange(-2, 3)) * 0.7,
    np.array([-0.5 - 1j, 0.5 - 1j, -0.5, 0.5, -0.5 + 1j]),
)


class RunFailedError(Exception):
    pass


class Scene(FleetSimulation):
    """Places and headings are complex numbers. `took` has the seconds of each ended request."""

    def __init__(self, floor: OccupancyMap, places: np.ndarray, headings: np.ndarray):
        starts = np.column_stack([places.real, places.imag, np.angle(headings)])
        super().__init__(floor, starts, SETTINGS, flaws=GOOD_BASE)
        self.took: dict[int, float] = {}
        self.run(0.5)

    @property
    def places(self) -> np.ndarray:
        return np.asarray(self.robots.poses[:, 0] + 1j * self.robots.poses[:, 1])

    @property
    def speeds(self) -> Floats:
        return self.robots.velocities[:, 0]

    def send(self, robots: Sequence[int], goals: np.ndarray) -> int:
        names = [self.robots.names[robot] for robot in robots]
        return self.manager.submit(MoveRequest(np.c_[goals.real, goals.imag], robots=names))

    def advance(self, now: float) -> None:
        super().advance(now)
        if pdist(self.robots.poses[:, :2]).min(initial=math.inf) < 2 * SETTINGS.robot_radius:
            raise RunFailedError("robots touched")
        for view in self.ended.values():
            self.took[view.id] = math.nan if view.error_code else self.now - view.submitted_at

    def finish(self, *requests: int) -> list[float]:
        self.run(MOST_SECONDS, lambda: all(request in self.took for request in requests))
        seconds = [self.took.get(request, math.nan) for request in requests]
        if math.isnan(sum(seconds)):
            raise RunFailedError("a request failed, or did not end")
        return seconds


def floor_of(width: float, height: float, *walls: tuple[float, ...]) -> OccupancyMap:
    blocked = np.zeros((round(height / RESOLUTION), round(width / RESOLUTION)), bool)
    for wall in walls:
        left, bottom, right, top = (round(edge / RESOLUTION) for edge in wall)
        blocked[bottom:top, left:right] = True
    return OccupancyMap(blocked, RESOLUTION)


def group(random: Generator) -> np.ndarray:
    return SHAPES[random.integers(len(SHAPES))] * random.uniform(0.8, 1.5)


def crossing(random: Generator) -> float:
    """At 180 degrees the groups swap places."""
    shape, length = group(random), random.uniform(10, 20)
    side, first = length + 10, np.exp(1j * random.uniform(0, math.tau))
    headings = np.repeat([first, first * np.exp(1j * np.radians(random.choice([90, 135, 180])))], 5)
    starts, goals = (
        side / 2 * (1 + 1j) + (np.tile(shape, 2) + end) * headings
        for end in (-length / 2, length / 2)
    )
    hall = floor_of(side, side)
    lone = Scene(hall, starts[:1], headings[:1])
    (lone_seconds,) = lone.finish(lone.send([0], goals[:1]))
    scene = Scene(hall, starts, headings)
    earlier = scene.send(range(5), goals[:5])
    scene.run(2)
    return max(scene.finish(earlier, scene.send(range(5, 10), goals[5:]))) / lone_seconds


def swing(random: Generator) -> float:
    shape, heading = group(random), np.exp(1j * random.uniform(-0.3, 0.3))
    starts = 5 + 15j + shape * heading
    scene = Scene(floor_of(32, 30), starts, np.full(5, heading))
    scene.send(range(5), starts + 20 * heading)
    scene.run(20, lambda: scene.speeds.min() > 0.95 * SETTINGS.speed)
    scene.run(random.uniform(0, 3))
    turn = np.exp(1j * np.radians(random.choice([-25, 25])))
    goals = scene.places + random.uniform(6, 14) * heading * turn
    request, slowest = scene.send(range(5), goals), math.inf
    # Each is watched until it first comes within braking distance of any goal.
    is_watched = np.ones(5, bool)
    while is_watched.any() and request not in scene.took:
        slowest = min(slowest, scene.speeds[is_watched].min())
        scene.step()
        is_watched &= np.abs(scene.places[:, None] - goals).min(axis=1) > 0.8
    scene.finish(request)
    return slowest


def head_on(random: Generator) -> float:
    """The groups start in the rooms at its ends, or one behind the other inside it."""
    room, length, half = random.uniform(3, 6), random.uniform(8, 12), random.uniform(0.38, 0.5)
    width, middle, counts = length + 2 * room, random.uniform(2, 3), random.integers(1, 6, 2)
    walls = (room, 0, room + length, middle - half), (room, middle + half, room + length, 5)
    spots = (np.arange(0.6, room - 0.5, 0.9)[:, None] + 1j * np.arange(0.6, 4.6, 0.9)).ravel()
    west, east, to_east, to_west = (random.choice(spots, n, False) for n in np.tile(counts, 2))
    if random.random() < 0.4:
        west, east = (room + 0.3 + 0.8 * np.arange(count) + 1j * middle for count in counts)
    starts = np.append(west, width - east.conj())
    scene = Scene(floor_of(width, 5, *walls), starts, np.repeat([1, -1], counts))
    began, earlier = scene.now, scene.send(range(counts[0]), width - to_east.conj())
    scene.run(random.choice([0, 0.5, 2, 5]))
    scene.finish(earlier, scene.send(range(counts[0], len(starts)), to_west))
    return scene.now - began


# Each scene, which of its figures is the worse, and the target.
SCENES: dict[str, tuple[Callable[[Generator], float], Callable[..., float], float]] = {
    "crossing": (crossing, max, MOST_CROSSING),
    "swing": (swing, min, LEAST_SPEED),
    "head-on": (head_on, max, MOST_SECONDS),
}


def run(name: str, seed: int) -> float | None:
    """None for a run that failed."""
    logging.disable(logging.WARNING)
    scene, worse, target = SCENES[name]
    try:
        figure = scene(np.random.default_rng(seed))
    except RunFailedError as failure:
        print(f"{name}, seed {seed}: {failure}", flush=True)
        return None
    if worse(figure, target) != target:
        print(f"{name}, seed {seed}: {figure:.2f} misses the target", flush=True)
    return figure


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--scenes", nargs="+", choices=SCENES, default=list(SCENES))
    parser.add_argument("--runs", type=int, default=40, help="of each scene")
    parser.add_argument("--seed", type=int, default=0, help="of the first run")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    rows, is_met = [], True
    with multiprocessing.Pool(options.jobs) as pool:
        for name in options.scenes:
            _, worse, target = SCENES[name]
            jobs = [(name, options.seed + offset) for offset in range(options.runs)]
            figures = [figure for figure in pool.starmap(run, jobs) if figure is not None]
            failed, figures = len(jobs) - len(figures), figures or [math.nan]
            is_met &= not failed and worse(*figures, target) == target
            middle, worst = median(figures), worse(figures)
            rows.append(f"| {name} | {len(jobs)} | {failed} | {middle:.2f} | {worst:.2f} |")
    print("| scene | runs | failed | median | worst |\n|---|--:|--:|--:|--:|", *rows, sep="\n")
    return int(not is_met)


if __name__ == "__main__":
    sys.exit(main())
