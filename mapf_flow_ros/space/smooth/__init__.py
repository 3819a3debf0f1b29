"""From the flow's plan in steps to curves that are timed for a wheeled base."""
