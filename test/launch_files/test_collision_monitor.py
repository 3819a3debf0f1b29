"""How fleet.launch.py wires Nav2's collision monitor. No process is started."""

import runpy

import pytest
from support.files import put

from mapf_flow_ros.environment import share_dir

pytest.importorskip("launch_testing", reason="launch_testing has no wheel: it comes with ROS")

from launch import LaunchContext

from mapf_flow_ros.formats.ros_parameters import parameters_of, read_sections
from mapf_flow_ros.ros.launching import Arguments


def test_it_has_a_name_of_its_own_and_still_gets_a_file_that_uses_nav2s(tmp_path):
    launch_file = runpy.run_path(str(share_dir() / "launch" / "fleet.launch.py"))
    context = LaunchContext()
    own = put(tmp_path / "own.yaml", "/**/collision_monitor: {ros__parameters: {mine: 1}}\n")
    shipped = share_dir() / "config" / "collision_monitor.yaml"
    context.launch_configurations.update(collision_monitor_file=str(shipped), params_file=str(own))
    name = launch_file["MONITOR"]
    first, second = (
        parameters_of(read_sections(file), f"/r1/{name}")
        for file in launch_file["monitor_files"](Arguments(context))
    )
    assert name != "collision_monitor"
    assert (first["cmd_vel_out_topic"].text(), second["mine"].number()) == ("cmd_vel", 1)
