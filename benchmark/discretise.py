"""The CPU time to build a roadmap, against one SciPy distance transform of the same map.

Each map is also tried at ten times the pixels: as ten copies, and drawn finer. Clutter and a maze
have obstacles throughout, and so have targets of their own. The time depends on how the tight
places lie to each other, so a second table gives the spread over many seeds.
"""

import argparse
import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.ndimage import distance_transform_edt
from support.planning import floor_plans

from mapf_flow_ros.formats.nav2_map import read_nav2_map
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.plan import DEFAULT_MARGIN, DEFAULT_ROBOT_RADIUS
from mapf_flow_ros.space.roadmap.build import build_roadmap

TARGET = 5.0
REPEATS = 3
SEEDED: dict[str, tuple[Callable[[int], OccupancyMap], float]] = {
    "office, 0.9 m doors": (lambda seed: floor_plans.office(seed, 0.9).occupancy, TARGET),
    "office, 0.7 m doors": (lambda seed: floor_plans.office(seed, 0.7).occupancy, TARGET),
    "three wings": (lambda seed: floor_plans.wings(seed).occupancy, TARGET),
    "clutter": (floor_plans.clutter, 8.0),
    "maze": (lambda seed: floor_plans.maze(seed).occupancy, 15.0),
}


def maps() -> Iterator[tuple[str, OccupancyMap, float]]:
    """Each map's name, the map, and its target."""
    if data := os.environ.get("MAPF_FLOW_DATA"):
        for name in ("depot", "tb3_sandbox", "warehouse"):
            yield name, read_nav2_map(Path(data) / "nav2" / f"{name}.yaml").occupancy(), TARGET
    else:
        print("MAPF_FLOW_DATA is not set, so Nav2's maps are left out", file=sys.stderr)
    for name, (draw, target) in SEEDED.items():
        yield name, draw(0), target


def sizes(occupancy: OccupancyMap) -> Iterator[tuple[str, OccupancyMap]]:
    blocked, resolution, finer = occupancy.blocked, occupancy.resolution, math.sqrt(10)
    rows, columns = ((np.arange(int(n * finer)) / finer).astype(int) for n in blocked.shape)
    yield "as it is", occupancy
    yield "ten copies", OccupancyMap(np.tile(blocked, (2, 5)), resolution)
    yield "finer", OccupancyMap(blocked[np.ix_(rows, columns)], resolution / finer)


def best_seconds(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)


def measure(occupancy: OccupancyMap) -> tuple[int, float, float]:
    """The vertices, and the seconds for the roadmap and for the distance transform."""
    build = partial(build_roadmap, occupancy, DEFAULT_ROBOT_RADIUS, DEFAULT_MARGIN)
    vertices = len(build().graph)
    repeats = REPEATS if occupancy.blocked.size < 10_000_000 else 1
    transform = partial(distance_transform_edt, ~occupancy.blocked)
    return vertices, best_seconds(build, repeats), best_seconds(transform, repeats)


def median_ratio(kind: str, seeds: range) -> float:
    """The roadmap's time over the distance transform's, for one kind of `SEEDED`."""
    _, ours, theirs = np.array([measure(SEEDED[kind][0](seed)) for seed in seeds]).T
    return float(np.median(ours / theirs))


def print_spread(seeds: range) -> list[str]:
    """Returns the kinds whose median is over their target."""
    print(f"\n| {len(seeds)} seeds | target | median | worst | over target | slowest, ms |")
    print("|---|--:|--:|--:|--:|--:|")
    missed = []
    for name, (draw, target) in SEEDED.items():
        _, ours, theirs = np.array([measure(draw(seed)) for seed in seeds]).T
        ratios = ours / theirs
        print(
            f"| {name} | {target:g} | {np.median(ratios):.1f} | {ratios.max():.1f} "
            f"| {(ratios > target).sum()} | {ours.max() * 1e3:.0f} |",
            flush=True,
        )
        if np.median(ratios) > target:
            missed.append(f"{name} (median)")
    return missed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--largest", action="store_true", help="add offices on 10,000 x 10,000 pixels (4 GB)"
    )
    parser.add_argument("--seeds", type=int, default=20, help="for the second table")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    rows = [(name, *size, target) for name, whole, target in maps() for size in sizes(whole)]
    if arguments.largest:
        office = floor_plans.office(0).occupancy
        copies = 10_000 // np.array(office.blocked.shape) + 1
        largest = OccupancyMap(np.tile(office.blocked, copies)[:10_000, :10_000], office.resolution)
        rows.append(("office, 0.9 m doors", "10,000 x 10,000", largest, TARGET))
    print(
        "| map | size | pixels | vertices | roadmap, ms | distance transform, ms | ratio | target |"
    )
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    missed = []
    for name, size, occupancy, target in rows:
        vertices, ours, theirs = measure(occupancy)
        print(
            f"| {name} | {size} | {occupancy.blocked.size:,} | {vertices:,} | {ours * 1e3:,.1f} "
            f"| {theirs * 1e3:,.1f} | {ours / theirs:.1f} | {target:g} |",
            flush=True,
        )
        if ours > target * theirs:
            missed.append(f"{name} ({size})")
    missed += print_spread(range(arguments.first, arguments.first + arguments.seeds))
    if missed:
        print(f"over the target: {', '.join(missed)}", file=sys.stderr)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
