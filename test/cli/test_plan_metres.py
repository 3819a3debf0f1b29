import json
import math

import numpy as np
import pytest
from support.command import run
from support.files import in_little_memory, put, two_rooms

from mapf_flow_ros.formats.nav2_map import read_nav2_map, write_nav2_map

pytestmark = pytest.mark.usefixtures("folder")

FROM = "plan rooms.yaml --starts robots.csv"
PLAN = f"{FROM} --goals goals.csv"


def checked(line, reading=""):
    plan = run(f"{line} {reading} --json -o plan.json").json
    assert run(f"check rooms.yaml plan.json --starts robots.csv {reading} --json").json["valid"]
    return plan


def ends(plan):
    return sorted((round(r["x"][-1], 6), round(r["y"][-1], 6)) for r in plan["robots"])


def test_costs_are_in_seconds_and_metres_with_the_steps_beside_them():
    plan = checked(f"{PLAN} --speed 0.5 --robot-radius 0,2 --margin 0.04 --render a.png")
    assert (plan["units"], plan["robot_radius"], plan["margin"], plan["speed"]) == (
        "metres",
        0.2,
        0.04,
        0.5,
    )
    assert [robot["name"] for robot in plan["robots"]] == ["ann", "bob", "cy"]
    assert ends(plan) == [(6.5, 1), (6.5, 2), (6.5, 3)]
    assert plan["makespan"] == max(robot["t"][-1] for robot in plan["robots"]) > 5.3 / 0.5
    assert plan["optimal"]
    assert plan["steps"]["makespan"] == plan["steps"]["lower_bound"] > 0
    assert "on the graph" in run(PLAN).out


def test_an_origin_with_a_yaw(folder):
    two_rooms(folder / "rooms.yaml", origin=(10, 0, math.pi / 2))
    put(folder / "robots.csv", "x,y\n9,1\n")
    put(folder / "goals.csv", "x,y\n9,7\n")
    (robot,) = checked(PLAN)["robots"]
    assert np.interp(4, robot["y"], robot["x"]) == pytest.approx(8, abs=0.25)


def test_goal_yaws_and_teams(folder):
    put(folder / "robots.csv", "x,y,team\n1,1,a\n1,3,b\n")
    put(folder / "goals.csv", "x,y,yaw,team\n6,3,1.5,a\n6,1,,b\n")
    robots = checked(PLAN)["robots"]
    assert [(robot["goal"], robot.get("yaw")) for robot in robots] == [(0, 1.5), (1, None)]


def test_formations(folder):
    line = checked(f"{FROM} --formation line --center 6,2,{math.pi / 2} --spacing 0.9")
    assert ends(line) == [(6, 1.1), (6, 2), (6, 2.9)]
    assert [robot["yaw"] for robot in line["robots"]] == pytest.approx([math.pi / 2] * 3)
    put(folder / "mine.yaml", "pair: [[0, 0], [1, 0]]")
    pair = checked(f"{FROM} --formations mine.yaml --formation pair --center 5.5,2")
    assert pair["goals"] == [{"x": 5.5, "y": 2}, {"x": 6.5, "y": 2}]
    assert "diamond" in run(f"{FROM} --formation blob", 2).err


def test_a_goal_in_a_wall_moves_only_within_the_tolerance(folder):
    put(folder / "goals.csv", "x,y\n6,2\n7.95,1\n")
    refusal = run(f"{PLAN} --json", 2).json
    assert (refusal["error_code"], refusal["goals_at_fault"]) == (105, [1])
    assert "goals.csv, line 3" in refusal["error_msg"]
    plan = checked(f"{PLAN} --goal-tolerance 0.5")
    assert "moved" in plan["warnings"][0]
    assert 7.45 <= plan["goals"][1]["x"] <= 7.9 - 0.22
    assert "from its goal 1" in run("check rooms.yaml plan.json --goals goals.csv", 2).err
    run("check rooms.yaml plan.json --goals goals.csv --goal-tolerance 0.5")


def test_overlapping_robots_are_bad_input(folder):
    put(folder / "robots.csv", "name,x,y\nann,1,1\nbob,1.3,1\n")
    refusal = run(f"{PLAN} --json", 2).json
    assert (refusal["error_code"], refusal["robots_at_fault"]) == (106, [0, 1])


def test_a_door_that_is_too_narrow_is_exit_3_with_its_width(folder):
    two_rooms(folder / "rooms.yaml", door=0.4)
    assert "0.40 m" in run(PLAN, 3).err


def test_a_radius_that_would_make_billions_of_vertices_is_refused_at_once():
    run(PLAN)
    with in_little_memory():
        assert run(f"{PLAN} --robot-radius 1e-5 --margin 0 --json", 2).json["error_code"] == 103


def test_a_keepout_mask_blocks_the_door():
    write_nav2_map("mask.yaml", [[100]], 1.0, (3.5, 1.5, 0))
    checked(PLAN)
    run("check rooms.yaml plan.json --keepout mask.yaml", 2)
    run(f"{PLAN} --keepout mask.yaml", 3)


@pytest.mark.parametrize(
    ("value", "option"), [(-1, "--unknown-is-free"), (70, "--blocked-from 99")]
)
def test_unknown_space_and_costs_block_unless_allowed(value, option):
    values = read_nav2_map("rooms.yaml").values
    values[30:50, 79:81] = value
    write_nav2_map("rooms.yaml", values, 0.05)
    run(PLAN, 3)
    assert len(ends(checked(PLAN, option))) == 3


def test_robots_keep_to_a_route_graph(folder):
    points = [(1, 3.3), (3, 3.3), (3, 2), (7, 2)]
    features = [
        {"properties": {"id": i}, "geometry": {"type": "Point", "coordinates": point}}
        for i, point in enumerate(points)
    ] + [
        {
            "properties": {"id": 10 + i, "startid": i, "endid": i + 1},
            "geometry": {"type": "LineString"},
        }
        for i in range(3)
    ]
    put(folder / "routes.geojson", json.dumps({"features": features}))
    put(folder / "robots.csv", "x,y\n1,3.3\n")
    put(folder / "goals.csv", "x,y\n7,2\n")
    assert checked(f"{PLAN} --route-graph routes.geojson")["total_distance"] == pytest.approx(
        7.3, abs=0.5
    )
    run("plan rooms.yaml --starts goals.csv --goals robots.csv --route-graph routes.geojson", 3)


def test_yaws_in_degrees_are_noticed_wherever_they_are_typed(folder):
    put(folder / "turned.csv", "x,y,yaw\n6.5,1,90\n6.5,2,180\n6.5,3,0\n")
    put(folder / "named.yaml", "dock: [[0, -1, 90], [0, 0, 90], [0, 1, 90]]\n")
    assert "look like degrees (90, 180)" in run(f"{FROM} --goals turned.csv").err
    assert "look like degrees (90)" in run(f"{FROM} --formation line --center 6,2,90").err
    assert (
        "degrees (90)" in run(f"{FROM} --formation dock --formations named.yaml --center 6,2").err
    )
    put(folder / "turned.csv", "x,y,yaw (deg)\n6.5,1,90\n6.5,2,180\n6.5,3,0\n")
    assert not run(f"{FROM} --goals turned.csv").err


def test_a_turned_map_draws_a_warning_and_can_be_read_as_amcl_reads_it(folder):
    unturned = checked(PLAN)
    two_rooms(folder / "rooms.yaml", origin=(0.0, 0.0, 0.1))
    turned = run("grid rooms.yaml").err
    assert "AMCL" in turned
    assert "they differ by 1 m" in turned
    assert not run("grid rooms.yaml --ignore-origin-yaw").err
    assert checked(PLAN, "--ignore-origin-yaw")["robots"] == unturned["robots"]


def test_a_plan_from_a_map_that_shows_the_robot_passes_the_check(folder):
    read = read_nav2_map("rooms.yaml")
    read.values[22, 23:25] = 100
    write_nav2_map("rooms.yaml", read.values, read.resolution)
    assert "under robot ann" in checked(PLAN)["warnings"][0]
    assert "under robot ann" in run("check rooms.yaml plan.json").err


def test_a_route_graph_in_another_frame_is_refused(folder):
    def node(number, x):
        point = {"type": "Point", "coordinates": [x, 2]}
        return {"properties": {"id": number, "frame": "/site"}, "geometry": point}

    edge = {"properties": {"id": 2, "startid": 0, "endid": 1}}
    put(folder / "routes.geojson", json.dumps({"features": [node(0, 1), node(1, 7), edge]}))
    line = "grid rooms.yaml --route-graph routes.geojson --json"
    refusal = run(line, expect=2).json
    assert (refusal["error_code"], "'site'" in refusal["error_msg"]) == (110, True)
    assert run(f"{line} --map-frame site").json["one_way_edges"] > 5


def test_a_misspelt_team_draws_a_warning(folder):
    put(folder / "robots.csv", "x,y,team\n1,1,red.\n1,2,Red\n")
    put(folder / "goals.csv", "x,y,team\n7,2,red\n")
    assert "line 2: no goal has the team 'red.', so" in run(PLAN).err
