"""`cug`, `escape`, `evacuate` and `network`."""

import networkx
import pytest
from support.command import run
from support.files import graphml_text, movingai_text, put

pytestmark = pytest.mark.usefixtures("folder")


def test_a_grid_is_a_cug_below_a_quarter_of_root_two():
    assert run("cug hall.map --robot-radius 0.35 --json").json["is_cug"]
    assert run("cug hall.map --robot-radius 0.36 --json", 2).json["gap"] == pytest.approx(0.5**0.5)


def test_two_edges_that_cross_are_named(folder):
    nodes = {"w": (-0.5, 0), "e": (0.5, 0), "s": (0, -0.5), "n": (0, 0.5)}
    put(folder / "a.graphml", graphml_text(nodes, ["we", "sn"]))
    found = run("cug a.graphml --robot-radius 0.1 --json --render a.svg", 2).json
    assert sorted(map(sorted, found["edges"])) == [["e", "w"], ["n", "s"]]
    assert "-o FILE.graphml" in run("cug rooms.yaml", 2).err


@pytest.fixture
def dead_end(folder):
    put(folder / "end.map", movingai_text("@@@@", "@...", "@@@@"))
    put(folder / "cells.csv", "name,x,y\nann,1,1\nbob,2,1\n")
    return "end.map --starts cells.csv"


def test_escape_gives_paths_or_a_cut(folder, dead_end):
    stuck = run(f"escape {dead_end} --json --render a.svg", 3).json
    assert (stuck["possible"], stuck["escaped"], stuck["cut"]) == (False, 1, [[2, 1]])
    put(folder / "exits.csv", "x,y\n1,1\n3,1\n")
    assert run(f"escape {dead_end} --exits exits.csv --json").json["robots"] == [
        {"name": "ann", "path": [[1, 1]]},
        {"name": "bob", "path": [[2, 1], [3, 1]]},
    ]


def test_evacuation_lets_one_robot_out_a_step(folder, dead_end):
    found = run(f"evacuate {dead_end} --json --render a.gif").json
    assert found["makespan"] == 2
    assert [robot["path"][-1] for robot in found["robots"]] == [[3, 1], [3, 1]]
    put(folder / "exits.csv", "x,y\n0,0\n")
    assert "exit 0: exits.csv, line 2" in run(f"evacuate {dead_end} --exits exits.csv", 2).err


def test_the_exported_network_carries_the_fleet_at_the_least_makespan_and_not_before():
    line = "network hall.map --scen hall.scen --json"
    found = run(f"{line} -o net.graphml --render a.svg").json
    assert (found["horizon"], found["max_flow"], found["feasible"]) == (4, 2, True)
    network = networkx.read_graphml("net.graphml")
    assert networkx.maximum_flow_value(network, "source", "sink") == 2
    assert sum(arc["flow"] * arc["weight"] for *_, arc in network.edges(data=True)) == 8
    assert not run(f"{line} --horizon 3").json["feasible"]
    assert "too large to draw" in run(f"{line} --horizon 100 --render a.svg", 2).err
