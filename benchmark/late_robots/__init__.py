"""Late, noisy robots under the release rule."""
