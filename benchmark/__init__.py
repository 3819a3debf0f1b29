"""Measurements and long sweeps. Run each as `python -m benchmark.NAME` from the checkout."""

import sys
from pathlib import Path

# Benchmarks share the tests' buildings, judges and rigs.
sys.path.append(str(Path(__file__).parents[1] / "test"))
