# The poses of many robots in one message. It need not list the whole fleet.

std_msgs/Header header
string[] robots
# Metres and radians, one entry for each of `robots`.
float64[] x
float64[] y
float64[] yaw
