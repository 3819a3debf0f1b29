import json

import numpy as np
import pytest
from PIL import Image
from support.command import run
from support.files import graphml_text, movingai_text, put

pytestmark = pytest.mark.usefixtures("folder")

CSV = "plan hall.map --starts cells.csv --goals ends.csv"


def checked(line):
    """The plan that `line` prints, once `check` has passed the file that it wrote."""
    plan = run(f"{line} --json -o plan.json").json
    with open("plan.json") as file:
        assert json.load(file) == plan
    assert run(f"check {line.split()[1]} plan.json --json").json["makespan"] == plan["makespan"]
    return plan


def test_a_scenario_gives_format_1():
    plan = checked("plan hall.map --scen hall.scen")
    assert plan.pop("solve_seconds") >= 0
    assert plan == {
        **{"format": 1, "units": "steps", "objective": "makespan", "optimal": True},
        **{"makespan": 4, "total_distance": 8, "total_time": 8, "lower_bound": 4},
        **{"labelled": False, "rotations": True, "warnings": []},
        "goals": [{"x": 4, "y": 2}, {"x": 4, "y": 0}],
        "robots": [
            {"name": "r0", "goal": 1, "t": [0, 4], "x": [0, 4], "y": [0, 0]},
            {"name": "r1", "goal": 0, "t": [0, 4], "x": [0, 4], "y": [2, 2]},
        ],
    }


def test_the_summary_says_what_is_proved():
    assert "makespan        6 steps (optimal)" in run("plan hall.map --scen hall.scen -n 1").out


@pytest.mark.parametrize("refine", ["none", "tidy", "exact"])
@pytest.mark.parametrize("objective", ["makespan", "distance", "total-time", "feasible"])
def test_every_objective_and_refinement(objective, refine):
    plan = checked(f"{CSV} --objective {objective} --refine {refine} --time-limit 20")
    assert plan["objective"] == objective
    cost = {"makespan": "makespan", "distance": "total_distance", "total-time": "total_time"}
    if objective in cost:
        assert plan[cost[objective]] == plan["lower_bound"] == (4 if objective == "makespan" else 8)


def goals_of(plan):
    return [robot["goal"] for robot in plan["robots"]]


def test_labelled_robots_take_the_goal_in_their_row_or_with_their_name(folder):
    assert goals_of(checked(f"{CSV} --labelled")) == [0, 1]
    put(folder / "ends.csv", "name,x,y\nBob,4,0\nann,4,2\n")
    assert goals_of(checked(f"{CSV} --labelled")) == [1, 0]
    put(folder / "ends.csv", "name,x,y\nbob,4,0\ndock,4,2\n")
    assert "ends.csv, line 2: this goal is named after robot bob" in run(f"{CSV} --labelled", 2).err


def test_teams_match_in_any_letter_case_and_either_form_of_an_accent(folder):
    put(folder / "cells.csv", "x,y,team\n0,0,Grün\n0,2,blue\n")
    assert "the robots have teams" in run(CSV, 2).err
    put(folder / "ends.csv", "x,y,team\n4,2,gru\u0308n\n4,0,BLUE\n")
    assert goals_of(checked(CSV)) == [0, 1]
    assert "not both" in run(f"{CSV} --labelled", 2).err


def test_labelled_robots_that_cannot_pass_are_exit_3(folder):
    put(folder / "hall.map", movingai_text("..."))
    put(folder / "cells.csv", "x,y\n0,0\n2,0\n")
    put(folder / "ends.csv", "x,y\n2,0\n0,0\n")
    assert run(f"{CSV} --labelled --json", 3).json["error_code"] == 203


def test_a_ring_rotates_unless_told_not_to(folder):
    put(folder / "hall.map", movingai_text("..", ".."))
    put(folder / "cells.csv", "x,y\n0,0\n1,0\n1,1\n0,1\n")
    put(folder / "ends.csv", "x,y\n1,0\n1,1\n0,1\n0,0\n")
    assert checked(f"{CSV} --labelled")["makespan"] == 1
    assert run(f"{CSV} --labelled --no-rotations --json", 3).json["error_code"] == 204


def test_a_time_limit_that_passes_is_exit_3():
    assert run(f"{CSV} --labelled --time-limit 1e-9 --json", 3).json["error_code"] == 205


def test_spare_robots_and_spare_goals(folder):
    put(folder / "ends.csv", "x,y\n1,2\n")
    assert goals_of(checked(CSV)) == [None, 0]
    put(folder / "ends.csv", "x,y\n4,1\n1,2\n1,0\n")
    assert goals_of(checked(CSV)) == [2, 1]


@pytest.mark.parametrize(
    ("rows", "code", "where"),
    [
        ("ann,0,0\n\n007,2,1", 104, "robot 1 (007): cells.csv, line 4"),
        ("ann,0,0\nbob,5,0", 104, "robot 1 (bob): cells.csv, line 3"),
        ("ann,1e300,0", 104, "robot 0 (ann): cells.csv, line 2"),
        ("ann,0,0\nbob,0,0", 106, "robot 0 (ann): cells.csv, line 2\n  robot 1 (bob)"),
        ("ann,0.5,0", 101, "cells.csv, line 2: (0.5, 0.0) is not a cell"),
    ],
)
def test_a_bad_start_is_traced_to_its_line(folder, rows, code, where):
    put(folder / "cells.csv", f"name,x,y\n{rows}\n")
    refusal = run(f"{CSV} --json", 2).json
    assert refusal["error_code"] == code
    assert where in refusal["error_msg"]


def test_a_scenario_for_another_map_is_reported(folder):
    put(folder / "hall.map", movingai_text("......", "......", "......"))
    assert "made for a map of 5 x 3" in run("plan hall.map --scen hall.scen").err


def test_a_3d_grid(folder):
    free = np.ones((3, 1, 3), bool)
    free[:2, 0, 1] = False
    np.save("cube.npy", free)
    put(folder / "cells.csv", "x,y,z\n0,0,0\n")
    put(folder / "ends.csv", "x,y,z\n2,0,0\n")
    (robot,) = checked("plan cube.npy --starts cells.csv --goals ends.csv --render a.svg")["robots"]
    assert (robot["t"], robot["x"], robot["z"]) == ([0, 2, 4, 6], [0, 0, 2, 2], [0, 2, 2, 0])


@pytest.mark.parametrize("placed", [True, False])
def test_a_graphml_file_with_one_way_edges(folder, placed):
    nodes = {"01": (0, 0), "b": (1, 0), "c": (0, 1)}
    nodes = nodes if placed else dict.fromkeys(nodes, ())
    put(
        folder / "a.graphml",
        graphml_text(nodes, [("01", "b"), ("b", "c"), ("c", "01")], "directed"),
    )
    put(folder / "cells.csv", "node\n01\n")
    put(folder / "ends.csv", "x,y\n0,1\n" if placed else "node\nc\n")
    plan = checked("plan a.graphml --starts cells.csv --goals ends.csv --render a.svg")
    assert plan["robots"][0]["node"] == ["01", "b", "c"]
    assert plan["robots"][0].get("x") == ([0, 1, 0] if placed else None)


@pytest.mark.parametrize(("name", "kind"), [("a.png", "PNG"), ("a.gif", "GIF")])
def test_pictures(name, kind):
    assert f"wrote           {name}" in run(f"{CSV} --render {name}").out
    with Image.open(name) as image:
        assert (image.format, getattr(image, "n_frames", 1) > 1) == (kind, kind == "GIF")


def test_a_benchmark_row(data_dir):
    data = data_dir / "movingai"
    line = (
        f"plan {data}/maps/random-32-32-20.map --scen {data}/random/random-32-32-20-random-1.scen"
    )
    assert checked(f"{line} -n 100")["makespan"] == 10
    assert checked(f"{line} -n 100 --objective distance")["total_distance"] == 549


def test_every_start_on_a_blocked_cell_is_named(folder):
    rows = "".join(f"0\thall.map\t5\t3\t{x}\t1\t{x}\t0\t1\n" for x in range(5))
    put(folder / "walls.scen", f"version 1\n{rows}")
    refused = run("plan hall.map --scen walls.scen --json", expect=2)
    assert refused.json["robots_at_fault"] == [1, 2, 3]
    assert all(f"walls.scen, line {line}" in refused.err for line in (3, 4, 5))
