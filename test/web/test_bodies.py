"""A bad body gets a 4xx that names the cause. The fixture checks that nothing moved."""

import gzip
import socket

import pytest
from support.console import PATIENCE

from mapf_flow_ros.web import bodies

BAD = [
    (b"", "not JSON"),
    (b'{"goals": [[1, 2]', "not JSON"),
    (b"\xff\xfe\xff", "not JSON"),
    (b"[" * 100_000, "nested too deeply"),
    (b"[[3, 3]]", "must be a JSON object"),
    (b'{"goals": [[3, 3]], "dryrun": true}', 'no field "dryrun"'),
    (b'{"goals": [[3, 3]], "dry_run": true, "dry_run": false}', "twice"),
    (b'{"goals": [[3, 3]], "dry_run": "yes"}', "dry_run must be true or false"),
    (b'{"goals": []}', "one goal or more"),
    (b'{"goals": "here"}', "one goal or more"),
    (b'{"goals": [3, 3]}', "goal 0 must be"),
    (b'{"goals": [[3, 3], [4]]}', "goal 1 must be"),
    (b'{"goals": [[3, "3"]]}', "goal 0 must be"),
    (b'{"goals": [[3, true]]}', "goal 0 must be"),
    (b'{"goals": [[3, NaN]]}', "finite"),
    (b'{"goals": [[3, 1e999]]}', "finite"),
    (b'{"goals": [[3, ' + b"9" * 400 + b"]]}", "finite"),
    (b'{"goals": [[3, 3]], "robots": []}', "one name or more"),
    (b'{"goals": [[3, 3]], "robots": "r0"}', "one name or more"),
    (b'{"goals": [[3, 3]], "robots": [0]}', "one name or more"),
    (b'{"goals": [[3, 3]], "spacing": 1}', "spacing goes with a shape"),
    (b'{"goals": [[3, 3]], "priority": 1.5}', "whole number"),
    (b'{"shape": "line", "center": [3]}', "center must be"),
    (b'{"shape": "line", "center": [3, 3], "spacing": -1}', "above 0"),
    (b'{"shape": {"a": 1}}', "shape must be a name"),
]


@pytest.mark.parametrize(("body", "cause"), BAD, ids=[repr(body[:50]) for body, _ in BAD])
def test_a_malformed_body(untouched, body, cause):
    refusal = untouched.expect(400, "POST", "/api/requests", body)
    assert cause in refusal["error_msg"]
    assert len(refusal["error_msg"]) < 400


def test_a_missing_field(untouched):
    refusal = untouched.expect(400, "POST", "/api/simulation/boxes", {"x": 3, "y": None})
    assert "lacks y" in refusal["error_msg"]


def test_too_many_goals(untouched):
    refusal = untouched.expect(413, "POST", "/api/requests", {"goals": [[3, 3]] * 10_001})
    assert "10,001 goals" in refusal["error_msg"]


def test_an_oversized_body_is_refused_before_it_is_sent(untouched):
    refusal = untouched.expect(413, "POST", "/api/requests", b"", {"Content-Length": str(10**10)})
    assert "1,048,576 bytes" in refusal["error_msg"]


def test_an_oversized_body_that_does_not_state_its_size(untouched):
    chunks = iter([b" " * 2**16] * 17)
    assert untouched.expect(413, "POST", "/api/requests", chunks)["error_code"] == 103


def test_a_compressed_body(untouched):
    body, headers = gzip.compress(b'{"goals": [[3, 3]]}'), {"Content-Encoding": "gzip"}
    untouched.expect(415, "POST", "/api/requests", body, headers)


def test_a_body_that_never_ends(untouched, monkeypatch):
    monkeypatch.setattr(bodies, "BODY_SECONDS", 0.05)
    with socket.create_connection((untouched.host, untouched.port), PATIENCE) as client:
        client.sendall(
            b"POST /api/requests HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n\r\n"
            b'{"goals": [[3, 3]]}'
        )
        assert client.recv(100).startswith(b"HTTP/1.1 408")
