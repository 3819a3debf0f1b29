"""Runs a fleet in Gazebo: a world from a map, the program itself, and its side of the bridge."""
