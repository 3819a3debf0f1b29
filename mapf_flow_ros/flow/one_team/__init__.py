"""Interchangeable robots: makespan and distance, exactly and in polynomial time."""
