"""The release rule, the controller and simulated robots. No ROS and no wall clock."""
