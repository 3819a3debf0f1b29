import os
from pathlib import Path

import pytest

pytest.importorskip("rclpy")

from support.nodes.ros import RosRun


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["-r", "__ns:=/robot-1"], "'-r __ns:=/robot-1': a name has only letters"),
        (["--params-file", "absent.yaml"], "absent.yaml"),
        (["--fast"], "unknown ROS arguments: ['--fast']"),
    ],
)
def test_a_bad_ros_argument_gets_one_line_and_exit_code_2(arguments, words):
    with RosRun() as ros:
        module = "mapf_flow_ros.ros.follower"
        node = ros.start_python("follower", "-m", module, "--ros-args", *arguments)
        assert node.wait() == 2
        (line,) = node.output().splitlines()
    assert words in line


def test_a_misspelt_parameter_draws_a_warning_and_another_nodes_does_not():
    with RosRun() as ros:
        node = ros.start("follower", namespace="r1", speed=1, robots="r1", reaction_tme=1)
        ros.wait_for(lambda: "if you mean reaction_time" in node.output(), "the warning")
        assert node.output().count("there is no parameter") == 1


def test_a_node_runs_no_type_lookup_unless_the_users_own_profiles_ask_for_it(tmp_path):
    def threads(**variables):
        with RosRun() as ros:
            ros.environment.pop("FASTDDS_DEFAULT_PROFILES_FILE", None)
            ros.environment |= variables
            node = ros.start("planner", robots="r0")
            ros.wait_for(lambda: "ready to plan" in node.output(), "the node")
            names = Path(f"/proc/{node.process.pid}/task").glob("*/comm")
            return {name.read_text().strip() for name in names}

    (tmp_path / "own.xml").write_text('<dds xmlns="http://www.eprosima.com"><profiles/></dds>')
    if "dds.tls.replies" not in threads(FASTDDS_DEFAULT_PROFILES_FILE=str(tmp_path / "own.xml")):
        assert os.environ.get("ROS_DISTRO") == "jazzy", "only Fast DDS 2 has no such thread"
    assert "dds.tls.replies" not in threads()
