"""The samples are plans as format 1 first stored them. They must open for ever: never edit them."""

import json
from pathlib import Path

import pytest
from support.files import each_saving, put

from mapf_flow_ros.errors import BadFileError
from mapf_flow_ros.formats.json_file import json_text
from mapf_flow_ros.formats.plan_reader import read_plan

STEPS = (Path(__file__).parent / "samples" / "plan_in_steps.json").read_text()
METRES = (Path(__file__).parent / "samples" / "plan_in_metres.json").read_text()


def routes(plan):
    return [
        (
            route.name,
            route.goal,
            route.t.tolist(),
            route.waypoints.points.tolist(),
            route.yaw,
            route.team,
        )
        for route in plan.routes
    ]


@each_saving
def test_a_stored_plan_in_steps_opens_whole(tmp_path, save):
    plan = read_plan(put(tmp_path / "plan.json", save(STEPS)))
    assert routes(plan) == [
        ("007", 1, [0, 4], [[0, 0], [4, 0]], None, "blue"),
        ("Zoë", 0, [0, 1, 5], [[0, 2], [0, 2], [4, 2]], None, "red"),
        ("spare", None, [0], [[0, 1]], None, "red"),
    ]
    assert (plan.goals.points.tolist(), plan.goals.teams) == ([[4, 2], [4, 0]], ["red", "blue"])
    assert plan.costs == {"makespan": 5, "total_distance": 8, "total_time": 9}
    assert (plan.units, plan.settings, plan.labelled, plan.rotations) == ("steps", {}, False, True)


def test_a_stored_plan_in_metres_opens_whole(tmp_path):
    plan = read_plan(put(tmp_path / "plan.json", METRES))
    assert routes(plan) == [
        ("ann", 0, [0, 10], [[1, 2], [6, 2]], 1.5, None),
        ("bob", 1, [0, 5], [[0.5, 3], [3, 3]], None, None),
    ]
    assert plan.goals.points.tolist() == [[6, 2], [3, 3]]
    assert plan.costs == {"makespan": 10, "total_distance": 7.5, "total_time": 15}
    assert plan.settings == {"robot_radius": 0.25, "margin": 0.1, "speed": 0.5}
    assert (plan.units, plan.labelled, plan.rotations) == ("metres", True, False)


@pytest.mark.parametrize("text", [STEPS, METRES], ids=["steps", "metres"])
def test_the_layout_is_a_line_for_each_robot(text):
    assert json_text(json.loads(text)) == text


def test_waypoints_alone_are_a_plan_in_any_letter_case(tmp_path):
    text = '{"Format": 1, "ROBOTS": [{"T": [0], "X": [1], "Y": [2], "added_later": 0}]}'
    plan = read_plan(put(tmp_path / "plan.json", text))
    assert routes(plan) == [("r0", None, [0], [[1, 2]], None, None)]
    assert (plan.units, plan.goals, plan.costs) == (None, None, {})


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format": 1', '"format": 2', '"format" must be 1'),
        ('"format": 1', '"error_code": 201, "error_msg": "cut off"', "holds a refusal.*cut off"),
        ("[0.0, 10.0]", "[1.0, 10.0]", r'robots\[0\]: "t" must be times that rise from 0'),
        ("[0.0, 5.0]", "[0.0, 0.0]", r'robots\[1\]: "t" must be times that rise'),
        ("[1.0, 6.0]", "[1.0, NaN]", '"x" must be a list of finite numbers'),
        ("[1.0, 6.0]", "[1.0, true]", '"x" must be a list of finite numbers'),
        ("[1.0, 6.0]", "[1,0, 6,0]", '"x" must be as long as "t"'),
        ('"goal": 1', '"goal": -1', '"goal" must be the index of a goal, or null'),
        ('"speed": 0.5', '"speed": 0', '"speed" must be above 0'),
        ('"name": "ann"', '"name": ["ann"]', '"name" must be text'),
        ('{"x": 3.0, "y": 3.0}', "[3, 3]", r"goals\[1\] must be a JSON object"),
        (METRES[-20:], "", "line .*, column .*not valid JSON"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_field_is_named(tmp_path, old, new, cause):
    with pytest.raises(BadFileError, match=rf"plan\.json.*{cause}"):
        read_plan(put(tmp_path / "plan.json", METRES.replace(old, new)))
