"""Small fleets with flaws meet mishaps, under the real fleet manager and driver.

Contact is judged on true positions. It exits with 1 if a run has contact, or if a fleet that has
lost no robot does not arrive; and so it must with any one safeguard switched off.

python -m benchmark.faults --runs 10000
"""

import sys
from collections.abc import Sequence
from functools import partial

import click

from benchmark.faults.runs import SAFEGUARDS, Result, run
from benchmark.faults.scenes import MISHAPS, scene_of
from benchmark.seeded import run_all

_FAILURES_SHOWN = 20


@click.command(help=__doc__)
@click.option("--runs", type=click.IntRange(min=1), default=500, show_default=True)
@click.option("--first-seed", type=click.IntRange(min=0), default=0, show_default=True)
@click.option("--without", type=click.Choice(SAFEGUARDS), help="Switch this safeguard off.")
@click.option("--jobs", type=click.IntRange(min=0), default=0, help="Default: one for each core.")
def main(runs: int, first_seed: int, without: str | None, jobs: int) -> None:
    scenes = [scene_of(seed) for seed in range(first_seed, first_seed + runs)]
    results = run_all(partial(run, without=without or ""), scenes, jobs)
    print("| runs with | count | all arrived | contact | least gap: robot | wall | box |")
    print("|---|---|---|---|---|---|---|")
    for kind in MISHAPS:
        _print_row(kind, [one for one in results if kind in one.befell])
    _print_row("a pose to confirm", [one for one in results if "confirmed" in one.befell])
    _print_row("weak brakes", [one for one in results if one.scene.flaws.brakes < 1])
    late = [one for one in results if one.scene.flaws.pose_age > one.scene.settings.reaction_time]
    _print_row("late poses", late)
    _print_row("no robot lost", [one for one in results if "lost" not in one.befell])
    _print_row("**all**", results)
    failed = [one for one in results if not one.passed]
    for one in failed[:_FAILURES_SHOWN]:
        gaps = " ".join(f"{gap:.3f}" for gap in (one.to_robot, one.to_wall, one.to_box))
        print(
            f"failed: seed {one.scene.seed} ({', '.join(one.befell)}): {one.arrived} of "
            f"{one.scene.robots} arrived in {one.seconds:.0f} s, gaps {gaps} {one.error}",
            file=sys.stderr,
        )
    sys.exit(f"{len(failed)} of {runs} runs failed" if failed else 0)


def _print_row(title: str, results: Sequence[Result]) -> None:
    if not results:
        return
    gaps = [min(getattr(one, to) for one in results) for to in ("to_robot", "to_wall", "to_box")]
    cells = (
        title,
        len(results),
        sum(one.arrived == one.scene.robots and not one.error for one in results),
        sum(one.touched for one in results),
        *(f"{100 * gap:.1f} cm" if gap < float("inf") else "" for gap in gaps),
    )
    print("| " + " | ".join(map(str, cells)) + " |")


if __name__ == "__main__":
    main()
