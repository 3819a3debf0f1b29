"""Legs: the moves between poses that are off the graph and its vertices."""
