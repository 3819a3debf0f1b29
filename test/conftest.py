"""Fixtures for the whole suite."""

import os
import signal
import sys
from pathlib import Path

import pytest

# For `benchmark`. It comes last, so that under colcon the installed package wins over its source.
sys.path.append(str(Path(__file__).parents[1]))
# A run in the background ignores Ctrl-C, and so would each process that a test interrupts.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def data_dir():
    """The folder of public maps and reference answers, which is not part of the project."""
    folder = os.environ.get("MAPF_FLOW_DATA")
    if not folder:
        pytest.skip("MAPF_FLOW_DATA does not name the folder of public maps")
    if not Path(folder).is_dir():
        pytest.fail(f"MAPF_FLOW_DATA is {folder}, which is not a folder")
    return Path(folder).resolve()
