"""Robots that leave the graph."""
