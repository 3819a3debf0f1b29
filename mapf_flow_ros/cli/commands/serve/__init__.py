"""`mapf-flow serve`."""
