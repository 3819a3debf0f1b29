"""The benchmark that `make benchmark` runs."""
