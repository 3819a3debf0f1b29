"""The planner as a process: start-up, parameters, namespaces, restarts and its end."""

import json
import os
import re
import sys
from pathlib import Path

import pytest
import yaml

pytest.importorskip("rclpy")

from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters
from rclpy.parameter import parameter_value_to_python
from std_msgs.msg import String
from std_srvs.srv import Trigger
from support.nodes import ros as harness
from support.nodes.ros import PATIENCE, RosRun
from support.nodes.ros_puppets import Stage, floor, formation, grid

from mapf_flow_ros.environment import share_dir
from mapf_flow_ros.msg import ErrorCode

STARTS = {"a": (1.0, 1.0), "b": (1.0, 4.0)}
GOALS = [(9.0, 1.0), (9.0, 4.0)]


def test_a_client_needs_only_rclpy_and_the_message_types():
    with RosRun() as ros:
        ros.start("planner", robots="a,b", input_timeout=PATIENCE, pose_timeout=PATIENCE)
        script = Path(harness.__file__).with_name("ros_plain_client.py")
        client = ros.start_python("client", "-c", script.read_text(), str(PATIENCE))
        assert client.wait() == 0
        answer = json.loads(re.search(r"^\{.*\}$", client.output(), re.MULTILINE)[0])
    assert answer["error_code"] == ErrorCode.NONE
    assert answer["ends"] == [[3.5, 2.0], [4.5, 2.0]]
    assert answer["same_as_published"]
    imported = {name.split(".")[1] for name in answer["modules"]}
    assert not imported & {"ros", "space", "motion", "formats", "cli"}


def test_an_early_request_is_told_what_is_missing_and_where():
    with RosRun() as ros:
        stage = Stage(ros, STARTS)
        stage.puppets.has_clock, stage.puppets.silent = False, {"b"}
        stage.start_planner(input_timeout=0)

        def assert_refused(code, topic):
            reply = stage.plan(formation(GOALS))
            assert reply.error_code == code
            assert topic in reply.error_msg

        assert_refused(ErrorCode.NO_CLOCK, "/clock")
        stage.puppets.has_clock = True
        stage.wait_for_diagnosis("poses", lambda now: abs(float(now.get("max_age", 500))) < 99, "t")
        assert_refused(ErrorCode.NO_MAP, "/map")
        stage.show(grid(floor()))
        assert_refused(ErrorCode.NO_POSE, "/b/odom")
        alone = stage.plan(formation(GOALS, robots=["a"]))
        assert alone.plan.warnings == ["never seen, so not avoided: b"]
        stage.puppets.silent = set()
        stage.wait_for_diagnosis("poses", lambda now: now["heard"] == "2", "b's pose")
        assert stage.plan(formation(GOALS)).error_code == ErrorCode.NONE


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"robots": ""}, "robots is empty"),
        ({"robots": ["a", "a"]}, "more than once"),
        ({"robots": [7]}, "quote"),
        ({"robots": ["my robot"]}, "my robot/odom"),
        ({"speed": -1.0}, "speed must be a number from 0.001 to 100"),
        ({"pose_source": "gps"}, "fleet_state"),
        ({"route_graph": "missing.geojson"}, "missing.geojson"),
    ],
)
def test_a_bad_parameter_is_one_clear_line(parameters, words):
    with RosRun() as ros:
        planner = ros.start("planner", **{"robots": ["a"], **parameters})
        assert planner.wait() == 2
        assert words in planner.output()
        assert "Traceback" not in planner.output()


def test_names_are_relative_and_parameters_match_their_file():
    file = yaml.safe_load((share_dir() / "config" / "planner.yaml").read_text())
    with RosRun() as ros:
        ros.start("planner", namespace="fleet", robots=["a"], speed=1)
        assert ros.call(Trigger, "fleet/stop").success
        names = ros.call(ListParameters, "fleet/planner/list_parameters").result.names
        names = sorted(set(names) - {"use_sim_time", "start_type_description_service"})
        described = ros.call(
            DescribeParameters,
            "fleet/planner/describe_parameters",
            DescribeParameters.Request(names=names),
        )
        values = ros.call(
            GetParameters, "fleet/planner/get_parameters", GetParameters.Request(names=names)
        )
        topics = {f"/fleet/{name}" for name in ["map", "a/odom", "a/path", "fleet_plan", "release"]}
        ros.wait_for(lambda: topics <= dict(ros.node.get_topic_names_and_types()).keys(), "topics")
    assert all(each.description and each.read_only for each in described.descriptors)
    defaults = dict(zip(names, map(parameter_value_to_python, values.values), strict=True))
    del defaults["robots"], defaults["map_aliases"]
    assert file["/**/planner"]["ros__parameters"] == defaults


def test_ctrl_c_halts_the_fleet_and_a_restart_plans_the_same_under_a_newer_id():
    with RosRun() as ros:
        stage = Stage(ros, STARTS)
        stage.puppets.stalled = set(STARTS)
        stage.maps.publish(grid(floor((5, 0, 5.2, 3))))
        ros.environment["PYTHONHASHSEED"] = "1"
        stage.start_planner()
        goal = stage.go(formation(GOALS, robot_teams=["x", "y"], goal_teams=["y", "x"]))
        goal.wait_for_feedback(lambda news: news.state == "moving", "the plan")
        ros.wait_for(lambda: stage.puppets.release and stage.puppets.plans, "the release")
        assert stage.planner.interrupt() == 0
        assert "shutting down" in goal.result().error_msg
        ros.wait_for(lambda: stage.puppets.release.halt, "the halt")

        ros.environment["PYTHONHASHSEED"] = "2"
        stage.start_planner()
        wanted = formation(GOALS, robot_teams=["x", "y"], goal_teams=["y", "x"])
        again, first = stage.plan(wanted, dry_run=False).plan, stage.puppets.plans[0]
    assert again.trajectories == first.trajectories
    assert again.plan_id > first.plan_id


def test_two_runs_on_one_machine_do_not_hear_each_other():
    with RosRun() as first, RosRun() as second:
        assert first.domain != second.domain
        heard = {}
        for ros in (first, second):
            heard[ros] = ros.collect(String, "chatter")
            talker = ros.node.create_publisher(String, "chatter", 1)
            word = String(data=str(ros.domain))
            ros.node.create_timer(0.01, lambda talker=talker, word=word: talker.publish(word))
        for ros in (first, second) * 3:
            ros.spin_for(0.1)
        for ros in (first, second):
            ros.wait_for(heard[ros].copy, "its own message")
            assert {word.data for word in heard[ros]} == {str(ros.domain)}


def test_ctrl_c_while_a_node_loads_is_a_clean_exit():
    prefixes = [sys.prefix, *os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)]
    installed = (Path(prefix, "lib", "mapf_flow_ros", "planner") for prefix in prefixes)
    executable = next(filter(Path.is_file, installed))
    with RosRun() as ros:
        planner = ros.start_python("planner", executable, "--ros-args", "-p", "robots:=a,b")
        loaded = Path(f"/proc/{planner.process.pid}/maps")
        ros.wait_for(lambda: "numpy" in loaded.read_text(), "the imports to begin")
        assert planner.interrupt() == 0
        assert "Traceback" not in planner.output()
