"""`mapf-flow demo`."""
