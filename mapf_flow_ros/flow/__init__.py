"""Graphs and whole steps: the paper of Yu and LaValle. No metres."""
