"""A lone robot's trips of 2 to 6 m on real buildings, over the shortest way.

The shortest way passes only gaps of 0.74 m or more, and is found with none of the product's code.
A ratio below 1 means that the robot used a narrower gap.
"""

import argparse
import os
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from support.planning.shortest_way import Ways

from mapf_flow_ros import build_roadmap, plan_formation, read_nav2_map
from mapf_flow_ros.arrays import Points
from mapf_flow_ros.errors import NoPlanError
from mapf_flow_ros.motion.traffic.schedule import Schedule
from mapf_flow_ros.space.budget import ErrorBudget
from mapf_flow_ros.space.plan import DEFAULT_MARGIN, DEFAULT_ROBOT_RADIUS, DEFAULT_SPEED, Plan
from mapf_flow_ros.space.planning.around import plan_around
from mapf_flow_ros.space.planning.options import Options
from mapf_flow_ros.space.planning.request import read_request
from mapf_flow_ros.space.roadmap.build import Roadmap
from mapf_flow_ros.watch import Watch

GAP, SHORTEST, LONGEST = 0.74, 2.0, 6.0
MEDIAN_TARGET, WORST_TARGET = 1.06, 1.4


def _round_a_schedule(roadmap: Roadmap, start: Points, goal: Points) -> Plan:
    """As the fleet manager plans a concurrent request."""
    schedule = Schedule(ErrorBudget(roadmap.robot_radius, roadmap.margin), DEFAULT_SPEED)
    schedule.stand(0, start)
    fork = schedule.fork([0], 0.0)
    request = read_request(fork.poses, [goal], roadmap.robot_radius)
    return plan_around(roadmap, fork, request, Options(motion="smooth"), Watch()).plan


PLANNERS: dict[str, Callable[[Roadmap, Points, Points], Plan]] = {
    "steps": lambda roadmap, start, goal: plan_formation(roadmap, [start], [goal]),
    "smooth": lambda roadmap, start, goal: plan_formation(
        roadmap, [start], [goal], motion="smooth"
    ),
    "concurrent": _round_a_schedule,
}


def measure(path: Path, trips: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Each trip's ends, and its ratio for each of `PLANNERS`: infinite if it was refused."""
    occupancy = read_nav2_map(path).occupancy()
    roadmap = build_roadmap(occupancy, DEFAULT_ROBOT_RADIUS, DEFAULT_MARGIN)
    ways = Ways(occupancy, roadmap.reach, GAP)
    ends, ratios = np.empty((trips, 4)), np.full((trips, len(PLANNERS)), np.inf)
    drawn = ways.trips(np.random.default_rng(seed), trips, SHORTEST, LONGEST)
    for trip, (start, goal, shortest) in enumerate(drawn):
        ends[trip] = *start, *goal
        for column, (name, plan) in enumerate(PLANNERS.items()):
            try:
                ratios[trip, column] = plan(roadmap, start, goal).total_distance / shortest
            except NoPlanError as error:
                print(f"{path.stem}, {name}, {ends[trip].round(3)}: {error}", file=sys.stderr)
    return ends, ratios


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trips", type=int, default=200, help="on each map")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if not (data := os.environ.get("MAPF_FLOW_DATA")):
        parser.error("set MAPF_FLOW_DATA to the folder that holds slam/")
    columns = " | ".join(f"{name}, median | worst" for name in PLANNERS)
    print(f"| map | trips | {columns} | worst smooth trip |")
    print("|---|--:|" + "--:|--:|" * len(PLANNERS) + "---|")
    missed = []
    for path in sorted((Path(data) / "slam").glob("*.yaml")):
        ends, ratios = measure(path, arguments.trips, arguments.seed)
        smooth = ratios[:, 1:]
        medians, worst = np.median(ratios, axis=0), ratios.max(axis=0)
        figures = " | ".join(f"{ratio:.2f}" for ratio in np.ravel([medians, worst], "F"))
        trip = "({:.3f}, {:.3f}) to ({:.3f}, {:.3f})".format(*ends[smooth.max(axis=1).argmax()])
        print(f"| {path.stem} | {len(ends)} | {figures} | {trip} |", flush=True)
        if np.median(smooth, axis=0).max() > MEDIAN_TARGET or smooth.max() > WORST_TARGET:
            missed.append(path.stem)
    if missed:
        print(
            f"smooth trips are over {MEDIAN_TARGET} in the median or {WORST_TARGET} at worst on "
            f"{', '.join(missed)}",
            file=sys.stderr,
        )
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
