import json
from pathlib import Path

import pytest
from support.command import run
from support.files import in_little_memory, put

pytestmark = pytest.mark.usefixtures("folder")

SAMPLES = Path(__file__).parents[1] / "formats" / "samples"
MAPS = {"steps": "hall.map", "metres": "rooms.yaml"}


def check(units, /, robot=None, options="", expect=0, **fields):
    """Check a sample plan, with `fields` of the plan or of one robot changed."""
    plan = json.loads((SAMPLES / f"plan_in_{units}.json").read_text())
    (plan if robot is None else plan["robots"][robot]).update(fields)
    put(Path("plan.json"), json.dumps(plan))
    return run(f"check {MAPS[units]} plan.json {options}", expect)


def test_the_stored_samples_pass():
    assert check("steps", options="--json").json == {
        **{"valid": True, "units": "steps", "robots": 3},
        **{"makespan": 5, "total_distance": 8, "total_time": 9},
    }
    measured = check("metres", options="--json").json
    assert (measured["min_gap"], measured["min_clearance"]) == pytest.approx((5**0.5 / 2, 0.4))
    assert "least gap" in check("metres").out


@pytest.mark.parametrize(
    ("robot", "fields", "cause"),
    [
        (0, {"t": [0, 3]}, "robot 007 jumps from (0, 0) at step 0 to (4, 0) at step 3"),
        (0, {"t": [0, 8]}, "robot 007 jumps"),
        (0, {"t": [0, 5], "y": [0, 1]}, "robot 007 jumps"),
        (0, {"t": [0, 4.5]}, "whole steps"),
        (0, {"x": [0, 3], "t": [0, 3]}, "goal"),
        (0, {"goal": 0}, "which is not its goal 0"),
        (0, {"team": "red"}, "team"),
        (0, {"x": [-1, 4], "t": [0, 5]}, "(-1, 0) at step 0"),
        (
            2,
            {"t": [0, 4], "x": [0, 4], "y": [1, 1]},
            "spare is at (1, 1) at step 1, which is blocked",
        ),
        (2, {"t": [0, 1], "x": [0, 0], "y": [1, 2]}, "Zoë and spare meet at (0, 2) at step 1"),
        (2, {"t": [0, 1], "x": [1, 0], "y": [0, 0]}, "007 and spare collide head-on"),
        (None, {"makespan": 4}, "their makespan is 5, not the 4"),
    ],
)
def test_each_fault_in_steps_is_found(robot, fields, cause):
    assert cause in check("steps", robot, expect=2, **fields).err


@pytest.mark.parametrize(
    ("robot", "fields", "cause"),
    [
        (0, {"y": [1.0, 2.0], "t": [0, 20]}, "ann"),
        (0, {"t": [0, 9]}, "m/s"),
        (0, {"x": [1.0, 5.9]}, "ann ends 0.100 m from its goal 0"),
        (0, {"goal": None}, "no robot has goal 0"),
        (0, {"goal": 2}, "has goal 2, but the last is 1"),
        (1, {"t": [0, 4, 9], "x": [3, 3, 3], "y": [3, 2, 3]}, "ann and bob"),
        (None, {"total_distance": 7}, "total_distance is 7.5, not the 7"),
        (None, {"units": "steps"}, "plan.json is in steps, but rooms.yaml is in metres"),
    ],
)
def test_each_fault_in_metres_is_found(robot, fields, cause):
    assert cause in check("metres", robot, expect=2, **fields).err


def test_options_hold_a_plan_to_more_than_it_says(folder):
    check("metres", options="--robot-radius 0.39")
    check("metres", options="--robot-radius 0.41", expect=2)
    check("metres", options="--speed 0.4", expect=2)
    put(folder / "robots.csv", "x,y\n1,2\n0.6,3\n")
    assert "bob begins 0.100 m from" in check("metres", options="--starts robots.csv", expect=2).err


def test_a_plan_with_no_goals_is_held_to_a_scenario(folder):
    robots = [{"t": [0, 4], "x": [0, 4], "y": [y, y]} for y in (0, 2)]
    put(folder / "plan.json", json.dumps({"format": 1, "robots": robots}))
    assert "arrival was not checked" in run("check hall.map plan.json").err
    assert run("check hall.map plan.json --scen hall.scen").err == ""
    run("check hall.map plan.json --scen hall.scen --labelled", 2)
    assert "give -n 2" in run("check hall.map plan.json --scen hall.scen -n 1", 2).err


def test_a_plan_in_metres_that_names_no_goal_is_held_to_where_it_ends(folder):
    put(
        folder / "plan.json", '{"format": 1, "robots": [{"t": [0, 5], "x": [2, 6.5], "y": [2, 2]}]}'
    )
    run("check rooms.yaml plan.json --goals goals.csv")
    put(folder / "goals.csv", "x,y\n6,2\n")
    run("check rooms.yaml plan.json --goals goals.csv", 2)


def test_a_plan_that_fails_is_still_drawn(folder):
    check("metres", 0, "--render a.svg", 2, t=[0, 1])
    assert "<svg" in (folder / "a.svg").read_text()


def test_a_plan_of_a_trillion_steps_is_refused_in_little_memory():
    check("steps")
    with in_little_memory():
        assert "past the limit" in check("steps", 2, expect=2, t=[0, 1e12], x=[0, 0], y=[1, 1]).err
