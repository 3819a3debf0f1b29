"""A fleet of wheeled robots in Gazebo, in a world that is built from a map."""

import os
import shutil

from ament_index_python.packages import get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import ExecuteProcess, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from mapf_flow_ros.errors import NotBuiltError
from mapf_flow_ros.gazebo import commands
from mapf_flow_ros.gazebo.bridge import FULL_CLOCK_TOPIC
from mapf_flow_ros.gazebo.installation import find_gazebo
from mapf_flow_ros.gazebo.simulation import write_simulation
from mapf_flow_ros.ros.launching import (
    Arguments,
    argument,
    own_node,
    planner_arguments,
    planner_node,
    rviz,
    scratch_folder,
    simulation_arguments,
)

SIM_TIME = {"use_sim_time": True}


def gazebo(arguments, files, environment, running):
    # Not through ros_gz_sim's launch file, whose shell keeps a signal from reaching the server.
    server = ExecuteProcess(
        cmd=commands.server_command(files.world, running=running),
        env=environment,
        name="gazebo",
        output="screen",
        on_exit=Shutdown(reason="Gazebo ended"),
    )
    window = ExecuteProcess(
        cmd=commands.window_command(), env=environment, name="gazebo_gui", output="screen"
    )
    return [server, window] if arguments.flag("gui") else [server]


def bridged_gazebo(arguments, files):
    """With `ros_gz_bridge`, or where that is absent, with our own."""
    if "ros_gz_bridge" in get_packages_with_prefixes() and shutil.which("gz"):
        bridge = Node(
            package="ros_gz_bridge",
            executable="parameter_bridge",
            parameters=[{"config_file": str(files.bridge)}],
            on_exit=Shutdown(reason="the bridge ended"),
        )
        thinner = own_node("clock_thinner", arguments, {"use_sim_time": False})
        return [bridge, thinner, *gazebo(arguments, files, dict(os.environ), running=True)]
    if not (found := find_gazebo()):
        raise NotBuiltError("there is no Gazebo with a bridge: install ros-$ROS_DISTRO-ros-gz")
    settings = {"gz": str(found.gz), "python": str(found.python), "lidar": arguments.flag("lidar")}
    return [
        own_node("gazebo_bridge", arguments, {"robots": files.robots, **settings}),
        *gazebo(arguments, files, found.environment(), running=False),
    ]


def processes(context):
    arguments = Arguments(context)
    size, base = arguments.robot_size(), arguments.base_of("r0")
    files = write_simulation(
        scratch_folder(),
        arguments.robot_count(),
        arguments.file("map"),
        seed=arguments.integer("seed"),
        holonomic=base["drive"] == "holonomic",
        lidar=arguments.flag("lidar"),
        clock_topic=FULL_CLOCK_TOPIC,
        **size,
    )
    follower = {"scan_topic": "scan" if arguments.flag("lidar") else "", **SIM_TIME}
    return [
        rviz(use_sim_time=True),
        *bridged_gazebo(arguments, files),
        own_node("map_publisher", arguments, {"map": str(files.map)}),
        planner_node(arguments, {"robots": files.robots, **size, **base, **SIM_TIME}),
        *(own_node("follower", arguments, follower, namespace=name) for name in files.robots),
    ]


def generate_launch_description():
    return LaunchDescription(
        [
            *simulation_arguments(robots=8),
            *planner_arguments(),
            argument("lidar", False, "Give each robot a lidar, by which it stops for obstacles."),
            argument("gui", commands.has_display(), "Open Gazebo's window."),
            argument("rviz", False, "Start RViz."),
            OpaqueFunction(function=processes),
        ]
    )
