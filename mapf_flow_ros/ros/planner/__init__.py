"""The `planner` node: the fleet manager on ROS topics."""
