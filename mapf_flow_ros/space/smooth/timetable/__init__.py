"""Times curves for a base, and keeps robots apart by who holds which floor when."""
