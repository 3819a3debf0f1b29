"""Metres and seconds: maps, roadmaps, formations, trajectories and the continuous check."""
