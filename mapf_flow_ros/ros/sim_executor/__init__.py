"""The `sim_executor` node: a simulated fleet."""
