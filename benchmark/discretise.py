"""The time to build a roadmap, against one SciPy distance transform of the same map.

Each map is also tried at ten times the pixels: as ten copies, and drawn finer. The two stress
maps are obstacles throughout, and are shown without a target. An office takes longer the worse
its doors lie to each other, so a second table gives the spread over many.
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

from mapf_flow_ros.formats.nav2_map import read_nav2_map
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.plan import DEFAULT_MARGIN, DEFAULT_ROBOT_RADIUS
from mapf_flow_ros.space.roadmap.build import build_roadmap

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from support import floor_plans

TARGET = 5.0
REPEATS = 3
OFFICES = 40


def maps() -> Iterator[tuple[str, OccupancyMap, bool]]:
    """Each map's name, the map, and whether the target applies."""
    if data := os.environ.get("MAPF_FLOW_DATA"):
        for name in ("depot", "tb3_sandbox", "warehouse"):
            yield name, read_nav2_map(Path(data) / "nav2" / f"{name}.yaml").occupancy(), True
    else:
        print("MAPF_FLOW_DATA is not set, so Nav2's maps are left out", file=sys.stderr)
    for door in (0.9, 0.7):
        yield f"office, {door} m doors", floor_plans.office(0, door).occupancy, True
    yield "three wings", floor_plans.wings(0).occupancy, True
    yield "stress: clutter", floor_plans.clutter(0), False
    yield "stress: maze", floor_plans.maze(0).occupancy, False


def sizes(occupancy: OccupancyMap) -> Iterator[tuple[str, OccupancyMap]]:
    blocked, resolution, finer = occupancy.blocked, occupancy.resolution, math.sqrt(10)
    rows, columns = ((np.arange(int(n * finer)) / finer).astype(int) for n in blocked.shape)
    yield "as it is", occupancy
    yield "ten copies", OccupancyMap(np.tile(blocked, (2, 5)), resolution)
    yield "finer", OccupancyMap(blocked[np.ix_(rows, columns)], resolution / finer)


def best_seconds(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def measure(occupancy: OccupancyMap) -> tuple[int, float, float]:
    """The vertices, and the seconds for the roadmap and for the distance transform."""
    build = partial(build_roadmap, occupancy, DEFAULT_ROBOT_RADIUS, DEFAULT_MARGIN)
    vertices = len(build().graph)
    repeats = REPEATS if occupancy.blocked.size < 50_000_000 else 1
    transform = partial(distance_transform_edt, ~occupancy.blocked)
    return vertices, best_seconds(build, repeats), best_seconds(transform, repeats)


def print_office_spread() -> None:
    print(f"\n| {OFFICES} offices | median ratio | worst ratio | over {TARGET:g} | slowest, ms |")
    print("|---|--:|--:|--:|--:|")
    for door in (0.9, 0.7):
        offices = (floor_plans.office(seed, door).occupancy for seed in range(OFFICES))
        _, ours, theirs = np.array([measure(office) for office in offices]).T
        ratios = ours / theirs
        print(
            f"| {door} m doors | {np.median(ratios):.1f} | {ratios.max():.1f} "
            f"| {(ratios > TARGET).sum()} | {ours.max() * 1e3:.0f} |"
        )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--largest", action="store_true", help="add offices on 10,000 x 10,000 pixels (4 GB)"
    )
    rows = [(name, *size, bound) for name, whole, bound in maps() for size in sizes(whole)]
    if parser.parse_args().largest:
        office = floor_plans.office(0).occupancy
        copies = 10_000 // np.array(office.blocked.shape) + 1
        largest = OccupancyMap(np.tile(office.blocked, copies)[:10_000, :10_000], office.resolution)
        rows.append(("office, 0.9 m doors", "10,000 x 10,000", largest, True))
    print("| map | size | pixels | vertices | roadmap, ms | distance transform, ms | ratio |")
    print("|---|---|--:|--:|--:|--:|--:|")
    missed = []
    for name, size, occupancy, bound in rows:
        vertices, ours, theirs = measure(occupancy)
        print(
            f"| {name} | {size} | {occupancy.blocked.size:,} | {vertices:,} | {ours * 1e3:,.1f} "
            f"| {theirs * 1e3:,.1f} | {ours / theirs:.1f} |",
            flush=True,
        )
        if bound and ours > TARGET * theirs:
            missed.append(f"{name} ({size})")
    print_office_spread()
    if missed:
        print(f"over {TARGET:g} times the distance transform: {', '.join(missed)}", file=sys.stderr)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
