"""The gap between the best total time found and its lower bound, on the `fleet` suite.

Exits 1 if a plan is invalid, beats its own bound, or is worse than another objective's plan.
"""

import argparse
import sys
import time

from benchmark.solver.rows import SUITES, Row, data_folder, fresh_rows, reference_rows
from mapf_flow_ros.flow.solve import solve
from mapf_flow_ros.flow.validate import validate


def report(row: Row, time_limit: float | None) -> tuple[float, bool]:
    """Print the row's line. Returns its gap, and whether its checks passed."""
    problem = row.load()
    began = time.perf_counter()
    best = solve(*problem, "total-time", time_limit=time_limit)
    seconds = time.perf_counter() - began
    validate(*problem, map(best.path, range(len(best.steps))), rotations=False)
    others = [solve(*problem, objective) for objective in ("makespan", "distance", "feasible")]
    rival = min(other.total_time for other in others)
    sound = others[1].total_distance <= best.lower_bound <= best.total_time <= rival
    gap = best.total_time / max(best.lower_bound, 1) - 1 if best.total_time else 0.0
    print(
        f"| {row.name} | {rival:,} | {best.total_time:,} | {best.lower_bound:,} | {gap:.2%} "
        f"| {seconds:.2f}{'' if sound else ' **failed**'} |",
        flush=True,
    )
    return gap, sound


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmark.total_time", description=__doc__)
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=["fleet"])
    parser.add_argument("--match", default="", help="only the rows with this in their name")
    parser.add_argument("--seed", type=int, help="draw fresh instances of the same kinds and sizes")
    parser.add_argument("--time-limit", type=float, help="seconds a row; default: solve's own")
    options = parser.parse_args()
    rows = [
        row for row in reference_rows(data_folder(), options.suites) if options.match in row.name
    ]
    if not rows:
        raise SystemExit("no row matches these options")
    if options.seed is not None:
        rows = fresh_rows(rows, options.seed)
    print("| row | best of the other objectives | total time | lower bound | gap | seconds |")
    print("|---" * 6 + "|")
    gaps, sound = zip(*(report(row, options.time_limit) for row in rows), strict=True)
    print(
        f"\nProved optimal on {gaps.count(0)} of {len(gaps)} rows. "
        f"Mean gap {sum(gaps) / len(gaps):.2%}, largest {max(gaps):.2%}."
    )
    return int(not all(sound))


if __name__ == "__main__":
    sys.exit(main())
