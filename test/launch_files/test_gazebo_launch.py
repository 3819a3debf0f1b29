import shutil

import pytest
from support.nodes import launched
from support.nodes.scenarios import ROBOTS

from mapf_flow_ros.gazebo.installation import find_gazebo

if not (shutil.which("gz") or find_gazebo()):
    pytest.skip("Gazebo is not installed", allow_module_level=True)


@pytest.mark.launch_test
def generate_test_description():
    gazebo = launched.launch_file("gazebo.launch.py", robots=len(ROBOTS), gui="false")
    return launched.on_a_private_domain(gazebo)


class TestScenarios(launched.Scenarios):
    # Gazebo may run far slower than real time.
    patience = 600.0


class TestAfterShutdown(launched.AfterShutdown):
    pass
