"""What Gazebo Harmonic needs to run a fleet on a map: a world, and the bridge to ROS."""
