"""A real console on loopback, and a client that holds every reply against the OpenAPI file."""

import contextlib
import http.client
import json
import re
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import jsonschema
import numpy as np
import yaml

import mapf_flow_ros.web
from mapf_flow_ros.fleet import FleetSettings
from mapf_flow_ros.fleet.loop import FleetLoop
from mapf_flow_ros.fleet.simulated import FleetSimulation
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.web.access import Access
from mapf_flow_ros.web.console import Console

PATIENCE = 60.0
OPENAPI = yaml.safe_load((Path(mapf_flow_ros.web.__file__).parent / "openapi.yaml").read_text())
STARTS = [(1.0, 1.0, 0.0), (1.0, 2.5, 0.0), (1.0, 4.0, 0.0)]
IN_THE_CLOSET = (9.0, 3.0)
CLOSET_GAP = (8.05, 3.0)


def hall():
    """10 m by 6 m. Its last 2 m are a closet, behind a gap too narrow for a robot."""
    blocked = np.ones((120, 200), bool)
    blocked[2:-2, 2:-2] = False
    blocked[:, 160:162] = True
    blocked[57:63, 160:162] = False
    return OccupancyMap(blocked, 0.05)


def validate(document, schema):
    """Also fails on a field that the file does not describe."""
    root = _closed({**schema, "components": _components()})
    jsonschema.Draft202012Validator(root).validate(document)


@cache
def _components():
    schemas = {name: _closed(schema) for name, schema in OPENAPI["components"]["schemas"].items()}
    request = schemas["Request"]
    with_plan = schemas["RequestWithPlan"]
    schemas["RequestWithPlan"] = {
        **request,
        "required": request["required"] + with_plan["required"],
        "properties": request["properties"] | with_plan["properties"],
    }
    return {"schemas": schemas}


def _closed(schema):
    return {**schema, "additionalProperties": False} if "properties" in schema else schema


def operation_of(method, path):
    for template, item in OPENAPI["paths"].items():
        if re.fullmatch(re.sub(r"\{\w+\}", "[^/]+", template), path.partition("?")[0]):
            return item.get(method.lower())
    return None


@dataclass
class Reply:
    status: int
    headers: http.client.HTTPMessage
    content: bytes

    @property
    def json(self):
        return json.loads(self.content)


class Client:
    def __init__(self, port, host="127.0.0.1"):
        self.host, self.port = host, port
        self.url = f"http://{host}:{port}"

    def ask(self, method, path, body=None, headers=None):
        """`body` is sent as JSON, unless it is bytes or yields them."""
        raw = json.dumps(body) if isinstance(body, dict | list) else body
        connection = http.client.HTTPConnection(self.host, self.port, timeout=PATIENCE)
        with contextlib.closing(connection):
            connection.request(method, path, raw, headers or {})
            response = connection.getresponse()
            reply = Reply(response.status, response.headers, response.read())
        if operation := operation_of(method, path):
            _check_against(operation, raw, reply)
        return reply

    def expect(self, status, method, path, body=None, headers=None):
        reply = self.ask(method, path, body, headers)
        assert reply.status == status, reply.content
        return reply.json

    def state(self):
        return self.expect(200, "GET", "/api/state")

    def robot(self, name):
        return next(robot for robot in self.state()["robots"] if robot["name"] == name)

    def submit(self, **body):
        return self.expect(202, "POST", "/api/requests", body)["id"]

    def request(self, number):
        return self.expect(200, "GET", f"/api/requests/{number}")

    def ended(self, number):
        wait_for(lambda: self.request(number)["state"] == "ended", f"request {number} to end")
        return self.request(number)


def _check_against(operation, body, reply):
    responses = operation["responses"]
    described = responses.get(str(reply.status))
    if described is None:
        assert reply.status in (401, 403, 408, 409, 413, 415, 503), reply
        described = responses["default"]
    if "$ref" in described:
        described = OPENAPI["components"]["responses"][described["$ref"].rpartition("/")[2]]
    media = described["content"][reply.headers.get_content_type()]
    if "schema" in media:
        validate(reply.json, media["schema"])
    if reply.status < 300 and "requestBody" in operation:
        given = {name: value for name, value in json.loads(body).items() if value is not None}
        validate(given, operation["requestBody"]["content"]["application/json"]["schema"])


def wait_for(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (outcome := condition()):
        assert time.monotonic() < deadline, f"waited {PATIENCE:g} s for {what}"
        time.sleep(0.02)
    return outcome


class ServedFleet(Client, contextlib.ExitStack):
    """A simulated fleet in `hall`, whose clock runs `pace` times as fast as the wall's.

    At a pace of 0 the fleet answers, but its time stands still.
    """

    def __init__(self, starts=STARTS, names=None, pace=10, settings=None, **access):
        contextlib.ExitStack.__init__(self)
        self.pace = pace
        settings = FleetSettings(**{"motion": "smooth", "concurrent": True, **(settings or {})})
        self.simulation = FleetSimulation(hall(), starts, settings, names, lidar=True)
        self.manager = self.simulation.manager
        self.callback(self.manager.close)
        self.simulation.run(1.0)
        self._start_loop()
        self._access = access
        self.open_console(0)
        self.callback(lambda: self.console.close())
        Client.__init__(self, self.console.port)

    def open_console(self, port):
        access = Access(port=port, **self._access)
        self.console = Console(self.manager, access, self.simulation.robots)

    def _start_loop(self):
        self.loop = FleetLoop(self._step, rate=100)
        self.loop.start()
        self.callback(self.loop.stop)

    def _step(self):
        if not self.pace:
            self.manager.step()
        for _ in range(round(self.pace / 5)):
            self.simulation.step()

    def on_fleet_thread(self, act):
        return self.manager.post(act).result(PATIENCE)

    def true_positions(self):
        return self.on_fleet_thread(lambda: self.simulation.robots.poses[:, :2].copy())

    def run(self, seconds, until=lambda: False):
        """Let this much simulated time pass. For a fleet whose pace is 0."""
        self.loop.stop()
        self.simulation.run(seconds, until=until)
        self._start_loop()
