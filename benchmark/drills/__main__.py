"""Formation drills, driven on a simulated clock: smooth motion, steps, and straight lines.

time      from the request until every goal is held, over the time if robots could pass through
          one another and turn for free
distance  metres driven, over the least total
forecast  the time taken, over the plan's makespan
stops     halts of a robot on its way

Straight lines are driven only in the drills where they touch nothing. Each figure is a suite's
geometric mean, but for stops. The exit code is 1 if a run had a fault, or if smooth motion missed a
target.
"""

import argparse
import os
import sys
from functools import cache, partial
from pathlib import Path
from statistics import geometric_mean, mean
from typing import NamedTuple

from benchmark.drills import planning
from benchmark.drills.runs import BASES, MOTIONS, Figures, run
from benchmark.drills.sets import FLEETS, public_drills, seeded_drill
from benchmark.seeded import run_all

MOST_TIME = {
    "sim": {"reshape": 1.5, "scatter": 1.5, "gather": 1.35, "door": 2.6, "gates": 2.2},
    "good": {"reshape": 1.6, "scatter": 1.6, "gather": 1.45, "door": 2.0},
}
MOST_DISTANCE, FORECAST = 1.12, (0.9, 1.15)
MOST_TIME_WHEN_CHEAP = 2.0
# The targets for flawed bases are for the drills of up to this many robots.
MOST_FOLLOWERS = 12

_public_drills = cache(public_drills)


class Job(NamedTuple):
    """The `seed` of a public drill is its number."""

    suite: str
    robots: int
    seed: int


def jobs_for(options: argparse.Namespace) -> list[Job]:
    if options.public:
        drills = _public_drills(options.data)
        jobs = [Job(one.suite, len(one.starts), number) for number, one in enumerate(drills)]
    else:
        fleets = [(suite, robots) for suite in FLEETS for robots in FLEETS[suite]]
        first = options.seed * len(fleets)
        jobs = [Job(*fleet, seed) for seed, fleet in enumerate(fleets * options.rounds, first)]
    most = options.most_robots or (sys.maxsize if options.base == "sim" else MOST_FOLLOWERS)
    return [job for job in jobs if job.suite in options.suites and job.robots <= most]


def run_job(options: argparse.Namespace, job: Job) -> dict[str, Figures]:
    drill = _public_drills(options.data)[job.seed] if options.public else seeded_drill(*job)
    results = {}
    for motion in options.motions:
        if (one := run(drill, motion, BASES[options.base], job.seed)) is None:
            continue
        results[motion] = one
        if options.each or one.faults:
            name = f"{job.suite}, {job.robots} robots, seed {job.seed}, {motion}:"
            shown = f"time {one.time:.2f}, distance {one.distance:.2f}, forecast {one.forecast:.2f}"
            print(name, shown, *one.faults, flush=True)
    return results


def means(runs: list[Figures]) -> tuple[float, float, float, float, float]:
    return (
        geometric_mean(one.time for one in runs),
        geometric_mean(one.distance for one in runs),
        geometric_mean(one.forecast for one in runs),
        mean(one.stops for one in runs),
        mean(one.planning_seconds for one in runs),
    )


def missed_targets(smooth: dict[str, list[Figures]], base: str) -> list[str]:
    """`smooth` has the runs of each suite."""
    if base == "cheap":
        overall = geometric_mean(means(runs)[0] for runs in smooth.values())
        print(f"\nThe suites' times with smooth motion have a geometric mean of {overall:.2f}.")
        return ["time"] * (overall > MOST_TIME_WHEN_CHEAP)
    missed = []
    for suite, runs in smooth.items():
        time, distance, forecast, _, _ = means(runs)
        met = {
            "time": time <= MOST_TIME[base].get(suite, MOST_TIME["sim"][suite]),
            "distance": distance <= MOST_DISTANCE,
            "forecast": FORECAST[0] <= forecast <= FORECAST[1],
        }
        missed += [f"{suite}, {figure}" for figure, is_met in met.items() if not is_met]
    return missed


def report(options: argparse.Namespace, jobs: list[Job]) -> list[str]:
    """Print the table, and return the faults and the targets that were missed."""
    results = run_all(partial(run_job, options), jobs, options.jobs)
    print("| suite | motion | drills | time | distance | forecast | stops | planning, s |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    faults, smooth = [], {}
    for suite in dict.fromkeys(job.suite for job in jobs):
        rows = [row for job, row in zip(jobs, results, strict=True) if job.suite == suite]
        for motion in options.motions:
            if runs := [row[motion] for row in rows if motion in row]:
                figures = " | ".join(f"{value:.2f}" for value in means(runs))
                print(f"| {suite} | {motion} | {len(runs)} | {figures} |")
                faults += [f"{suite}, {motion}: {fault}" for one in runs for fault in one.faults]
                if motion == "smooth":
                    smooth[suite] = runs
    return faults + (missed_targets(smooth, options.base) if smooth else [])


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
    parser.add_argument("--most-robots", type=int, help="[default: all, or 12 on a flawed base]")
    parser.add_argument("--each", action="store_true", help="print each drill's figures")
    parser.add_argument("--jobs", type=int, default=0, help="[default: one for each core]")
    parser.add_argument(
        "--planning",
        type=int,
        metavar="ROBOTS",
        help="the fleet whose planning is timed, or 0 [default: 1000 with the base sim]",
    )
    options = parser.parse_args()
    options.data = Path(data) if (data := os.environ.get("MAPF_FLOW_DATA")) else None
    if options.public and options.data is None:
        parser.error("set MAPF_FLOW_DATA to the folder that holds drills/")
    missed = report(options, jobs) if (jobs := jobs_for(options)) else []
    if options.planning is None:
        options.planning = 1000 * (options.base == "sim")
    if options.planning:
        missed += planning.report(options.data, options.planning, options.seed)
    if missed:
        print("\nMissed:", "; ".join(missed))
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
