import pytest
from support.nodes import launched
from support.nodes.scenarios import ROBOTS


@pytest.mark.launch_test
def generate_test_description():
    return launched.on_a_private_domain(launched.launch_file("demo.launch.py", robots=len(ROBOTS)))


class TestScenarios(launched.Scenarios):
    pass


class TestAfterShutdown(launched.AfterShutdown):
    pass
