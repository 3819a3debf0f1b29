"""Asking for a mission's plans, and what to make of a refusal."""
