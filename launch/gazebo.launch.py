"""A fleet of wheeled robots in Gazebo Harmonic, in a world that is built from a map."""

import atexit
import shutil
import tempfile
from pathlib import Path

from launch import LaunchDescription
from launch.actions import ExecuteProcess, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from mapf_flow_ros.errors import NotBuiltError
from mapf_flow_ros.gazebo.simulation import write_simulation
from mapf_flow_ros.ros.launching import Arguments, argument, own_node, rviz, simulation_arguments

SIM_TIME = {"use_sim_time": True}


def processes(context):
    arguments = Arguments(context)
    if not shutil.which("gz"):
        raise NotBuiltError("there is no `gz` command: install ros-$ROS_DISTRO-ros-gz")
    folder = Path(tempfile.mkdtemp(prefix="mapf_flow_gazebo_"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    size = arguments.robot_size()
    files = write_simulation(
        folder,
        arguments.robot_count(),
        arguments.file("map"),
        seed=arguments.integer("seed"),
        **size,
    )
    # Not through ros_gz_sim's launch file, whose shell keeps a signal from reaching the server.
    server = ExecuteProcess(
        cmd=["gz", "sim", "-s", "-r", str(files.world)],
        name="gazebo",
        output="screen",
        on_exit=Shutdown(reason="Gazebo ended"),
    )
    window = [ExecuteProcess(cmd=["gz", "sim", "-g"], name="gazebo_gui", output="screen")]
    bridge = Node(
        package="ros_gz_bridge",
        executable="parameter_bridge",
        parameters=[{"config_file": str(files.bridge)}],
        on_exit=Shutdown(reason="the bridge ended"),
    )
    return [
        rviz(use_sim_time=True),
        bridge,
        server,
        *(window if arguments.flag("gui") else ()),
        own_node("map_publisher", arguments, {"map": str(files.map)}),
        own_node("planner", arguments, {"robots": files.robots, **size, **SIM_TIME}),
        *(own_node("follower", arguments, SIM_TIME, namespace=name) for name in files.robots),
    ]


def generate_launch_description():
    return LaunchDescription(
        [
            *simulation_arguments(robots=8),
            argument("gui", True, "Open Gazebo's window."),
            argument("rviz", False, "Start RViz."),
            OpaqueFunction(function=processes),
        ]
    )
