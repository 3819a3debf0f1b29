"""Runs the scenarios under `launch_testing`. Importing this skips a test module without it."""

import unittest

import pytest

pytest.importorskip("launch_testing", reason="launch_testing has no wheel: it comes with ROS")

from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription, SetEnvironmentVariable
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node
from launch_testing import post_shutdown_test
from launch_testing.actions import ReadyToTest
from launch_testing.asserts import assertExitCodes
from support.nodes.ros import PATIENCE, RosRun
from support.nodes.scenarios import SCENARIOS, ObservedFleet

from mapf_flow_ros.environment import share_dir


def launch_file(name, **arguments):
    source = PythonLaunchDescriptionSource(str(share_dir() / "launch" / name))
    texts = {key: str(value) for key, value in {"rviz": "false", **arguments}.items()}
    return IncludeLaunchDescription(source, launch_arguments=texts.items())


def node(executable, parameters):
    return Node(package="mapf_flow_ros", executable=executable, parameters=[parameters])


def on_a_private_domain(*actions):
    """What `generate_test_description` returns. `AfterShutdown` closes the `RosRun`."""
    ros = RosRun().__enter__()
    variables = {name: ros.environment[name] for name in ("ROS_DOMAIN_ID", "ROS_LOG_DIR")}
    variables |= {"GZ_IP": "127.0.0.1", "GZ_PARTITION": f"mapf_flow_test_{ros.domain}"}
    settings = [SetEnvironmentVariable(*variable) for variable in variables.items()]
    return LaunchDescription([*settings, *actions, ReadyToTest()]), {"ros": ros}


class Scenarios(unittest.TestCase):
    patience = PATIENCE

    def test_scenarios(self, ros):
        fleet = ObservedFleet(ros, self.patience)
        for scenario in SCENARIOS:
            with self.subTest(scenario.__name__):
                scenario(fleet)


@post_shutdown_test()
class AfterShutdown(unittest.TestCase):
    def test_every_process_exits_0(self, proc_info, ros):
        ros.close()
        assertExitCodes(proc_info)
