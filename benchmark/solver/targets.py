"""The figures that have a target, each as one line of the benchmark's last table."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import geometric_mean

from benchmark import discretise
from benchmark.request import Cost
from benchmark.solver.release import RELEASE
from benchmark.solver.search import Timing

FLEETS = (10_000, 100_000)
_GRAPH_SEEDS = 12


@dataclass(frozen=True)
class Figure:
    work: str
    value: float
    target: float
    is_least: bool = False
    """Whether the target is the least value allowed, and not the greatest."""
    where: str = ""

    @property
    def is_met(self) -> bool:
        return self.value >= self.target if self.is_least else self.value <= self.target


def of_search(suites: Mapping[str, Sequence[Timing]]) -> Iterator[Figure]:
    worst = max((t for suite in suites.values() for t in suite), key=lambda t: t.tidy_with_grace)
    work = "`tidy` over `none` plus 10 ms"
    yield Figure(f"{work}, worst row", worst.tidy_with_grace, 4, where=worst.row.name)
    if scatter := suites.get("scatter"):
        yield Figure(f"{work}, `scatter`", geometric_mean(t.tidy_with_grace for t in scatter), 2)
    if fleet := suites.get("fleet"):
        worst = max(fleet, key=lambda t: t.excess_moves or 0)
        work = "`tidy`'s moves beyond `exact`'s, in %, worst row of `fleet`"
        yield Figure(work, 100 * (worst.excess_moves or 0), 3, where=worst.row.name)
    speed_ups = {
        name: geometric_mean(ratios)
        for name, suite in suites.items()
        if (ratios := [t.speed_up for t in suite if t.speed_up])
    }
    work = f"`none`, times as fast as release {RELEASE}"
    if "scatter" in speed_ups:
        yield Figure(f"{work}, `scatter`", speed_ups.pop("scatter"), 1.8, is_least=True)
    if speed_ups:
        name = min(speed_ups, key=speed_ups.__getitem__)
        yield Figure(f"{work}, worst other suite", speed_ups[name], 1, is_least=True, where=name)


def of_graphs(seed: int) -> Iterator[Figure]:
    seeds = range(seed * _GRAPH_SEEDS, (seed + 1) * _GRAPH_SEEDS)
    for kind in ("clutter", "maze"):
        ratio, target = discretise.median_ratio(kind, seeds), discretise.SEEDED[kind][1]
        yield Figure(f"building the graph over one distance transform, {kind}", ratio, target)


def of_growth(few: Cost, many: Cost) -> Iterator[Figure]:
    work = f"a whole request for {FLEETS[1]:,} robots over one for {FLEETS[0]:,}"
    yield Figure(f"{work}, time", many.seconds / few.seconds, 13)
    yield Figure(f"{work}, memory", many.megabytes / few.megabytes, 13)
