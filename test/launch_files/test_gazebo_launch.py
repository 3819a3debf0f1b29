import shutil

import pytest
from support import launched
from support.scenarios import ROBOTS

if not shutil.which("gz"):
    pytest.skip("Gazebo Harmonic is not installed", allow_module_level=True)


@pytest.mark.launch_test
def generate_test_description():
    gazebo = launched.launch_file("gazebo.launch.py", robots=len(ROBOTS), gui="false")
    return launched.on_a_private_domain(gazebo)


class TestScenarios(launched.Scenarios):
    # Gazebo may run far slower than real time.
    patience = 600.0


class TestAfterShutdown(launched.AfterShutdown):
    pass
