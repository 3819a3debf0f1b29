# How far one robot may go, on <robot>/fleet_release. It is repeated: stop if it ceases.

std_msgs/Header header
# Obey it only with the RobotRoute that has the same id.
uint64 route_id
# Metres along the route from its start. It never falls.
float64 distance
# How far along the route the robot was seen, so that a restarted follower finds its place.
float64 progress
# Brake now, on the route, whatever `distance` allows.
bool hold
# The centres of the fleet's other robots nearby, which a scan will show.
float64[] mates_x
float64[] mates_y
