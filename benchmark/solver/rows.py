"""The instances of the solver benchmark: the rows of reference.tsv, or fresh ones like them."""

import csv
import os
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from mapf_flow_ros.arrays import Ids
from mapf_flow_ros.flow.graph import Graph
from mapf_flow_ros.formats.movingai import read_map, read_scenario_rows
from mapf_flow_ros.formats.nav2_map import read_nav2_map
from mapf_flow_ros.space.plan import DEFAULT_MARGIN
from mapf_flow_ros.space.roadmap.build import build_roadmap

SUITES = ("fleet", "scatter", "sparse", "dock", "large", "roomy")
LARGEST_MAPS = ("orz900d", "Boston_0_256", "Berlin_1_256", "Paris_1_256", "brc202d")
ROOMY_FLEETS = (4, 30, 200)
SLAM_RADIUS = 0.105
"""A TurtleBot 3's. So small a robot makes the largest graphs."""
COLUMNS = ("makespan", "least_distance", "distance_at_makespan", "makespan_at_least_distance")

Vertices = list[Any]


@dataclass(frozen=True)
class Row:
    """`known` holds the reference values. A row with a `seed` is drawn afresh, and has none."""

    suite: str
    map_path: Path
    scenario: Path
    robots: int
    packed: bool
    known: dict[str, int] = field(default_factory=dict)
    seed: int | None = None

    @property
    def name(self) -> str:
        return f"{self.map_path.stem}{' dock' * self.packed} {self.robots}"

    def load(self) -> tuple[Graph, Vertices, Vertices]:
        graph = _graph(self.map_path)
        if self.seed is None:
            rows = read_scenario_rows(self.scenario, self.robots)
            return graph, [row.start for row in rows], [row.goal for row in rows]
        rng = np.random.default_rng([self.seed, zlib.crc32(self.name.encode())])
        floor = np.flatnonzero(graph.component == np.bincount(graph.component).argmax())
        count = max(1, min(self.robots, len(floor) // 2))
        if self.packed:
            around_start = _by_distance(graph, rng.choice(floor))
            far_centre = rng.choice(around_start[len(floor) * 3 // 4 :])
            starts, goals = around_start[:count], _by_distance(graph, far_centre)[:count]
        else:
            starts, goals = (rng.choice(floor, count, replace=False) for _ in range(2))
        return graph, graph.vertices_at(starts), graph.vertices_at(goals)


def data_folder() -> Path:
    folder = Path(os.environ.get("MAPF_FLOW_DATA", ""))
    if not (folder / "movingai" / "reference.tsv").is_file():
        raise SystemExit(
            "set MAPF_FLOW_DATA to the folder that holds movingai/reference.tsv; "
            "benchmark.solver also runs on any MovingAI map, with --maps FILE.map"
        )
    return folder


def reference_rows(data: Path, suites: Sequence[str] = SUITES) -> list[Row]:
    folder = data / "movingai"
    with open(folder / "reference.tsv", newline="") as table:
        return [
            Row(
                line["suite"],
                folder / "maps" / f"{line['map']}.map",
                folder / line["scenario"],
                int(line["robots"]),
                "-dock-" in line["scenario"],
                {column: int(line[column]) for column in COLUMNS if line[column]},
            )
            for line in csv.DictReader(table, delimiter="\t")
            if line["suite"] in suites
        ]


def fresh_rows(rows: Sequence[Row], seed: int) -> list[Row]:
    """Rows of the same kinds and sizes, drawn from `seed`."""
    return [replace(row, known={}, seed=seed) for row in rows]


def roomy_rows(data: Path, seed: int = 0) -> list[Row]:
    """Small fleets, scattered over the largest grids and over real buildings."""
    grids = [data / "movingai" / "maps" / f"{name}.map" for name in LARGEST_MAPS]
    return [
        Row("roomy", path, Path(), robots, False, seed=seed)
        for path in (*grids, *sorted((data / "slam").glob("*.yaml")))
        for robots in ROOMY_FLEETS
    ]


def rows_on(maps: Sequence[Path], seed: int) -> list[Row]:
    """One row of each kind on each map. It needs no reference data."""
    return [
        Row(suite, path, Path(), robots, suite == "dock", seed=seed)
        for path in maps
        for suite, robots in (("fleet", 30), ("scatter", 1000), ("sparse", 16), ("dock", 200))
    ]


@lru_cache(maxsize=2)
def _graph(map_path: Path) -> Graph:
    if map_path.suffix == ".yaml":
        return build_roadmap(read_nav2_map(map_path).occupancy(), SLAM_RADIUS, DEFAULT_MARGIN).graph
    return Graph.from_grid(read_map(map_path))


def _by_distance(graph: Graph, centre: int) -> Ids:
    return breadth_first_order(graph.adjacency(), centre, return_predecessors=False)
