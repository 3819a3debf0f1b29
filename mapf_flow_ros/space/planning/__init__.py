"""`plan_formation` and its stages."""
