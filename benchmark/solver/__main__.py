"""Measures the solver against its targets, an earlier release and general libraries.

The parts are `search` (raw and tidy, beside the release), `graph` (building it), `growth` (a whole
request for 10,000 and 100,000 robots) and `libraries` (OR-Tools, SciPy and NetworkX). The first
three draw fresh instances, and the last runs the public ones, whose optima are known. Every plan
is checked. Exits 1 on a wrong answer; a missed target is only reported.
"""

import argparse
import math
import platform
import random
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import mapf_flow_ros
from benchmark.request import cost_in_hall
from benchmark.solver import report, targets
from benchmark.solver.libraries import MEASURES, Limits, measure
from benchmark.solver.release import RELEASE, NoReleaseError, built_release
from benchmark.solver.rows import (
    SUITES,
    Row,
    data_folder,
    fresh_rows,
    reference_rows,
    roomy_rows,
    rows_on,
)
from benchmark.solver.search import time_row
from benchmark.solver.timer import Timer
from mapf_flow_ros.cli.shared.progress import progress_line

Job = TypeVar("Job")


@dataclass
class Findings:
    """`summaries` are printed, and `details` only written to the file."""

    figures: list[targets.Figure] = field(default_factory=list)
    summaries: list[str] = field(default_factory=list)
    details: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    def show(self, table: str) -> None:
        self.summaries.append(table)
        print(f"\n{table}", flush=True)


def run_search(options: argparse.Namespace, findings: Findings) -> None:
    seeds = range(options.seed, options.seed + options.draws)
    if options.maps:
        rows = [row for seed in seeds for row in rows_on(options.maps, seed)]
    else:
        data = data_folder()
        like = [*reference_rows(data), *roomy_rows(data)]
        rows = [fresh for row in like for seed in seeds for fresh in fresh_rows([row], seed)]
    if not (rows := _chosen(rows, options)):
        return
    with ExitStack() as stack:
        ours = stack.enter_context(Timer(Path(mapf_flow_ros.__file__).parents[1]))
        try:
            release = stack.enter_context(Timer(built_release(options.output, options.release)))
        except NoReleaseError as error:
            findings.show(f"Release {RELEASE} is left out. Give its source with --release. {error}")
            release = None
        timings = [time_row(row, ours, release) for row in _counted("search", rows)]
    suites = {
        suite: group for suite in SUITES if (group := [t for t in timings if t.row.suite == suite])
    }
    findings.figures += targets.of_search(suites)
    findings.show(report.suite_table(suites))
    findings.details.append(report.timing_table(timings))
    findings.faults += [f"{t.row.name}: {fault}" for t in timings for fault in t.faults]


def run_graph(options: argparse.Namespace, findings: Findings) -> None:
    findings.figures += targets.of_graphs(options.seed)


def run_growth(options: argparse.Namespace, findings: Findings) -> None:
    """The smaller fleet is quick, so it gets the median of three draws."""
    draws = [cost_in_hall(targets.FLEETS[0], options.seed + draw) for draw in range(3)]
    few = sorted(draws, key=lambda cost: cost.seconds)[1]
    many = cost_in_hall(targets.FLEETS[1], options.seed)
    findings.figures += targets.of_growth(few, many)
    findings.show(report.growth_table(few, many))


def run_libraries(options: argparse.Namespace, findings: Findings) -> None:
    rows = rows_on(options.maps, options.seed) if options.maps else reference_rows(data_folder())
    jobs = [
        (name, row)
        for name in options.measures
        for row in _chosen(rows, options)
        if row.suite in (options.suites or MEASURES[name].suites)
    ]
    if not jobs:
        return
    limits = Limits(options.patience, math.inf, 8) if options.full else Limits(options.patience)
    results = [measure(name, row, limits) for name, row in _counted("libraries", jobs)]
    findings.show(report.library_table(results))
    findings.details.append(report.result_table(results))
    findings.faults += [f"{r.row.name}: {fault}" for r in results for fault in r.faults]
    report.plot(results, options.output / "solver.png")


PARTS = {"search": run_search, "graph": run_graph, "growth": run_growth, "libraries": run_libraries}


def _chosen(rows: Sequence[Row], options: argparse.Namespace) -> list[Row]:
    suites = options.suites or SUITES
    return [row for row in rows if row.suite in suites and options.match in row.name]


def _counted(part: str, jobs: Sequence[Job]) -> Iterator[Job]:
    with progress_line() as show:
        for done, job in enumerate(jobs):
            show(part, done, len(jobs))
            yield job


def parse_arguments(arguments: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmark.solver", description=__doc__)
    add = parser.add_argument
    add("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    add("--suites", nargs="+", choices=SUITES, help="default: all that a part has")
    add("--match", default="", metavar="TEXT", help="only the rows with this in their name")
    add("--seed", type=int, default=random.randrange(10**6), help="default: a new one")
    add("--draws", type=int, default=2, help="instances of each row, for `search`")
    add("--maps", nargs="+", type=Path, default=[], metavar="MAP", help="use these maps")
    add("--release", type=Path, metavar="FOLDER", help=f"source of {RELEASE}; default: from git")
    add("--measures", nargs="+", choices=MEASURES, default=list(MEASURES), help="for `libraries`")
    add("--patience", type=float, default=Limits.patience, help="seconds given to a library")
    add("--full", action="store_true", help="repeat slow libraries too, on networks 8× as large")
    add("--output", type=Path, default=Path(__file__).parents[1] / "results", metavar="FOLDER")
    options = parser.parse_args(arguments)
    if options.seed < 0 or options.draws < 1:
        parser.error("--seed must be at least 0, and --draws at least 1")
    return options


def main(arguments: Sequence[str]) -> int:
    options, findings = parse_arguments(arguments), Findings()
    options.output.mkdir(parents=True, exist_ok=True)
    findings.show(f"Seed {options.seed}, {platform.machine()}, Python {platform.python_version()}.")
    for part in options.parts:
        PARTS[part](options, findings)
    if not findings.figures and not findings.details:
        raise SystemExit("no row matches these options")
    if findings.figures:
        findings.show(report.target_table(findings.figures))
    findings.show("\n".join([f"{len(findings.faults)} checks failed.", *findings.faults]))
    path = options.output / "solver.md"
    path.write_text("\n\n".join(findings.summaries + findings.details) + "\n", encoding="utf-8")
    print(f"Every row is in {path}.")
    return int(bool(findings.faults))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
