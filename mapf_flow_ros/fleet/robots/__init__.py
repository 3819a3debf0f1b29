"""Each robot: where it may be, its route, and what is wrong with it."""
