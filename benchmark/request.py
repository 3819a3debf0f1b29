"""The time of each stage of a whole request, and how it grows with the fleet.

Robots and goals stand at seeded random points. Each figure is the best of `--repeats` runs.
`solve` is the solver with `refine="none"`, and `tidy` is what the default refinement adds to it.
`legs` includes the input checks, and `timing` cuts corners and sets the time stamps. `whole` is
all stages. `graph kept` is a request on a roadmap that is already built, as the node serves it.
`deaf` is the longest time between two looks at the cancel flag. Memory is the rise in peak
resident size, in a process of its own: over a whole request, and then with the solver's answers
read from a recording, which leaves what is spent outside the solve.
"""

import argparse
import math
import multiprocessing
import os
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.spatial import cKDTree

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.flow.solution import Solution
from mapf_flow_ros.flow.solve import solve
from mapf_flow_ros.formats.nav2_map import read_nav2_map
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.plan import DEFAULT_MARGIN, DEFAULT_ROBOT_RADIUS, Plan
from mapf_flow_ros.space.planning.formation import plan_formation
from mapf_flow_ros.space.roadmap.build import Roadmap, build_roadmap
from mapf_flow_ros.watch import Watch

STAGES = ("discretise", "legs", "solve", "tidy", "timing", "check", "message")
TIMES = (*STAGES, "whole", "outside the solve", "graph kept", "deaf")
MEMORY = ("MB", "MB outside the solve")
COLUMNS = ("robots", "vertices", *TIMES, *MEMORY)
RESOLUTION = 0.05
FLOOR_PER_ROBOT = 3.0
PILLAR_SPACING, PILLAR_SIDE = 5.0, 0.5


class Listener(threading.Event):
    """A cancel flag that is never set, and times how long it goes unread."""

    def __init__(self) -> None:
        super().__init__()
        self.last, self.longest = time.perf_counter(), 0.0

    def is_set(self) -> bool:
        now = time.perf_counter()
        self.last, self.longest = now, max(self.longest, now - self.last)
        return False


def pillared_hall(robots: int) -> OccupancyMap:
    along = np.arange(round(math.sqrt(robots * FLOOR_PER_ROBOT) / RESOLUTION)) * RESOLUTION
    in_pillar = np.abs(along % PILLAR_SPACING - PILLAR_SPACING / 2) < PILLAR_SIDE / 2
    return OccupancyMap(np.outer(in_pillar, in_pillar), RESOLUTION)


def scatter(roadmap: Roadmap, count: int, seed: int) -> Points:
    """Points on the main floor at which discs fit, however close to walls or each other."""
    rng, radius = np.random.default_rng(seed), roadmap.robot_radius
    component = roadmap.graph.component
    spots = roadmap.positions[component == np.bincount(component).argmax()]
    points = np.empty((0, 2))
    for _ in range(100):
        near = rng.choice(spots, count)
        darts = near + rng.uniform(-0.5, 0.5, near.shape) * roadmap.cell
        points = np.vstack([points, darts[roadmap.clearance.along(near, darts, radius) >= radius]])
        overlaps = cKDTree(points).query_pairs(2 * radius, output_type="ndarray")
        points = np.delete(points, overlaps[:, 1], axis=0)
        if len(points) >= count:
            return points[:count]
    sys.exit(f"{count} robots of radius {radius} m do not fit on this map")


def message_maker() -> Callable[[Plan], object] | None:
    try:
        from rclpy.serialization import serialize_message

        from mapf_flow_ros.ros.conversions import plan_message
    except ImportError:
        return None
    return lambda plan: serialize_message(plan_message(plan))


def time_stages(roadmap: Roadmap, poses: Points, goals: Points, repeats: int) -> dict[str, float]:
    to_message = message_maker()
    runs = []
    for _ in range(repeats):
        listener = Listener()
        plan = plan_formation(roadmap.occupancy, poses, goals, watch=Watch(cancel=listener))
        listener.is_set()
        seconds = {**plan.stage_seconds, "deaf": listener.longest, "message": math.nan}
        seconds["legs"] += seconds["request"]
        began = time.perf_counter()
        plan = plan_formation(roadmap, poses, goals)
        planned = time.perf_counter()
        if to_message:
            to_message(plan)
            seconds["message"] = time.perf_counter() - planned
        seconds["graph kept"] = time.perf_counter() - began
        seconds["raw"] = plan_formation(roadmap, poses, goals, refine="none").solve_seconds
        runs.append(seconds)
    best = {stage: min(run[stage] for run in runs) for stage in runs[0]}
    best["whole"] = float(np.nansum([best[stage] for stage in STAGES if stage != "tidy"]))
    best["outside the solve"] = best["whole"] - best["solve"]
    return {**best, "solve": best["raw"], "tidy": max(0.0, best["solve"] - best["raw"])}


def _megabytes(field: str) -> float:
    status = Path("/proc/self/status").read_text()
    return int(status.split(f"{field}:")[1].split()[0]) / 1024


def _peak_rise(
    floor: OccupancyMap, poses: Points, goals: Points, recording: list[Solution]
) -> tuple[float, list[Solution]]:
    """The megabytes of one request, and the solver's answers. A `recording` stands in for it."""
    plan_formation(pillared_hall(10), [(1, 1)], [(4, 4)])
    answers: list[Solution] = []

    def answer(*arguments: Any, **options: Any) -> Solution:
        answers.append(recording[len(answers)] if recording else solve(*arguments, **options))
        return answers[-1]

    before = _megabytes("VmRSS")
    with patch("mapf_flow_ros.space.planning.via_graph.solve", answer):
        plan_formation(floor, poses, goals)
    return _megabytes("VmHWM") - before, answers


def memory(floor: OccupancyMap, poses: Points, goals: Points) -> dict[str, float]:
    found: dict[str, float] = {}
    recording: list[Solution] = []
    for column in MEMORY:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            found[column], recording = pool.submit(
                _peak_rise, floor, poses, goals, recording
            ).result()
    return found


@dataclass(frozen=True)
class Cost:
    """Of one request: processor time, the rise in peak memory, and the time of each stage."""

    seconds: float
    megabytes: float
    stage_seconds: dict[str, float]


def cost_in_hall(robots: int, seed: int) -> Cost:
    """Of a whole request with the default options, from the map, in a process of its own."""
    roadmap = build_roadmap(pillared_hall(robots), DEFAULT_ROBOT_RADIUS, DEFAULT_MARGIN)
    poses, goals = scatter(roadmap, robots, 2 * seed), scatter(roadmap, robots, 2 * seed + 1)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_cost_in_hall, poses, goals).result()


def _cost_in_hall(poses: Points, goals: Points) -> Cost:
    plan_formation(pillared_hall(10), [(1, 1), (1, 4)], [(4, 1), (4, 4)])  # Loads the kernels.
    floor = pillared_hall(len(poses))
    before, began = _megabytes("VmRSS"), time.process_time()
    plan = plan_formation(floor, poses, goals)
    return Cost(time.process_time() - began, _megabytes("VmHWM") - before, plan.stage_seconds)


def print_table(
    title: str, cases: list[tuple[OccupancyMap, int]], repeats: int
) -> list[dict[str, float]]:
    print(f"\n{title}, in ms\n\n| {' | '.join(COLUMNS)} |\n|{'---:|' * len(COLUMNS)}")
    rows = []
    for floor, count in cases:
        roadmap = build_roadmap(floor, DEFAULT_ROBOT_RADIUS, DEFAULT_MARGIN)
        poses, goals = scatter(roadmap, count, seed=1), scatter(roadmap, count, seed=2)
        seconds = time_stages(roadmap, poses, goals, repeats)
        row = {"robots": count, "vertices": len(roadmap.graph), **memory(floor, poses, goals)}
        rows.append(row | {column: 1000 * seconds[column] for column in TIMES})
        cells = (f"{rows[-1][column]:,.{int(column in TIMES)}f}" for column in COLUMNS)
        print(f"| {' | '.join(cells)} |", flush=True)
    return rows


def print_growth(rows: list[dict[str, float]]) -> None:
    columns = ("robots", "vertices", "outside the solve", MEMORY[-1])
    print(f"\nGrowth\n\n| from, to | {' | '.join(columns)} |\n|---|{'---:|' * len(columns)}")
    for few, many in pairwise(rows):
        cells = (f"{many[column] / few[column]:.1f}×" if few[column] else "" for column in columns)
        print(f"| {few['robots']:,}, {many['robots']:,} | {' | '.join(cells)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("MAPF_FLOW_DATA"))
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--warehouse", type=int, nargs="*", default=[10, 100, 1000], metavar="N")
    parser.add_argument("--hall", type=int, nargs="*", default=[200, 2000, 20000], metavar="N")
    options = parser.parse_args()
    print(f"Radius {DEFAULT_ROBOT_RADIUS} m, margin {DEFAULT_MARGIN} m. Every plan is checked.")
    if options.warehouse and options.data is None:
        print("\nThe warehouse is skipped: set MAPF_FLOW_DATA or --data to the public maps.")
    elif options.warehouse:
        floor = read_nav2_map(options.data / "nav2" / "warehouse.yaml").occupancy()
        cases = [(floor, count) for count in options.warehouse]
        print_table("The Nav2 warehouse", cases, options.repeats)
    if options.hall:
        cases = [(pillared_hall(count), count) for count in options.hall]
        title = f"A hall with pillars, {FLOOR_PER_ROBOT:g} m² a robot"
        print_growth(print_table(title, cases, options.repeats))


if __name__ == "__main__":
    main()
