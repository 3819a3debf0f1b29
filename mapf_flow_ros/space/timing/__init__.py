"""From moves in whole steps to time-stamped waypoints."""
