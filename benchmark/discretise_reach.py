"""Whether every robot that fits gets a plan: seeded buildings, and random poses on Nav2's maps.

Every graph is checked by brute force, and every plan against the map's pixels.
"""

import argparse
import os
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from support.planning import floor_plans, roadmap_checks

from mapf_flow_ros.errors import MapfFlowError
from mapf_flow_ros.formats.nav2_map import read_nav2_map
from mapf_flow_ros.space.planning.formation import plan_formation
from mapf_flow_ros.space.roadmap.build import Roadmap, build_roadmap

MARGIN = 0.05
BUILDINGS = {
    "office, 0.9 m doors": partial(floor_plans.office, door=0.9),
    "office, 0.7 m doors": partial(floor_plans.office, door=0.7),
    "three wings, 0.7 m doors": floor_plans.wings,
    "curved corridor, 0.7 m": floor_plans.curved_corridor,
    "maze, 0.7 m": floor_plans.maze,
}

Case = tuple[Roadmap, np.ndarray, np.ndarray]


def building_cases(draw: Callable[[int], floor_plans.Building], seeds: range) -> Iterator[Case]:
    for seed in seeds:
        building = draw(seed)
        yield build_roadmap(building.occupancy, 0.22, MARGIN), building.starts, building.goals


def random_cases(draw: Callable[[int], floor_plans.OccupancyMap], seeds: range) -> Iterator[Case]:
    for seed in seeds:
        rng = np.random.default_rng(seed)
        roadmap = build_roadmap(draw(seed), round(rng.uniform(0.08, 0.4), 3), MARGIN)
        labels = roadmap_checks.roomy_regions(roadmap.occupancy, roadmap.reach)
        yield roadmap, *roadmap_checks.connected_request(roadmap, labels, 12, rng)


def run(name: str, cases: Iterator[Case], seeds: range) -> bool:
    failed, broken, lengths = [], [], []
    for seed, (roadmap, starts, goals) in zip(seeds, cases, strict=True):
        roadmap_checks.assert_safe(roadmap)
        lengths.append(roadmap_checks.edge_lengths(roadmap.graph) / roadmap.cell)
        if roadmap_checks.split_regions(roadmap):
            broken.append(seed)
            print(f"{name}, seed {seed}: {roadmap.warnings}", file=sys.stderr)
        try:
            plan = plan_formation(roadmap, starts, goals)
            roadmap_checks.assert_arrives_clear(roadmap, plan, goals)
        except MapfFlowError as error:
            failed.append(seed)
            print(f"{name}, seed {seed}: {error}", file=sys.stderr)
    edges = np.concatenate(lengths)
    print(
        f"| {name} | {len(seeds)} | {len(seeds) - len(failed)} | {len(seeds) - len(broken)} "
        f"| {(edges <= 1.1).mean():.1%} | {edges.max():.2f} |",
        flush=True,
    )
    return not failed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--only", default="", help="run the rows whose name contains this")
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.seeds)
    rows = {name: building_cases(draw, seeds) for name, draw in BUILDINGS.items()}
    rows["clutter, random radius"] = random_cases(floor_plans.clutter, seeds)
    if data := os.environ.get("MAPF_FLOW_DATA"):
        for name in ("depot", "tb3_sandbox", "warehouse"):
            occupancy = read_nav2_map(Path(data) / "nav2" / f"{name}.yaml").occupancy()
            rows[f"{name}, random radius"] = random_cases(lambda _, same=occupancy: same, seeds)
    else:
        print("MAPF_FLOW_DATA is not set, so Nav2's maps are left out", file=sys.stderr)
    print("| maps | seeds | planned | graph unbroken | edges within 1.1 cells | longest, cells |")
    print("|---|--:|--:|--:|--:|--:|")
    passed = [run(name, cases, seeds) for name, cases in rows.items() if arguments.only in name]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
