"""Pixels: which are blocked, keep-out masks, and the distance to the nearest obstacle."""
