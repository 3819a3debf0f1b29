"""A roadmap made from the user's own lanes."""
