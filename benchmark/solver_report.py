"""The solver benchmark's tables and plot."""

from collections.abc import Sequence
from pathlib import Path
from statistics import geometric_mean

from benchmark.solver_measures import MEASURES, Result
from benchmark.solver_rows import SUITES

TARGETS = {
    ("makespan", "scatter"): 25,
    ("makespan", "dock"): 10,
    ("makespan", "large"): 10,
    ("tidy", "scatter"): 3,
    ("tidy", "dock"): 3,
    ("exact", "fleet"): 10,
    ("distance", "scatter"): 5,
}
ROW_HEADER = (
    "| measure | suite | row | ours, ms | baseline, ms | ratio | note |\n" + "|---" * 7 + "|"
)


def row_line(result: Result) -> str:
    over = "> " * result.stopped
    notes = [f"**{fault}**" for fault in result.faults]
    if result.skipped:
        notes.append(f"baseline skipped: {result.skipped}")
    if result.excess_moves is not None:
        notes.append(f"{result.excess_moves:.1%} more moves than exact")
    return _line(
        result.measure,
        result.row.suite,
        result.row.name,
        "" if result.ours is None else f"{result.ours * 1e3:,.2f}",
        "" if result.theirs is None else f"{over}{result.theirs * 1e3:,.2f}",
        "" if result.ratio is None else f"{over}{result.ratio:,.1f}",
        "; ".join(notes),
    )


def summary(results: Sequence[Result], peaks: dict[str, float]) -> str:
    """Geometric means. A baseline that was stopped counts with the time that it had."""
    lines = [_line("measure", "suite", "rows", "ratio", "target", "met"), "|---" * 6 + "|"]
    for name, how in MEASURES.items():
        for suite in SUITES:
            group = [r for r in results if (r.measure, r.row.suite) == (name, suite)]
            ratios = [r.ratio for r in group if r.ratio is not None]
            if not ratios:
                continue
            mean, target = geometric_mean(ratios), TARGETS.get((name, suite))
            verdict: tuple[str, bool | str] = ("", "")
            if target is not None and name == "tidy":
                verdict = (f"at most {target}×", mean <= target)
            elif target is not None:
                verdict = (f"{target}×", mean >= target)
            ratio = f"{'> ' * any(r.stopped for r in group)}{mean:,.1f}×"
            lines.append(_line(how.title, suite, f"{len(ratios)} of {len(group)}", ratio, *verdict))
    slow = [r for r in results if r.measure == "makespan" and (r.theirs or 0) > 0.01]
    if slow:
        worst = min(slow, key=lambda r: r.ratio or 0)
        title = "worst row on which OR-Tools takes over 10 ms"
        least = worst.ratio or 0
        lines.append(
            _line(title, worst.row.suite, worst.row.name, f"{least:.1f}×", "1×", least >= 1)
        )
    for name, peak in peaks.items():
        lines.append(_line("peak memory", "large", name, f"{peak:.0f} MB", "1 GB", peak < 1000))
    skipped = [r.row.name for r in results if r.skipped and r.measure in ("makespan", "exact")]
    if skipped:
        lines += ["", f"OR-Tools was skipped for the size of the network on: {', '.join(skipped)}."]
    return "\n".join(lines)


def plot(results: Sequence[Result], path: Path) -> None:
    from matplotlib.figure import Figure

    timed = [r for r in results if r.ours and r.theirs and r.measure != "tidy"]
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


def _line(*cells: object) -> str:
    words = [("yes" if cell else "**no**") if isinstance(cell, bool) else cell for cell in cells]
    return "| " + " | ".join(map(str, words)) + " |"
