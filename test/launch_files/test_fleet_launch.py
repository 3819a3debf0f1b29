import pytest
from support.nodes import launched
from support.nodes.scenarios import ROBOTS


@pytest.mark.launch_test
def generate_test_description():
    # The simulated bases move only by the followers' cmd_vel.
    bases = {"robots": ROBOTS, "obey": "cmd_vel", "drive": "unicycle"}
    return launched.on_a_private_domain(
        launched.node("sim_executor", bases),
        launched.launch_file("fleet.launch.py", robots=",".join(ROBOTS)),
    )


class TestScenarios(launched.Scenarios):
    pass


class TestAfterShutdown(launched.AfterShutdown):
    pass
