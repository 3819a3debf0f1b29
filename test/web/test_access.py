"""Who may watch and command. No test here listens on anything but loopback."""

import socket
from types import SimpleNamespace

import pytest
from aiohttp.test_utils import make_mocked_request
from support.console import OPENAPI, ServedFleet

from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.web.access import TOKEN_VARIABLE, Access
from mapf_flow_ros.web.console import Console
from mapf_flow_ros.web.refusals import Refusal

MOVE = {"goals": [[5, 3]]}
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}
OPERATIONS = [
    (method.upper(), path.format(id=1, name="line"))
    for path, item in OPENAPI["paths"].items()
    for method in item
    if method != "parameters"
]


def from_afar(path, host):
    """A request as if it had come in at the address 192.0.2.7. No socket is opened."""
    transport = SimpleNamespace(get_extra_info={"sockname": ("192.0.2.7", 8080)}.get)
    return make_mocked_request("GET", path, {"Host": host}, transport=transport)


def statuses(fleet, headers):
    """Of every route, each asked as it would be by a client that means it."""
    return {
        (method, path): fleet.ask(
            method,
            path,
            MOVE if method == "POST" else None,
            {**(UPGRADE if path == "/api/live" else {}), **headers},
        ).status
        for method, path in OPERATIONS
    }


@pytest.mark.parametrize(
    "origin", ["http://elsewhere.example", "null", "http://127.0.0.1:1", "http://127.0.0.1", ""]
)
def test_a_foreign_origin_is_refused_on_every_route(untouched, origin):
    assert set(statuses(untouched, {"Origin": origin}).values()) == {403}


@pytest.mark.parametrize(
    "host",
    ["elsewhere.example", "localhost.example", "127.0.0.1.example", "a@localhost", "192.0.2.1", ""],
)
def test_a_foreign_host_is_refused_even_with_its_own_origin(untouched, host):
    headers = {"Host": host, "Origin": f"http://{host}"}
    assert set(statuses(untouched, headers).values()) == {403}
    assert "Host" in untouched.expect(403, "GET", "/", None, headers)["error_msg"]


@pytest.mark.parametrize("host", ["localhost:9000", "LOCALHOST", "127.0.0.1:80", "[::1]:8080"])
def test_loopback_goes_by_any_of_its_names_and_through_a_tunnel(untouched, host):
    untouched.expect(200, "GET", "/api/state", None, {"Host": host, "Origin": f"http://{host}"})


def test_a_token_guards_every_route_but_the_page():
    with ServedFleet(pace=0, token="sésame") as fleet:
        for wrong in ({}, {"Authorization": "Bearer sesame"}, {"Authorization": "Basic sésame"}):
            assert set(statuses(fleet, wrong).values()) == {401}
        assert fleet.ask("GET", "/").status == 200
        assert fleet.expect(200, "GET", "/api/state?token=s%C3%A9same")["requests"] == []
        fleet.expect(202, "POST", "/api/requests", MOVE, {"Authorization": "Bearer s%C3%A9same"})
        assert "same" not in fleet.console.address


def test_read_only_refuses_every_command():
    with ServedFleet(pace=0, read_only=True) as fleet:
        for method, path in OPERATIONS:
            if method != "GET":
                assert "read-only" in fleet.expect(403, method, path, MOVE)["error_msg"]
        assert fleet.expect(200, "GET", "/api/setup")["read_only"]
        assert fleet.state()["requests"] == []


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.7", "robots.example"])
def test_off_loopback_a_token_is_made_and_demanded(host):
    access = Access(host)
    assert len(access.token) >= 24
    assert access.token != Access(host).token
    assert access.address(8080).endswith(f":8080/#token={access.token}")
    with pytest.raises(Refusal, match="needs its token"):
        access.check(from_afar("/api/state", "localhost"))


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost", "::1", "[::1]"])
def test_on_loopback_there_is_no_token(host):
    assert not Access(host).token


def test_off_loopback_the_host_is_a_name_of_this_machine():
    access = Access("0.0.0.0", allowed_hosts=["Fleet.example:443"])
    for host in (socket.gethostname(), "fleet.example", "192.0.2.7"):
        access.check(from_afar("/", f"{host}:8080"))
    for host in ("elsewhere.example", "192.0.2.8"):
        with pytest.raises(Refusal, match="Host"):
            access.check(from_afar("/", host))


def test_a_console_behind_a_proxy_has_a_token_too():
    assert Access(allowed_hosts=["fleet.example"]).token


def test_the_token_may_come_from_the_environment(monkeypatch):
    monkeypatch.setenv(TOKEN_VARIABLE, "secret")
    assert Access("0.0.0.0").token == "secret"
    assert "secret" not in Access("0.0.0.0").address(8080)
    monkeypatch.setenv(TOKEN_VARIABLE, " ")
    assert len(Access("0.0.0.0").token) >= 24


def test_a_bad_address_is_named(untouched):
    with pytest.raises(BadInputError, match="host is empty"):
        Access("")
    with pytest.raises(BadInputError, match=r"allowed host.*http://"):
        Access(allowed_hosts=["http://fleet.example/"])
    with pytest.raises(BadInputError, match=f"port {untouched.port}: another program"):
        Console(untouched.manager, Access(port=untouched.port))


def test_no_other_site_may_frame_the_page_and_it_may_load_nothing_from_one(untouched):
    policy = untouched.ask("GET", "/").headers["Content-Security-Policy"]
    assert "default-src 'self'" in policy
    assert "frame-ancestors 'none'" in policy


@pytest.mark.parametrize("path", ["/page/../access.py", "/page/%2e%2e/access.py", "/access.py"])
def test_only_the_page_s_files_are_served(untouched, path):
    assert untouched.ask("GET", path).status == 404
