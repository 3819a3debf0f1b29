"""The WebSocket, with real clients."""

import asyncio
import json
import socket

import aiohttp
import pytest
from support.console import PATIENCE, ServedFleet, validate, wait_for

from mapf_flow_ros.web import live
from mapf_flow_ros.web.frames import Frame


def watch(fleet, script):
    """Runs `script(next_frame, session)` with one client connected."""

    async def run():
        async with (
            aiohttp.ClientSession() as session,
            session.ws_connect(f"{fleet.url}/api/live") as link,
        ):

            async def next_frame():
                frame = await link.receive_json(timeout=PATIENCE)
                validate(frame, {"$ref": "#/components/schemas/Frame"})
                return frame

            await asyncio.wait_for(script(next_frame, session), PATIENCE)

    asyncio.run(run())


def test_the_first_frame_has_everything_and_later_ones_what_changed(fleet):
    async def script(next_frame, _session):
        async def until(part):
            while part not in (frame := await next_frame()):
                pass
            return frame

        first = await next_frame()
        assert first["robots"] == fleet.state()["robots"]
        assert first["setup"] == fleet.expect(200, "GET", "/api/setup")
        assert set(await next_frame()) == {"time"}
        fleet.submit(goals=[[5, 4]], robots=["r2"], dry_run=True)
        number = fleet.submit(goals=[[5, 1]], robots=["r0"])
        assert list((await until("requests"))["requests"]) == [str(number)]
        fleet.run(30)
        while (await until("requests"))["requests"][str(number)]["state"] != "ended":
            pass

    watch(fleet, script)


def test_a_client_that_skips_frames_misses_no_change():
    old = Frame(
        1.0, {"setup": "1", "robots": "[1]"}, {"routes": {"a": "[1]", 'b"': "[2]", "c": "[3]"}}
    )
    new = Frame(
        9.0, {"setup": "1", "robots": "[2]"}, {"routes": {"a": "[4]", "c": "[3]", "d": "[5]"}}
    )
    changes = {"time": 9.0, "robots": [2], "routes": {"a": [4], 'b"': None, "d": [5]}}
    assert json.loads(new.since(old)) == changes


def test_a_client_that_reads_nothing_holds_nobody_up_and_is_dropped(monkeypatch):
    monkeypatch.setattr(live, "RATE", 100.0)
    monkeypatch.setattr(live, "SEND_SECONDS", 1.0)
    # Frames so large that a few fill every buffer.
    names = [letter * 100_000 for letter in "abc"]
    with ServedFleet(names=names, pace=5) as fleet, socket.socket() as dead:
        dead.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        dead.connect((fleet.host, fleet.port))
        dead.sendall(
            b"GET /api/live HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\n"
            b"Upgrade: websocket\r\nSec-WebSocket-Version: 13\r\n"
            b"Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
        )
        assert dead.recv(12) == b"HTTP/1.1 101"
        number = fleet.submit(shape="line", center=[4, 3], spacing=1.0)
        assert fleet.ended(number)["error_code"] == 0

        def is_dropped():
            try:
                dead.send(b"\x8a\x80\0\0\0\0")  # A pong, which asks for no answer.
            except ConnectionError:
                return True

        wait_for(is_dropped, "the console to hang up")


def test_the_state_is_read_only_after_a_steps_releases_have_left(fleet, monkeypatch):
    fleet.submit(goals=[[6, 1]], robots=["r0"])
    fleet.run(1.0)
    fleet.loop.stop()
    order = []
    monkeypatch.setattr(fleet.simulation, "send_permits", lambda _: order.append("releases"))
    fleet.manager.look(lambda: order.append("look"))
    fleet.manager.post(lambda: order.append("command"))
    fleet.simulation.step()
    assert order == ["command", "releases", "look"]


def test_there_is_a_limit_to_the_clients(untouched, monkeypatch):
    monkeypatch.setattr(live, "MOST_CLIENTS", 1)

    async def script(next_frame, session):
        with pytest.raises(aiohttp.WSServerHandshakeError, match="503"):
            await session.ws_connect(f"{untouched.url}/api/live")
        assert "robots" in await next_frame()

    watch(untouched, script)


def test_a_plain_request_is_told_what_to_use(untouched):
    assert "/api/state" in untouched.expect(400, "GET", "/api/live")["error_msg"]
