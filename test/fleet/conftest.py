import pytest
from support.driving.simulated_fleet import Fleet

from mapf_flow_ros.fleet.workers import Task

MODES = {
    "one-steps": {},
    "one-smooth": {"motion": "smooth"},
    "concurrent-smooth": {"motion": "smooth", "concurrent": True},
    "concurrent-steps": {"concurrent": True},
}


@pytest.fixture(params=MODES.values(), ids=MODES)
def make(request):
    """Makes a `Fleet`, in each mode and each kind of motion."""
    return lambda *arguments, **settings: Fleet(*arguments, **request.param, **settings)


@pytest.fixture
def late_plans(monkeypatch):
    """Call it with the number of steps for which the fleet drives on while each plan is made."""
    outcome = Task.outcome

    def delay_by(steps):
        def late(task):
            yield from [None] * steps
            return (yield from outcome(task))

        monkeypatch.setattr(Task, "outcome", late)

    return delay_by
