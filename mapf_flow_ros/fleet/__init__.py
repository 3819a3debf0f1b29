"""The fleet manager: requests, the schedule and faults. It has no ROS and no I/O."""
