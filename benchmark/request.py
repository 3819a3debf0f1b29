"""The time of each stage of a whole request, and how it grows with the fleet.

Robots and goals stand at seeded random points. Each figure is the best of `--repeats` runs.
`solve` is the solver with `refine="none"`, and `tidy` is what the default refinement adds to it.
`legs` includes the input checks, and `timing` cuts corners and sets the time stamps. `deaf` is the
longest time between two looks at the cancel flag. Memory is the rise in peak resident size over a
whole request, solve included, in a process of its own.
"""

import argparse
import math
import multiprocessing
import os
import resource
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from mapf_flow_ros.formats.nav2_map import read_nav2_map
from mapf_flow_ros.space.occupancy import OccupancyMap, Points
from mapf_flow_ros.space.plan import DEFAULT_MARGIN, DEFAULT_ROBOT_RADIUS, Plan
from mapf_flow_ros.space.planner import plan_formation
from mapf_flow_ros.space.roadmap import Roadmap, build_roadmap
from mapf_flow_ros.watch import Watch

STAGES = ("discretise", "legs", "solve", "tidy", "timing", "check", "message")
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


def time_stages(
    floor: OccupancyMap, poses: Points, goals: Points, repeats: int
) -> dict[str, float]:
    to_message = message_maker()
    runs = []
    for _ in range(repeats):
        listener = Listener()
        plan = plan_formation(floor, poses, goals, watch=Watch(cancel=listener))
        listener.is_set()
        seconds = {**plan.stage_seconds, "deaf": listener.longest, "message": math.nan}
        seconds["legs"] += seconds["request"]
        if to_message:
            began = time.perf_counter()
            to_message(plan)
            seconds["message"] = time.perf_counter() - began
        seconds["raw"] = plan_formation(floor, poses, goals, refine="none").solve_seconds
        runs.append(seconds)
    best = {stage: min(run[stage] for run in runs) for stage in runs[0]}
    return {**best, "solve": best["raw"], "tidy": max(0.0, best["solve"] - best["raw"])}


def _peak_rise(floor: OccupancyMap, poses: Points, goals: Points) -> float:
    plan_formation(pillared_hall(10), [(1, 1)], [(4, 4)])
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    plan_formation(floor, poses, goals)
    return (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024


def megabytes(floor: OccupancyMap, poses: Points, goals: Points) -> float:
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_peak_rise, floor, poses, goals).result()


def print_table(title: str, cases: list[tuple[OccupancyMap, int]], repeats: int) -> None:
    columns = ["robots", "vertices", *STAGES, "outside the solve", "deaf", "MB"]
    print(f"\n{title}, in ms\n\n| {' | '.join(columns)} |\n|{'---:|' * len(columns)}")
    for floor, count in cases:
        roadmap = build_roadmap(floor, DEFAULT_ROBOT_RADIUS, DEFAULT_MARGIN)
        poses, goals = scatter(roadmap, count, seed=1), scatter(roadmap, count, seed=2)
        seconds = time_stages(floor, poses, goals, repeats)
        outside = np.nansum([seconds[stage] for stage in STAGES if stage not in ("solve", "tidy")])
        times = [*(seconds[stage] for stage in STAGES), outside, seconds["deaf"]]
        cells = [f"{count:,}", f"{len(roadmap.graph):,}", *(f"{1000 * t:,.1f}" for t in times)]
        print(f"| {' | '.join(cells)} | {megabytes(floor, poses, goals):,.0f} |", flush=True)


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
        print_table(f"A hall with pillars, {FLOOR_PER_ROBOT:g} m² a robot", cases, options.repeats)


if __name__ == "__main__":
    main()
