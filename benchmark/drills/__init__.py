"""Formation drills on a simulated clock, and the time that their planning takes."""
