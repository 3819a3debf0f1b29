"""Chooses the goal, the route and the turn of each robot."""
