"""Late, noisy robots go through a door: with the release rule, and with only the plan's clock.

python -m benchmark.late_robots --runs 1000
"""

import sys
from collections.abc import Callable, Sequence
from functools import partial

import click

from benchmark.late_robots.runs import BASES, MOST_ROBOTS, RADIUS, Result, case_of, run
from benchmark.seeded import run_all
from mapf_flow_ros.space.plan import MOTIONS

# Every so many of the runs are made again with the rule off.
_CONTROL_EVERY = 11


@click.command(help=__doc__)
@click.option("--runs", type=click.IntRange(min=1), default=120, show_default=True)
@click.option("--first-seed", type=click.IntRange(min=0), default=0, show_default=True)
@click.option("--motion", type=click.Choice(MOTIONS), default="smooth", show_default=True)
@click.option("--most-robots", type=click.IntRange(min=5), default=MOST_ROBOTS, show_default=True)
@click.option("--jobs", type=click.IntRange(min=0), default=0, help="Default: one for each core.")
def main(runs: int, first_seed: int, motion: str, most_robots: int, jobs: int) -> None:
    cases = [case_of(seed, most_robots, motion) for seed in range(first_seed, first_seed + runs)]
    ruled = run_all(run, cases, jobs)
    unruled = run_all(partial(run, use_release=False), cases[::_CONTROL_EVERY], jobs)

    def those(wanted: Callable[[Result], bool]) -> list[Result]:
        return [result for result in ruled if wanted(result)]

    print("| runs | count | robots | all arrived | with contact | least gap | least clearance |")
    print("|---|---|---|---|---|---|---|")
    for base in BASES:
        _print_row(base, [result for result in ruled if result.case.base == base])
    _print_row("packed start", those(lambda result: result.case.packed_start))
    _print_row("labelled", those(lambda result: result.case.labelled))
    _print_row("**all**", ruled)
    _print_row("rule off", unruled)
    failed = those(lambda result: not result.passed)
    for result in failed:
        print(f"failed: {result}", file=sys.stderr)
    if not any(result.touched for result in unruled):
        sys.exit("the check found no contact with the rule off, so it shows nothing")
    sys.exit(1 if failed else 0)


def _print_row(title: str, results: Sequence[Result]) -> None:
    """Gap and clearance are from the edge of a robot, so contact is below 0."""
    if not results:
        return
    sizes = [result.case.robots for result in results]
    cells = (
        title,
        len(results),
        f"{min(sizes)}–{max(sizes)}",
        sum(result.arrived == result.case.robots for result in results),
        sum(result.touched for result in results),
        f"{100 * (min(result.gap for result in results) - 2 * RADIUS):.1f} cm",
        f"{100 * (min(result.clearance for result in results) - RADIUS):.1f} cm",
    )
    print("| " + " | ".join(map(str, cells)) + " |")


if __name__ == "__main__":
    main()
