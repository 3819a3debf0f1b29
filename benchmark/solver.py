"""Times `solve` beside OR-Tools, SciPy and NetworkX, and checks every answer.

Ours is the whole call, with the search for the horizon. A flow baseline is told the optimal
horizon, gets a pruned network, and is timed on its solve alone. Both sides run in one process,
best of three. Exits 1 on a wrong answer; a missed target is only reported.
"""

import argparse
import math
import platform
import sys
from pathlib import Path

from benchmark.solver_measures import MEASURES, Limits, measure, peak_megabytes
from benchmark.solver_report import ROW_HEADER, plot, row_line, summary
from benchmark.solver_rows import SUITES, data_folder, fresh_rows, reference_rows, rows_on


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmark.solver", description=__doc__)
    add = parser.add_argument
    add("--suites", nargs="+", choices=SUITES, help="default: each measure's own")
    add("--measures", nargs="+", choices=MEASURES, default=list(MEASURES))
    add("--match", default="", metavar="TEXT", help="only the rows with this in their name")
    add("--seed", type=int, help="draw fresh instances of the same kinds and sizes")
    add("--maps", nargs="+", type=Path, default=[], metavar="MAP", help="use these maps")
    add("--patience", type=float, default=Limits.patience, help="seconds given to a baseline")
    add("--full", action="store_true", help="repeat slow baselines too, on networks 8× as large")
    add("--output", type=Path, default=Path(__file__).parent / "results", metavar="FOLDER")
    return parser.parse_args()


def main() -> int:
    options = parse_arguments()
    if options.maps:
        rows = rows_on(options.maps, options.seed or 0)
    else:
        rows = reference_rows(data_folder())
        if options.seed is not None:
            rows = fresh_rows(rows, options.seed)
    rows = [row for row in rows if options.match in row.name]
    jobs = [
        (name, row)
        for name in options.measures
        for row in rows
        if row.suite in (options.suites or MEASURES[name].suites)
    ]
    if not jobs:
        raise SystemExit("no row matches these options")
    limits = Limits(options.patience, math.inf, 8) if options.full else Limits(options.patience)
    print(ROW_HEADER)
    results = []
    for name, row in jobs:
        results.append(measure(name, row, limits))
        print(row_line(results[-1]), flush=True)
    large = [row for name, row in jobs if (name, row.suite) == ("makespan", "large")]
    totals = summary(results, {row.name: peak_megabytes(row) for row in large})
    print(f"\n{totals}")
    method = (
        f"`{' '.join(['python -m benchmark.solver', *sys.argv[1:]])}` on {platform.machine()}, "
        f"Python {platform.python_version()}. A baseline is stopped after {limits.patience:g} s"
        + (
            "."
            if options.full
            else f", and run only once if it takes over {limits.once_above:g} s."
        )
    )
    stem = "solver" if rows[0].seed is None else f"solver-seed-{rows[0].seed}"
    options.output.mkdir(parents=True, exist_ok=True)
    lines = [method, "", totals, "", ROW_HEADER, *map(row_line, results), ""]
    (options.output / f"{stem}.md").write_text("\n".join(lines), encoding="utf-8")
    plot(results, options.output / f"{stem}.png")
    wrong = sum(bool(result.faults) for result in results)
    print(f"\n{wrong} of {len(results)} checks failed. Table and plot: {options.output / stem}.*")
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
