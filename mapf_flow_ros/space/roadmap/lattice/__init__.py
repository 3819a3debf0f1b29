"""A roadmap fitted to the free floor: square lattices, joined by carved chains."""
