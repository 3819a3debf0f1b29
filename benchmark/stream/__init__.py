"""A long stream of concurrent requests."""
