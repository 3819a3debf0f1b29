"""Each request: its turn, its plans, and its recovery from faults."""
