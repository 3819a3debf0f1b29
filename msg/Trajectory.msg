# One robot's route. It moves in a straight line between waypoints, and stays at its last.

string robot
# Index into the formation's goals, or -1 for a spare robot.
int32 goal
# Seconds from the plan's stamp, rising from 0.
float64[] t
# Metres, in the plan's frame.
float64[] x
float64[] y
# Whether to end at the heading `yaw`, in radians.
bool use_yaw
float64 yaw
