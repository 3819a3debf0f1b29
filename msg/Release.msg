# How far each robot may go. It is repeated while a plan runs: stop if it ceases.

std_msgs/Header header
# Obey it only with the FleetPlan that has the same id.
uint64 plan_id
# Metres along each route from its start, in the order of the plan's trajectories.
float64[] distance
# How far along its route each robot was seen, so that a restarted follower finds its place.
float64[] progress
# Brake now, on the route, whatever `distance` allows.
bool halt
