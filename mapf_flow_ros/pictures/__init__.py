"""Maps, graphs and trajectories, drawn with Matplotlib."""
