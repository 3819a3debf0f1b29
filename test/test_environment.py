import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from mapf_flow_ros.environment import only_ros_at, share_dir


def test_the_share_folder_holds_the_configuration_and_the_launch_files():
    assert (share_dir() / "config" / "formations.yaml").is_file()
    assert (share_dir() / "launch" / "demo.launch.py").is_file()


@pytest.mark.parametrize(
    "sourced",
    [
        {"AMENT_PREFIX_PATH": "/opt/ros/other", "CMAKE_PREFIX_PATH": "/opt/ros/other"},
        {"ROS_VERSION": "1", "CMAKE_PREFIX_PATH": "/opt/ros/other"},
    ],
)
def test_another_ros_is_dropped_and_the_users_other_paths_are_kept(sourced):
    cleaned = only_ros_at(
        Path("/venv"),
        {
            **sourced,
            "PYTHONPATH": "/opt/ros/other/lib/python3/dist-packages:/home/me/tools",
            "LD_LIBRARY_PATH": "/opt/ros/other/lib:/venv/lib:/opt/ros/other-drivers",
            "RMW_IMPLEMENTATION": "rmw_cyclonedds_cpp",
            "ROS_DOMAIN_ID": "7",
        },
    )
    cleaned.pop("ROS_VERSION", None)
    assert cleaned == {
        "AMENT_PREFIX_PATH": "/venv",
        "PYTHONPATH": "/home/me/tools",
        "LD_LIBRARY_PATH": "/venv/lib:/opt/ros/other-drivers",
        "ROS_DOMAIN_ID": "7",
    }


@pytest.mark.skipif("ros_wheels_bootstrapper" not in sys.modules, reason="needs the ROS wheels")
@pytest.mark.parametrize("inherited", [{}, {"_ROS_WHEELS_BOOTSTRAP_COMPLETE": "1"}])
def test_a_process_loads_its_own_ros_although_another_is_sourced(tmp_path, inherited):
    (tmp_path / "rclpy.py").write_text("raise SystemExit('the other ROS was imported')")
    (tmp_path / "librcl.so").write_text("not a library")
    sourced = dict.fromkeys(("AMENT_PREFIX_PATH", "PYTHONPATH", "LD_LIBRARY_PATH"), str(tmp_path))
    program = (
        "from mapf_flow_ros.environment import use_own_ros; use_own_ros()\n"
        "import json, sys, rclpy.utilities\n"
        "print(json.dumps([rclpy.utilities.get_rmw_implementation_identifier(), *sys.argv[1:]]))"
    )
    output = subprocess.check_output(
        [sys.executable, "-c", program, "an argument"],
        env={"PATH": os.defpath, "RMW_IMPLEMENTATION": "rmw_other", **sourced, **inherited},
        cwd=tmp_path.parent,
        timeout=60,
    )
    assert json.loads(output) == ["rmw_fastrtps_cpp", "an argument"]
