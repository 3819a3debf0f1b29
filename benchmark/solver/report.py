"""The solver benchmark's tables, in Markdown, and its plot."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from statistics import geometric_mean

from benchmark.request import Cost
from benchmark.solver.libraries import MEASURES, Result
from benchmark.solver.rows import SUITES
from benchmark.solver.search import Timing
from benchmark.solver.targets import FLEETS, Figure


def target_table(figures: Iterable[Figure]) -> str:
    return _table(
        ("work", "measured", "wanted", "met"),
        (
            (
                figure.work,
                f"{figure.value:.2f}" + f" ({figure.where})" * bool(figure.where),
                f"at {'least' if figure.is_least else 'most'} {figure.target:g}",
                "yes" if figure.is_met else "**no**",
            )
            for figure in figures
        ),
    )


def suite_table(suites: Mapping[str, Sequence[Timing]]) -> str:
    """Each cell has a geometric mean, and then the worst row."""
    columns: dict[str, tuple[Callable[[Timing], float | None], Callable]] = {
        "times as fast as the release": (lambda timing: timing.speed_up, min),
        "`tidy` over `none`": (lambda timing: timing.tidy / timing.raw, max),
        "`tidy` over `none` plus 10 ms": (lambda timing: timing.tidy_with_grace, max),
        "`none` over its floor": (lambda timing: timing.raw / timing.floor, max),
    }

    def cell(suite: Sequence[Timing], ratio_of: Callable, worst_of: Callable) -> str:
        if ratio_of(suite[0]) is None:
            return ""
        mean, worst = geometric_mean(map(ratio_of, suite)), worst_of(suite, key=ratio_of)
        return f"{mean:.2f}; {ratio_of(worst):.2f} on {worst.row.name}"

    return _table(
        ("suite: mean; worst row", "rows", *columns),
        (
            (name, len(suite), *(cell(suite, *column) for column in columns.values()))
            for name, suite in suites.items()
        ),
    )


def timing_table(timings: Iterable[Timing]) -> str:
    times = ("release, ms", "none, ms", "tidy, ms", "floor, ms")
    return _table(
        ("suite", "row", "seed", "makespan", *times, "faults"),
        (
            (
                *(timing.row.suite, timing.row.name, timing.row.seed, timing.makespan),
                *map(_milliseconds, (timing.release, timing.raw, timing.tidy, timing.floor)),
                "; ".join(timing.faults),
            )
            for timing in timings
        ),
    )


def growth_table(*costs: Cost) -> str:
    stages = list(costs[0].stage_seconds)
    return _table(
        ("robots", *(f"{stage}, s" for stage in stages), "processor time, s", "MB"),
        (
            (
                f"{robots:,}",
                *(f"{cost.stage_seconds[stage]:.2f}" for stage in stages),
                f"{cost.seconds:.2f}",
                f"{cost.megabytes:,.0f}",
            )
            for robots, cost in zip(FLEETS, costs, strict=True)
        ),
    )


def library_table(results: Sequence[Result]) -> str:
    """A baseline that was stopped counts with the time that it had."""
    lines = []
    for name, how in MEASURES.items():
        for suite in SUITES:
            group = [r for r in results if (r.measure, r.row.suite) == (name, suite)]
            if timed := {r.row.name: r.ratio for r in group if r.ratio is not None}:
                worst = min(timed, key=timed.__getitem__)
                over = "> " * any(r.stopped for r in group)
                mean = f"{over}{geometric_mean(timed.values()):,.1f}"
                rows = f"{len(timed)} of {len(group)}"
                lines.append((how.title, suite, rows, mean, f"{timed[worst]:.1f} on {worst}"))
    return _table(("measure", "suite", "rows", "times as fast", "worst row"), lines)


def result_table(results: Iterable[Result]) -> str:
    return _table(
        ("measure", "suite", "row", "ours, ms", "baseline, ms", "baseline skipped at", "faults"),
        (
            (
                *(result.measure, result.row.suite, result.row.name, _milliseconds(result.ours)),
                "> " * result.stopped + _milliseconds(result.theirs),
                result.skipped,
                "; ".join(result.faults),
            )
            for result in results
        ),
    )


def plot(results: Sequence[Result], path: Path) -> None:
    from matplotlib.figure import Figure

    timed = [r for r in results if r.ours and r.theirs]
    names = [name for name in MEASURES if any(r.measure == name for r in timed)]
    if not names:
        return
    columns = min(3, len(names))
    rows = -(-len(names) // columns)
    figure = Figure(figsize=(4.6 * columns, 4.4 * rows), layout="constrained")
    for place, name in enumerate(names, 1):
        axes = figure.add_subplot(rows, columns, place, xscale="log", yscale="log")
        for colour, suite in enumerate(SUITES):
            group = [(r.theirs, r.ours) for r in timed if (r.measure, r.row.suite) == (name, suite)]
            if group:
                axes.scatter(*zip(*group, strict=True), s=18, color=f"C{colour}", label=suite)
        left, right = axes.get_xlim()
        for factor in (1, 10, 100):
            axes.plot([left, right], [left / factor, right / factor], ":", color="grey", lw=1)
            axes.annotate(f"{factor}×", (right, right / factor), color="grey", ha="right")
        axes.set_title(MEASURES[name].title.replace(" against", "\nagainst"), fontsize=10)
        axes.set(xlabel="baseline, s", ylabel="mapf_flow_ros, s")
        axes.minorticks_off()
        axes.legend(loc="upper left", fontsize=8)
    figure.savefig(path, dpi=110)


def _milliseconds(seconds: float | None) -> str:
    return "" if seconds is None else f"{seconds * 1e3:,.2f}"


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = (header, ["---"] * len(header), *rows)
    return "\n".join("| " + " | ".join(map(str, cells)) + " |" for cells in lines)
