"""A mission's robots: their goals, and their faults."""
