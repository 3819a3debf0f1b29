"""Measurements and long sweeps. Run each as `python -m benchmark.NAME` from the checkout."""
