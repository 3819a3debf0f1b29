# Where the robots should stand: give `goals` or `shape`. An empty or zero field takes its default.

# The frame of `goals` and `center`. Default: the map's.
std_msgs/Header header
geometry_msgs/Pose[] goals

# line, grid, circle, wedge, or a name in the planner's formations file.
string shape
geometry_msgs/Pose center
# Metres between neighbours.
float64 spacing

# End at the goals' headings.
bool use_yaw
# The robots to move. Default: all. The others are obstacles.
string[] robots

# Send robot i to goal i. Otherwise any robot may take any goal of its team.
bool labelled
# A team for each robot and for each goal. Default: one team.
string[] robot_teams
string[] goal_teams
# How far, in metres, a goal may be moved out of an obstacle.
float64 goal_tolerance
