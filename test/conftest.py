"""Fixtures for the whole suite."""

import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_dir():
    """The folder of public maps and reference answers, which is not part of the project."""
    folder = os.environ.get("MAPF_FLOW_DATA")
    if not folder:
        pytest.skip("MAPF_FLOW_DATA does not name the folder of public maps")
    if not Path(folder).is_dir():
        pytest.fail(f"MAPF_FLOW_DATA is {folder}, which is not a folder")
    return Path(folder).resolve()
