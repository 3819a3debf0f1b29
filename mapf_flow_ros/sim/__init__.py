"""Simulated robots and their world, and measures of a run."""
