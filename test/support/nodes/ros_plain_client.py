"""A user's client: it publishes a map and odometry, calls the planner, and prints the plan."""

import json
import sys
import time

import rclpy
from nav_msgs.msg import OccupancyGrid, Odometry

from mapf_flow_ros.msg import FleetPlan
from mapf_flow_ros.srv import PlanFormation

rclpy.init()
node = rclpy.create_node("client")
latched = rclpy.qos.QoSProfile(depth=1, durability=rclpy.qos.DurabilityPolicy.TRANSIENT_LOCAL)

grid = OccupancyGrid(data=[0] * 120 * 80)
grid.header.frame_id = "map"
grid.info.width, grid.info.height, grid.info.resolution = 120, 80, 0.05
node.create_publisher(OccupancyGrid, "map", latched).publish(grid)

for name, y in (("a", 1.0), ("b", 3.0)):
    odometry = Odometry()
    odometry.header.frame_id = "map"
    odometry.pose.pose.position.x, odometry.pose.pose.position.y = 1.0, y
    publisher = node.create_publisher(Odometry, f"{name}/odom", 1)
    node.create_timer(0.1, lambda to=publisher, message=odometry: to.publish(message))

published = []
node.create_subscription(FleetPlan, "fleet_plan", published.append, latched)
client = node.create_client(PlanFormation, "plan_formation")
request = PlanFormation.Request()
request.formation.shape, request.formation.spacing = "line", 1.0
request.formation.center.position.x, request.formation.center.position.y = 4.0, 2.0

deadline = time.monotonic() + float(sys.argv[1])
reply = None
while time.monotonic() < deadline and not (reply and reply.done() and published):
    if reply is None and client.service_is_ready():
        reply = client.call_async(request)
    rclpy.spin_once(node, timeout_sec=0.1)

plan = reply.result().plan
print(
    json.dumps(
        {
            "error_code": reply.result().error_code,
            "ends": sorted([route.x[-1], route.y[-1]] for route in plan.trajectories),
            "same_as_published": published[0] == plan,
            "modules": sorted(name for name in sys.modules if name.startswith("mapf_flow_ros.")),
        }
    )
)
