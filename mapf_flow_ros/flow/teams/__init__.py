"""Labelled robots and teams: one commodity for each team."""
