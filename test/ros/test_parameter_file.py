"""A launch file builds its robots to the size that the planner will plan for."""

import pytest

pytest.importorskip("rclpy")

from rcl_interfaces.srv import GetParameters
from support.nodes.ros import RosRun

from mapf_flow_ros.errors import BadFileError
from mapf_flow_ros.ros.parameter_file import node_parameters, with_node_renamed

GIVEN = {"robot_radius": 0.11, "margin": 0.02}


def section(node, radius):
    return f'"{node}": {{ros__parameters: {{robot_radius: {radius}}}}}'


@pytest.mark.parametrize(
    ("lines", "radius"),
    [
        ([section("/**/follower", 0.3), section("/other/planner", 0.4)], 0.11),
        ([section("/**", 0.3)], 0.3),
        ([section("/**/planner", 0.3), section("/**", 0.4)], 0.3),
        ([section("/**/planner", 0.3), section("planner", 0.4)], 0.4),
        (['"/**":', "  " + section("planner", 0.3)], 0.3),
    ],
)
def test_it_reads_the_values_that_the_planner_gets(tmp_path, lines, radius):
    file = tmp_path / "mine.yaml"
    file.write_text("\n".join(lines))
    expected = {**GIVEN, "robot_radius": radius}
    assert node_parameters(file, "/planner", GIVEN) == expected
    with RosRun() as ros:
        ros.start("planner", robots=["a"], params_file=file, **GIVEN)
        request = GetParameters.Request(names=list(GIVEN))
        reply = ros.call(GetParameters, "planner/get_parameters", request)
    assert [value.double_value for value in reply.values] == list(expected.values())


@pytest.mark.parametrize("key", ["/**/monitor", "monitor", '"/r1/monitor"', "r1:\n  monitor"])
def test_a_section_for_a_nodes_old_name_is_renamed_and_nothing_else(tmp_path, key):
    rest = ": {ros__parameters: {topic: monitor, monitor_state: 1, my_monitor: 2, a.monitor: 3}}"
    file = tmp_path / "mine.yaml"
    file.write_text(key + rest)
    assert with_node_renamed(file, "monitor", "guard") == key.replace("monitor", "guard") + rest


def test_it_reads_the_base_that_a_follower_gets(tmp_path):
    file = tmp_path / "mine.yaml"
    follower = "/**/follower: {ros__parameters: {drive: holonomic, reaction_time: 1}}"
    file.write_text(follower + "\n/r1/follower: {ros__parameters: {reaction_time: 2}}")
    given = {"drive": "unicycle", "reaction_time": 0.2, "max_turn_rate": 2.0}
    expected = {"drive": "holonomic", "reaction_time": 1.0, "max_turn_rate": 2.0}
    assert node_parameters(file, "/r2/follower", given) == expected


def test_a_value_that_is_no_number_is_refused_with_its_line(tmp_path):
    file = tmp_path / "mine.yaml"
    file.write_text(section("follower", 1) + "\n" + section("planner", "wide"))
    with pytest.raises(BadFileError, match=r"line 2.*robot_radius"):
        node_parameters(file, "/planner", GIVEN)
