"""From a map to a graph on which robots that move in step never touch."""
