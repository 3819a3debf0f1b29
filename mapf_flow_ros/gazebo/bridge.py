"""The configuration of `ros_gz_bridge` for a fleet."""

from collections.abc import Iterable

from mapf_flow_ros.gazebo.robot import command_topic, pose_topic, scan_topic

# Gazebo's clock ticks at every step of the physics. `clock_thinner` makes `/clock` of it.
FULL_CLOCK_TOPIC = "/gazebo_clock"


def bridge_config(robots: Iterable[str], lidar: bool, clock_topic: str) -> list[dict[str, str]]:
    """The clock, and each robot's pose, command and scan, as `config_file` lists them."""
    routes = [_route(clock_topic, "/clock", "rosgraph_msgs", "Clock", "GZ_TO_ROS")]
    for name in robots:
        routes += [
            _route(f"{name}/odom", pose_topic(name), "nav_msgs", "Odometry", "GZ_TO_ROS"),
            _route(f"{name}/cmd_vel", command_topic(name), "geometry_msgs", "Twist", "ROS_TO_GZ"),
        ]
        if lidar:
            scan = (f"{name}/scan", scan_topic(name))
            routes.append(_route(*scan, "sensor_msgs", "LaserScan", "GZ_TO_ROS"))
    return routes


def _route(ros: str, gazebo: str, package: str, message: str, direction: str) -> dict[str, str]:
    return {
        "ros_topic_name": ros,
        "gz_topic_name": gazebo,
        "ros_type_name": f"{package}/msg/{message}",
        "gz_type_name": f"gz.msgs.{message}",
        "direction": direction,
    }
