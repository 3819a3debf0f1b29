"""The planner and the followers for your own robots: all on one host, or any part of them."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.substitutions import EqualsSubstitution, IfElseSubstitution, LaunchConfiguration
from launch_ros.actions import Node

from mapf_flow_ros.environment import share_dir
from mapf_flow_ros.errors import BadInputError, name_some
from mapf_flow_ros.ros.launching import (
    Arguments,
    argument,
    own_node,
    planner_arguments,
    planner_node,
    rviz,
    scratch_folder,
)
from mapf_flow_ros.ros.parameter_file import with_node_renamed

CONFIG = share_dir() / "config"
UNCHECKED_COMMANDS = "cmd_vel_unchecked"
FOLLOWERS = {"cmd_vel": "follower", "nav2": "nav2_follower"}
# Nav2's bringup has a `collision_monitor` in the same namespace.
MONITOR = "fleet_collision_monitor"


def followed_robots(arguments, robots):
    names = {"all": robots, "none": []}.get(arguments.text("followers"))
    names = arguments.names("followers") if names is None else names
    if unknown := [name for name in names if name not in robots]:
        raise BadInputError(f"followers:= names {name_some(unknown)}, which robots:= does not")
    return names


def monitor_files(arguments):
    """A file may know the monitor as `collision_monitor`."""
    files = []
    for name in ("collision_monitor_file", "params_file"):
        if file := arguments.file(name):
            files.append(scratch_folder() / f"{name}.yaml")
            files[-1].write_text(with_node_renamed(file, "collision_monitor", MONITOR), "utf-8")
    return files


def collision_monitor(arguments, robot, clock):
    wiring = {"cmd_vel_in_topic": UNCHECKED_COMMANDS, **clock}
    remappings = [("/tf", "tf"), ("/tf_static", "tf_static")]
    if arguments.flag("shared_tf"):
        wiring |= {"base_frame_id": f"{robot}/base_link", "odom_frame_id": f"{robot}/odom"}
        remappings = []
    return [
        Node(
            package="nav2_collision_monitor",
            executable="collision_monitor",
            name=MONITOR,
            namespace=robot,
            parameters=[*monitor_files(arguments), wiring],
            remappings=remappings,
            output="screen",
        ),
        Node(
            package="nav2_lifecycle_manager",
            executable="lifecycle_manager",
            name="collision_monitor_manager",
            namespace=robot,
            parameters=[{"autostart": True, "node_names": [MONITOR], **clock}],
            output="screen",
        ),
    ]


def nodes(context):
    arguments = Arguments(context)
    robots = arguments.names("robots")
    clock = {"use_sim_time": arguments.flag("use_sim_time")}
    follower = FOLLOWERS[arguments.text("follower")]
    if follower == "nav2_follower" and arguments.flag("collision_monitor"):
        raise BadInputError("with follower:=nav2, Nav2's own collision monitor guards the robot")
    started = [rviz(**clock)]
    if map_file := arguments.file("map"):
        started.append(own_node("map_publisher", arguments, {"map": map_file}))
    if arguments.flag("planner"):
        base = arguments.base_of(robots[0]) if robots else {}
        started.append(planner_node(arguments, {"robots": robots, **base, **clock}))
    for robot in followed_robots(arguments, robots):
        remappings = []
        if arguments.flag("collision_monitor"):
            started += collision_monitor(arguments, robot, clock)
            remappings = [("cmd_vel", UNCHECKED_COMMANDS)]
        # The planner can replan round a robot whose follower has ended.
        options = {"essential": False, "namespace": robot, "remappings": remappings}
        started.append(own_node(follower, arguments, clock, **options))
    return started


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("robots", description="The robots' namespaces, with commas."),
            argument("follower", "cmd_vel", "What steers the robots.", list(FOLLOWERS)),
            DeclareLaunchArgument(
                "params_file",
                default_value=IfElseSubstitution(
                    EqualsSubstitution(LaunchConfiguration("follower"), "nav2"),
                    str(CONFIG / "nav2_fleet.yaml"),
                    str(CONFIG / "fleet.yaml"),
                ),
                description="Parameters for every node.",
            ),
            argument("map", "", "A Nav2 map's YAML file to publish. Default: your server does."),
            argument("planner", True, "Start the planner on this host."),
            *planner_arguments(),
            argument("followers", "all", "Whose followers to start here: all, none, or names."),
            argument("collision_monitor", False, "Send cmd_vel through Nav2's collision monitor."),
            argument("collision_monitor_file", CONFIG / "collision_monitor.yaml", "Its settings."),
            argument("shared_tf", False, "The monitor reads r1/base_link on /tf, not /r1/tf."),
            argument("use_sim_time", False, "Follow /clock."),
            argument("rviz", False, "Start RViz."),
            OpaqueFunction(function=nodes),
        ]
    )
