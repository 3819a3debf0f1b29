import pytest
from support.console import ServedFleet

from mapf_flow_ros.web.access import TOKEN_VARIABLE


@pytest.fixture(autouse=True)
def _no_token_from_the_shell(monkeypatch):
    monkeypatch.delenv(TOKEN_VARIABLE, raising=False)


@pytest.fixture
def fleet():
    """Its time passes only in `fleet.run`."""
    with ServedFleet(pace=0) as served:
        yield served


@pytest.fixture(scope="module")
def untouched():
    """A fleet shared by tests that must move nothing, which is checked at the end."""
    with ServedFleet(pace=0) as served:
        before = served.true_positions()
        yield served
        served.run(3.0)
        assert (served.true_positions() == before).all()
        assert served.state()["requests"] == []
