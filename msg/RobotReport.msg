# What a robot says of itself, on <robot>/fleet_report: at each change, and twice a second in trouble.

string FINE=fine
string NO_POSE=no_pose
string POSE_HANGS=pose_hangs
string POSE_LEAPT=pose_leapt
string POSE_LATE=pose_late
string WEAK_BRAKES=weak_brakes
string OFF_ROUTE=off_route
string BLOCKED=blocked
string NO_SCAN=no_scan
string FAULT=fault

# The map's frame.
std_msgs/Header header
string robot
# The newest route that it has received.
uint64 route_id
# One of the constants above. Any other counts as FAULT.
string condition
# A sentence for the operator.
string detail
# Points that it sees on its way, and that are no other robot of the fleet.
float64[] obstacles_x
float64[] obstacles_y
# Points at which it sees nothing.
float64[] seen_clear_x
float64[] seen_clear_y
