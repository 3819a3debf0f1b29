"""Move a fleet of interchangeable robots into a formation, by maximum flow over time."""
