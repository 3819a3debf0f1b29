"""The follower's lidar."""

import math

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import LaserScan

from mapf_flow_ros.errors import WrongFrameError
from mapf_flow_ros.motion.control.lookout import Scan
from mapf_flow_ros.ros.conversions import seconds_of
from mapf_flow_ros.ros.parameters import declare_number, declare_text
from mapf_flow_ros.ros.poses.tf import HAS_TF, TransformTree
from mapf_flow_ros.ros.topics import Inbox

# An older stamp is from a clock that is set differently.
_OLDEST = 1.0
_MOUNT = (("x", "metres ahead of"), ("y", "metres left of"), ("yaw", "radians turned from"))


class Scans:
    """Declares the `scan_*` parameters. With no `scan_topic`, `timeout` is infinite."""

    def __init__(self, node: Node, base_frame: str):
        topic = declare_text(
            node, "scan_topic", "", "A LaserScan topic, to brake for what is not on the map."
        )
        timeout = declare_number(
            node,
            "scan_timeout",
            0.5,
            "Seconds without a scan after which it stops.",
            low=0.01,
            high=60,
        )
        x, y, yaw = (
            declare_number(
                node,
                f"scan_{axis}",
                0.0,
                f"The lidar's {meaning} the base's frame, where TF does not say.",
                low=-10.0,
                high=10.0,
            )
            for axis, meaning in _MOUNT
        )
        self.timeout = timeout if topic else math.inf
        self._inbox = Inbox(node, LaserScan, topic) if topic else None
        self.topic = self._inbox.topic if self._inbox else ""
        self._mount, self._base_frame = (x, y, yaw), base_frame
        is_shared = node.get_parameter("pose_source").value != "tf_namespaced"
        self._tree = None
        if HAS_TF and topic and not any(self._mount):
            self._tree = TransformTree(node, "/tf" if is_shared else "tf")

    def newest(self, now: float) -> Scan | None:
        """One that shows nothing at all, as from a lidar that has failed, is none."""
        message = self._inbox.newest() if self._inbox else None
        if message is None:
            return None
        self._find_mount(message.header.frame_id)
        return scan_from(message, now, self._mount)

    def _find_mount(self, frame: str) -> None:
        if self._tree is not None:
            self._tree.poll()
            try:
                self._mount, _ = self._tree.lookup(self._base_frame, frame)
            except WrongFrameError:
                return
            self._tree = None


def scan_from(message: LaserScan, now: float, mount: tuple[float, float, float]) -> Scan | None:
    """Ranges are read as REP 117 has them. Some lidars give 0 for no return."""
    ranges = np.array(message.ranges, np.float64)
    is_too_near = ranges == -np.inf
    ranges[ranges >= message.range_max] = np.inf
    ranges[(ranges < message.range_min) | (ranges == 0)] = np.nan
    ranges[is_too_near] = message.range_min
    step = message.angle_increment
    if not (len(ranges) and step and math.isfinite(step + message.angle_min)):
        return None
    if not message.range_max > 0 or np.isnan(message.ranges).all():
        return None
    stamp = seconds_of(message.header.stamp)
    time = stamp if 0 <= now - stamp < _OLDEST else now
    return Scan(time, message.angle_min, step, ranges, message.range_max, mount)
