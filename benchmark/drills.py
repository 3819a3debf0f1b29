"""Formation drills, driven on a simulated clock: smooth motion, steps, and straight lines.

time      from the request until every goal is held, over the time if robots could pass through
          one another and turn for free
distance  metres driven, over the least total
forecast  the time taken, over the plan's makespan
stops     halts of a robot on its way

Each figure is a suite's geometric mean, but for stops. The exit code is 1 if a run had a fault, or
if smooth motion missed a target.
"""

import argparse
import multiprocessing
import os
import sys
from functools import cache, partial
from pathlib import Path
from statistics import geometric_mean, mean

from benchmark import drills_planning
from benchmark.drills_runs import BASES, MOTIONS, Figures, run
from benchmark.drills_sets import FLEETS, public_drills, seeded_drill

MOST_TIME = {
    "sim": {"reshape": 1.5, "scatter": 1.5, "gather": 1.35, "door": 2.6, "gates": 2.2},
    "good": {"reshape": 1.6, "scatter": 1.6, "gather": 1.45, "door": 2.6, "gates": 2.2},
}
MOST_DISTANCE, FORECAST = 1.12, (0.9, 1.15)

_public_drills = cache(public_drills)


def run_drill(options: argparse.Namespace, job: tuple[str, int, int]) -> dict[str, Figures | None]:
    """The job is a suite with its robots and seed, or for a public drill with its number twice."""
    suite, robots, seed = job
    drill = (
        _public_drills(options.data)[seed] if options.public else seeded_drill(suite, robots, seed)
    )
    results = {motion: run(drill, motion, BASES[options.base], seed) for motion in options.motions}
    for motion, one in results.items():
        if one is not None and (options.each or one.faults):
            figures = (
                f"time {one.time:.2f}, distance {one.distance:.2f}, forecast {one.forecast:.2f}"
            )
            print(
                f"{suite}, {robots} robots, seed {seed}, {motion}:",
                figures,
                *one.faults,
                flush=True,
            )
    return results


def report(options: argparse.Namespace) -> list[str]:
    if options.public:
        jobs = [
            (one.suite, len(one.starts), k) for k, one in enumerate(_public_drills(options.data))
        ]
    else:
        seeds = range(options.seed, options.seed + options.rounds)
        jobs = [
            (suite, robots, seed) for suite in FLEETS for robots in FLEETS[suite] for seed in seeds
        ]
    jobs = [job for job in jobs if job[0] in options.suites and job[1] <= options.most_robots]
    with multiprocessing.Pool(options.jobs) as pool:
        results = pool.map(partial(run_drill, options), jobs, chunksize=1)
    print("| suite | motion | drills | time | distance | forecast | stops | planning, s |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    missed = []
    for suite in dict.fromkeys(job[0] for job in jobs):
        for motion in options.motions:
            rows = [row[motion] for job, row in zip(jobs, results, strict=True) if job[0] == suite]
            if not (runs := [one for one in rows if one is not None]):
                continue
            time, distance, forecast = (
                geometric_mean(getattr(one, name) for one in runs)
                for name in ("time", "distance", "forecast")
            )
            stops, planning = (
                mean(one.stops for one in runs),
                mean(one.planning_seconds for one in runs),
            )
            figures = " | ".join(
                f"{value:.2f}" for value in (time, distance, forecast, stops, planning)
            )
            print(f"| {suite} | {motion} | {len(runs)} | {figures} |")
            missed += [f"{suite}, {motion}: {fault}" for one in runs for fault in one.faults]
            if motion == "smooth" and options.base in MOST_TIME:
                is_met = time <= MOST_TIME[options.base][suite] and distance <= MOST_DISTANCE
                missed += [suite] * (not (is_met and FORECAST[0] <= forecast <= FORECAST[1]))
    return missed


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--public", action="store_true", help="the drills in MAPF_FLOW_DATA")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rounds", type=int, default=1, help="sets of 22 seeded drills")
    parser.add_argument("--base", choices=BASES, default="sim", help="how flawed the robots are")
    parser.add_argument("--motions", nargs="+", choices=MOTIONS, default=MOTIONS)
    parser.add_argument("--suites", nargs="*", choices=FLEETS, default=FLEETS)
    parser.add_argument("--most-robots", type=int, default=100, help="leave out larger drills")
    parser.add_argument("--each", action="store_true", help="print each drill's figures")
    parser.add_argument("--jobs", type=int, default=min(os.cpu_count() or 1, 8))
    parser.add_argument(
        "--planning",
        type=int,
        default=1000,
        metavar="ROBOTS",
        help="the fleet whose planning is timed, or 0",
    )
    options = parser.parse_args()
    options.data = Path(data) if (data := os.environ.get("MAPF_FLOW_DATA")) else None
    if options.public and options.data is None:
        parser.error("set MAPF_FLOW_DATA to the folder that holds drills/")
    missed = report(options) if options.suites else []
    if options.planning:
        missed += drills_planning.report(options.data, options.planning, options.seed)
    if missed:
        print("\nMissed:", "; ".join(missed))
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
