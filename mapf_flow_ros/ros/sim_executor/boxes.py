"""Boxes that are dropped into the simulated world, and the scans that show them."""

import math
from array import array

import numpy as np
from geometry_msgs.msg import PointStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile
from sensor_msgs.msg import LaserScan
from visualization_msgs.msg import Marker, MarkerArray

from mapf_flow_ros.ros import qos
from mapf_flow_ros.ros.conversions import header_at, pose_message
from mapf_flow_ros.ros.parameters import declare_flag, declare_number
from mapf_flow_ros.ros.topics import Inbox, light_publisher
from mapf_flow_ros.sim.lidar import SCAN_SECONDS
from mapf_flow_ros.sim.simulation import BOX_SIDE, Simulation


class Boxes:
    """A point on `drop_box` puts a box there, or takes away the one that it lies in."""

    def __init__(self, node: Node, simulation: Simulation):
        self._simulation, self._logger = simulation, node.get_logger()
        self._side = declare_number(
            node, "box_side", BOX_SIDE, "The side of a dropped box, in metres.", low=0.01, high=10.0
        )
        self._points = Inbox(node, PointStamped, "drop_box", [QoSProfile(depth=20)])
        self._markers = light_publisher(node, MarkerArray, "boxes", qos.LATCHED)
        has_scans = declare_flag(node, "publish_scans", False, "Whether to publish <robot>/scan.")
        self._scans = [
            light_publisher(node, LaserScan, f"{name}/scan", qos.RELIABLE)
            for name in (simulation.names if has_scans else ())
        ]
        self._scanned_at = -math.inf

    def tick(self, now: float) -> None:
        for message in self._points.unread():
            self._drop(message.point.x, message.point.y, now)
        if not 0 <= now - self._scanned_at < SCAN_SECONDS:
            self._scanned_at = now
            for robot, publisher in enumerate(self._scans):
                publisher.publish(self._scan_message(robot))

    def _drop(self, x: float, y: float, now: float) -> None:
        if not math.isfinite(x + y):
            self._logger.warning(f"ignoring a point on {self._points.topic} that is not a number")
            return
        boxes = self._simulation.boxes
        hit = [
            key for key, box in boxes.items() if max(abs(box[0] - x), abs(box[1] - y)) <= box[2] / 2
        ]
        if hit:
            self._simulation.remove_box(hit[0])
        else:
            self._simulation.drop_box(x, y, self._side)
        markers = [Marker(action=Marker.DELETEALL)]
        for key, (box_x, box_y, side) in boxes.items():
            marker = Marker(header=header_at(now, "map"), id=key, type=Marker.CUBE)
            marker.pose = pose_message(box_x, box_y)
            marker.scale.x = marker.scale.y = marker.scale.z = side
            marker.pose.position.z = side / 2
            marker.color.r, marker.color.g, marker.color.b, marker.color.a = 0.7, 0.5, 0.3, 1.0
            markers.append(marker)
        self._markers.publish(MarkerArray(markers=markers))

    def _scan_message(self, robot: int) -> LaserScan:
        scan = self._simulation.scan(robot)
        return LaserScan(
            header=header_at(scan.time, f"{self._simulation.names[robot]}/base_link"),
            angle_min=scan.first_angle,
            angle_max=scan.first_angle + (len(scan.ranges) - 1) * scan.angle_step,
            angle_increment=scan.angle_step,
            scan_time=SCAN_SECONDS,
            range_max=scan.reach,
            ranges=array("f", scan.ranges.astype(np.float32).tobytes()),
        )
