import pytest

from mapf_flow_ros.fleet.workers import Task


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
