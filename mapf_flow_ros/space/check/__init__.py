"""The continuous check. It shares no code with the planners whose work it judges."""
