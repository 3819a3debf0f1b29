"""Publishes transforms, where `tf2_ros` is installed."""

import math

import pytest
from geometry_msgs.msg import TransformStamped

from mapf_flow_ros.ros import qos
from mapf_flow_ros.ros.conversions import header_at, pose_message
from mapf_flow_ros.ros.poses.tf import HAS_TF

needs_tf = pytest.mark.skipif(not HAS_TF, reason="tf2_ros is not installed; it has no wheel")
TF_SOURCES = ["tf", "tf_namespaced"]
NEVER = header_at(0, "").stamp


def transform(stamp, parent, child, x, y, yaw=0.0):
    message = TransformStamped(child_frame_id=child)
    message.header.stamp, message.header.frame_id = stamp, parent
    message.transform.translation.x, message.transform.translation.y = float(x), float(y)
    message.transform.rotation = pose_message(0, 0, yaw).orientation
    return message


def broadcaster(node, topic):
    from tf2_msgs.msg import TFMessage

    profile = qos.LATCHED if topic.endswith("static") else 100
    publisher = node.create_publisher(TFMessage, topic, profile)
    return lambda *transforms: publisher.publish(TFMessage(transforms=transforms))


def localisation(node, source, name):
    """Reports a robot's map pose through an odometry frame that is shifted and turned."""
    topic, prefix = ("/tf", f"{name}/") if source == "tf" else (f"{name}/tf", "")
    odom, base = prefix + "odom", prefix + "base_link"
    broadcaster(node, topic + "_static")(transform(NEVER, "map", odom, 3, 0, math.pi / 2))
    send = broadcaster(node, topic)
    return lambda stamp, x, y, yaw=0.0: send(
        transform(stamp, odom, base, y, 3 - x, yaw - math.pi / 2)
    )
