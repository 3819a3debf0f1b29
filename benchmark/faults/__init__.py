"""Fleets with flaws meet mishaps."""
