"""A fleet that keeps moving: an hour of requests on Nav2's warehouse, on a simulated clock.

Each robot gets a random goal as soon as it is free. Some requests are cancelled, and robots stall.
A trip's time runs from its request to its result, less its own robot's stalls. It is compared with
that of a lone robot, driven by the same follower, for a sample of the trips.

The large floor is the warehouse ten times over, without its outer walls. Each robot's goals lie in
its own tenth, so that trips are as long as on the small floor.
"""

import argparse
import logging
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmark.stream.runs import Outcome, Stream, goal_places, lone_seconds
from mapf_flow_ros import OccupancyMap, build_roadmap, read_nav2_map
from mapf_flow_ros.space.plan import DEFAULT_MARGIN, DEFAULT_ROBOT_RADIUS

TILES = (2, 5)
_OUTER_WALL_METRES = 0.6
_PLACES = 20_000
_SAMPLED_TRIPS = 1000
_MOST_GROWTH = 1.1


def warehouse(path: Path, robots: int, seconds: float, seed: int) -> tuple[Outcome, np.ndarray]:
    """The outcome, and rows of a sampled trip's seconds and a lone robot's."""
    roadmap = build_roadmap(read_nav2_map(path).occupancy(), DEFAULT_ROBOT_RADIUS, DEFAULT_MARGIN)
    outcome = Stream(roadmap, [goal_places(roadmap, _PLACES)], [0] * robots, seed=seed).run(seconds)
    trips = outcome.trips[:: 1 + len(outcome.trips) // _SAMPLED_TRIPS]
    starts, goals = np.array([one.start for one in trips]), np.array([one.goal for one in trips])
    taken = [trip.seconds - trip.stalled for trip in trips]
    return outcome, np.column_stack([taken, lone_seconds(roadmap, starts, goals)])


def one_at_a_time(path: Path, robots: int, seconds: float, seed: int) -> Outcome:
    roadmap = build_roadmap(read_nav2_map(path).occupancy(), DEFAULT_ROBOT_RADIUS, DEFAULT_MARGIN)
    places = [goal_places(roadmap, _PLACES)]
    return Stream(roadmap, places, [0] * robots, concurrent=False, seed=seed).run(seconds)


def tenfold(path: Path, robots: int, seconds: float, seed: int) -> Outcome:
    one = read_nav2_map(path).occupancy()
    wall = round(_OUTER_WALL_METRES / one.resolution)
    tile = one.blocked[wall:-wall, wall:-wall]
    floor = OccupancyMap(np.tile(tile, TILES), one.resolution)
    roadmap, count = build_roadmap(floor, DEFAULT_ROBOT_RADIUS, DEFAULT_MARGIN), TILES[0] * TILES[1]
    places = goal_places(roadmap, count * _PLACES)
    column, row = (places // (np.array(tile.shape[::-1]) * one.resolution)).T
    by_tile = [places[row * TILES[1] + column == area] for area in range(count)]
    areas = [robot % count for robot in range(count * robots)]
    return Stream(roadmap, by_tile, areas, seed=seed).run(seconds, drain_seconds=0)


def rows_of(
    path: Path, robots: int, minutes: float, seed: int, jobs: int
) -> list[tuple[str, str, str, bool]]:
    """Each figure's name, its value, what is wanted of it, and whether that is met."""
    seconds = 60 * minutes
    with ProcessPoolExecutor(jobs, initializer=logging.disable) as pool:
        main_run = pool.submit(warehouse, path, robots, seconds, seed)
        large_run = pool.submit(tenfold, path, robots, min(seconds, 60.0), seed)
        single_run = pool.submit(one_at_a_time, path, robots, min(seconds, 1200.0), seed)
        (run, times), large, single = main_run.result(), large_run.result(), single_run.result()
    gap = min(run.gap, large.gap, single.gap)
    clearance = min(run.clearance, large.clearance, single.clearance)
    endings = ", ".join(f"{count} {how}" for how, count in run.endings.most_common())
    all_served = set(run.endings) <= {"arrived", "cancelled"}
    ratio = float(np.mean(times[:, 0] / times[:, 1]))
    early, late = run.megabytes[len(run.megabytes) // 4], run.megabytes[-1]
    small_ms, large_ms = (1e3 * np.percentile(one.planning, 95) for one in (run, large))
    diameter = 2 * DEFAULT_ROBOT_RADIUS
    return [
        ("least gap between centres", f"{gap:.3f} m", f"at least {diameter}", gap >= diameter),
        (
            "least clearance",
            f"{clearance:.3f} m",
            f"at least {DEFAULT_ROBOT_RADIUS}",
            clearance >= DEFAULT_ROBOT_RADIUS,
        ),
        ("requests", endings, "none fails", all_served),
        ("requests that never ended", f"{run.never_ended}", "0", not run.never_ended),
        ("robots busy", f"{run.busy:.0%}", "", True),
        (
            f"trips over a lone robot's, mean of {len(times)}",
            f"{ratio:.2f}",
            "at most 1.4",
            ratio <= 1.4,
        ),
        ("goals an hour", f"{run.goals_an_hour:,.0f}", "", True),
        ("the same, one request at a time", f"{single.goals_an_hour:,.0f}", "", True),
        (
            "peak memory at 30% of the run, and at its end",
            f"{early:.0f} and {late:.0f} MB",
            "flat",
            late <= _MOST_GROWTH * early,
        ),
        ("planning, 95th percentile", f"{small_ms:.1f} ms", "at most 50", small_ms <= 50),
        (
            f"the same with {robots * TILES[0] * TILES[1]:,} robots",
            f"{large_ms:.1f} ms",
            "at most 3 times that",
            large_ms <= 3 * small_ms,
        ),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--robots", type=int, default=100)
    parser.add_argument("--minutes", type=float, default=60.0, help="on the simulated clock")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2, help="processes")
    arguments = parser.parse_args()
    if min(arguments.robots, arguments.jobs) < 1 or not arguments.minutes >= 1:
        parser.error("it needs at least one robot, one job and one minute")
    path = Path(os.environ.get("MAPF_FLOW_DATA", ""), "nav2", "warehouse.yaml")
    if not path.exists():
        parser.error("set MAPF_FLOW_DATA to the folder that holds nav2/warehouse.yaml")
    rows = rows_of(path, arguments.robots, arguments.minutes, arguments.seed, arguments.jobs)
    print("| figure | measured | wanted |\n|---|---|---|")
    for name, value, wanted, is_met in rows:
        print(f"| {name} | {value} | {wanted}{'' if is_met else ' (MISSED)'} |")
    return 0 if all(row[-1] for row in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
