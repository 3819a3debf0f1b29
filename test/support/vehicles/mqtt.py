"""A real Mosquitto on loopback, virtual vehicles of vda-5050-lib, and `mapf-flow serve`."""

import contextlib
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import threading
import time
import urllib.request
from pathlib import Path

import numpy as np

PATIENCE = 90.0
MOSQUITTO = shutil.which("mosquitto", path=os.environ["PATH"] + os.pathsep + "/usr/sbin")


def what_is_missing(*, vehicles=True):
    if MOSQUITTO is None:
        return "needs the broker mosquitto"
    probe = ["node", "-e", "require('vda-5050-lib')"]
    if vehicles and not (
        shutil.which("node") and subprocess.run(probe, capture_output=True).returncode == 0
    ):
        return "needs node, with npm's vda-5050-lib on NODE_PATH"
    return ""


def wait_for(condition, what, seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, f"waited {seconds:g} s for {what}"
        time.sleep(0.05)
    return outcome


def end(process):
    process.kill()
    process.wait(PATIENCE)


class Mosquitto(contextlib.AbstractContextManager):
    def __init__(self, folder, settings=("allow_anonymous true",)):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self._file = folder / "mosquitto.conf"
        # As root it would become another user, who cannot read the test's files.
        user = ["user root"] if os.geteuid() == 0 else []
        self._file.write_text("\n".join([f"listener {self.port} 127.0.0.1", *user, *settings, ""]))
        self.start()

    def start(self):
        self._process = subprocess.Popen([MOSQUITTO, "-c", self._file], stderr=subprocess.DEVNULL)
        wait_for(self._listens, "the broker")

    def _listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def kill(self):
        end(self._process)

    def __exit__(self, *_):
        self.kill()


class VirtualVehicles(contextlib.AbstractContextManager):
    """`track` has the vehicles' own positions, a frame for each time that any is heard."""

    def __init__(self, port, starts, speeds):
        self.names = [f"v{index}" for index in range(len(starts))]
        self.places = np.array(starts, float)[:, :2]
        self.track = []
        self._port, self._speeds, self._processes = port, speeds, []

    def start(self, indices):
        """Those vehicles, where they stand, in a process that can be killed by itself."""
        listed = [
            {"name": self.names[i], "x": x, "y": y, "yaw": 0, "speed": self._speeds[i]}
            for i, (x, y) in zip(indices, self.places[list(indices)].tolist(), strict=True)
        ]
        script = Path(__file__).with_name("virtual_vehicles.js")
        process = subprocess.Popen(
            ["node", script, str(self._port), json.dumps(listed)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        process.reader = threading.Thread(target=self._read, args=[process], daemon=True)
        process.reader.start()
        self._processes.append(process)
        return process

    def kill(self, process):
        end(process)
        process.reader.join(PATIENCE)

    def _read(self, process):
        for line in process.stdout:
            for name, place in json.loads(line).items():
                self.places[int(name[1:])] = place
            self.track.append(self.places.copy())

    def __exit__(self, *_):
        for process in self._processes:
            self.kill(process)


class MasterProcess(contextlib.AbstractContextManager):
    def __init__(self, folder, map_file, url, *options, environment=()):
        self._log = folder / f"serve-{time.monotonic_ns()}.log"
        command = [sys.executable, "-m", "mapf_flow_ros.cli.main", "serve", map_file]
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                [*command, "--vda5050", url, "--port", "0", *options],
                cwd=folder,
                env={**os.environ, **dict(environment)},
                stdout=log,
                stderr=subprocess.STDOUT,
            )
        self._address = wait_for(self._printed_address, "the console's address")[0]

    def _printed_address(self):
        assert self.process.poll() is None, self.output()
        return re.search(r"http://127\.0\.0\.1:\d+", self.output())

    def output(self):
        return self._log.read_text()

    def call(self, route, body=None):
        data = None if body is None else json.dumps(body).encode()
        headers = {"Content-Type": "application/json"}
        request = urllib.request.Request(f"{self._address}/api/{route}", data, headers)
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(request, timeout=PATIENCE) as reply:
            return json.load(reply)

    def wait_for_vehicles(self, count):
        def idle():
            robots = self.call("state")["robots"]
            return sum(robot["state"] == "idle" for robot in robots)

        wait_for(lambda: idle() == count, f"{count} idle vehicles")

    def ended(self, request_id):
        """The request, once it has ended."""
        (request,) = (one for one in self.call("state")["requests"] if one["id"] == request_id)
        return request if request["state"] == "ended" else None

    def __exit__(self, *_):
        self.process.terminate()
        try:
            self.process.wait(PATIENCE)
        finally:
            end(self.process)
            print(self.output(), file=sys.stderr)
