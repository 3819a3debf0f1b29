"""`solve` against optima that other solvers computed on the MovingAI maps."""

import csv

import numpy as np
import pytest
from support.files import read_scenario

from mapf_flow_ros.flow.graph import Graph
from mapf_flow_ros.flow.solve import solve
from mapf_flow_ros.flow.validate import validate
from mapf_flow_ros.formats.movingai import read_map


@pytest.fixture(scope="module")
def rows(data_dir):
    folder = data_dir / "movingai"
    with open(folder / "reference.tsv", newline="") as table:
        rows = list(csv.DictReader(table, delimiter="\t"))
    names = {row["map"] for row in rows}
    graphs = {name: Graph.from_grid(read_map(folder / "maps" / f"{name}.map")) for name in names}
    for row in rows:
        ends = read_scenario(folder / row["scenario"], int(row["robots"]))
        row["problem"] = (graphs[row["map"]], *ends)
    return rows


def solved(rows, suite, *options):
    """Each row of the suite with its validated solution."""
    chosen = [row for row in rows if row["suite"] == suite]
    assert chosen
    for row in chosen:
        solution = solve(*row["problem"], *options)
        cells = solution.graph.positions.astype(np.int64)[solution.steps]
        validate(*row["problem"], cells, rotations=False)
        yield row, solution


@pytest.mark.parametrize("suite", ["fleet", "scatter", "sparse", "dock", "large"])
def test_makespan(rows, suite):
    for row, solution in solved(rows, suite):
        assert solution.makespan == int(row["makespan"]), row["scenario"]


@pytest.mark.parametrize("suite", ["fleet", "scatter", "sparse", "dock"])
def test_least_distance(rows, suite):
    for row, solution in solved(rows, suite, "distance"):
        assert solution.total_distance == int(row["least_distance"]), row["scenario"]
        if row["makespan_at_least_distance"]:
            assert solution.makespan == int(row["makespan_at_least_distance"]), row["scenario"]


@pytest.mark.parametrize(("refine", "slack"), [("exact", 1), ("tidy", 1.03)])
def test_distance_at_makespan(rows, refine, slack):
    for row, solution in solved(rows, "fleet", "makespan", refine):
        least = int(row["distance_at_makespan"])
        assert solution.makespan == int(row["makespan"]), row["scenario"]
        assert least <= solution.total_distance <= least * slack, row["scenario"]
