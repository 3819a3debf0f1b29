"""The map, and the things that robots see on it."""
