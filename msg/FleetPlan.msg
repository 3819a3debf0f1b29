# Checked trajectories. A robot that has none here must stop; an empty plan stops the fleet.

# The map's frame. The stamp is time zero.
std_msgs/Header header
Trajectory[] trajectories

# Rises with each published plan, also across a restart of the planner: it is the planner's
# system time in nanoseconds. A dry run has 0.
uint64 plan_id

string objective
# Seconds until the last robot arrives, metres driven by all, and the sum of arrival times.
float64 makespan
float64 total_distance
float64 total_time
# True only if proved, for `objective`, counted in steps on the planner's graph.
bool optimal
# A value of `objective` that no plan on that graph beats.
float64 lower_bound
float64 solve_seconds

# What the plan was made for, in metres and metres a second.
float64 robot_radius
float64 margin
float64 speed

# Goals that were moved, robots that were left out, and the like.
string[] warnings
