"""Thin ROS 2 nodes, and conversions to and from messages."""
