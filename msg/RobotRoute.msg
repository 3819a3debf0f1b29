# One robot's route, latched on <robot>/fleet_route. It drives only as far as it is released.

# The map's frame. The stamp is the trajectory's time zero.
std_msgs/Header header
# Rises with each route, also across a restart of the planner.
uint64 route_id
# With no waypoints the robot has no route: it brakes, and then commands nothing.
Trajectory trajectory

# What the route was made for, in metres and metres a second.
float64 robot_radius
float64 margin
float64 speed

# 0 if the robot starts from rest. Otherwise this route begins `offset` metres along the route of
# this id, and is the same line up to the last release on it: the robot changes over as it drives.
uint64 continues
float64 offset
