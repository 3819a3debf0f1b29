"""Runs nodes as child processes that hear no other ROS, and that end when this process does."""

import ctypes
import os
import random
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import yaml

from mapf_flow_ros.errors import MapfFlowError

# Their UDP ports lie below Linux's ephemeral range. The low ids are left to people.
_DOMAINS = range(40, 100)
# Each of these could take the traffic off loopback, or stop it.
_NETWORK_SETTINGS = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS_SUPER_CLIENT",
    "ROS_LOCALHOST_ONLY",
    "ROS_SECURITY_ENABLE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "CYCLONEDDS_URI",
)
_EXIT_SECONDS = 10.0
_PR_SET_PDEATHSIG = 1


@contextmanager
def private_domain() -> Iterator[int]:
    """Hold a ROS domain that nothing on this machine uses.

    The lock is an abstract socket, which ends with its process.
    """
    for domain in random.SystemRandom().sample(_DOMAINS, len(_DOMAINS)):
        with socket.socket(socket.AF_UNIX) as lock:
            try:
                lock.bind(f"\0mapf_flow_ros.domain.{domain}")
                _probe_ports(domain)
            except OSError:
                continue
            yield domain
            return
    raise MapfFlowError(f"all ROS domains from {_DOMAINS[0]} to {_DOMAINS[-1]} are in use")


def _probe_ports(domain: int) -> None:
    """Raises OSError if a DDS participant holds one of the domain's first unicast ports."""
    first = 7400 + 250 * domain + 10
    for port in range(first, first + 16, 2):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", port))


class PrivateNodes(ExitStack):
    """Entering it moves this process, too, to the private domain. Do so before `rclpy.init`."""

    def __enter__(self) -> "PrivateNodes":
        super().__enter__()
        self.namespace = f"/demo_{os.getpid()}"
        self._folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="mapf-flow-")))
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        for name in _NETWORK_SETTINGS:
            os.environ.pop(name, None)
        os.environ.update(
            ROS_DOMAIN_ID=str(self.enter_context(private_domain())),
            ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST",
            ROS_LOG_DIR=str(self._folder),
        )
        return self

    def start(self, node: str, **parameters: Any) -> None:
        file = self._folder / f"{node}.yaml"
        file.write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
        arguments = ["--ros-args", "--params-file", str(file), "-r", f"__ns:={self.namespace}"]
        with (self._folder / f"{node}.txt").open("wb") as log:
            self._processes[node] = process = subprocess.Popen(
                [sys.executable, "-m", f"mapf_flow_ros.ros.{node}", *arguments],
                # In a checkout, `-m` would find the source before the installed package.
                cwd=self._folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                start_new_session=True,
                preexec_fn=_ending_with_parent(),
            )
        self.callback(_end, process)

    def check(self) -> None:
        """Raises if a node has ended."""
        for node, process in self._processes.items():
            if (code := process.poll()) is not None:
                lines = (self._folder / f"{node}.txt").read_text(errors="replace").splitlines()
                cause = f": {lines[-1]}" if lines else ""
                raise MapfFlowError(f"the {node} node ended with exit code {code}{cause}")


def _ending_with_parent() -> Callable[[], object]:
    """For a child to call, so that it does not outlive a parent that is killed outright."""
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))


def _end(process: "subprocess.Popen[bytes]") -> None:
    process.terminate()
    try:
        process.wait(_EXIT_SECONDS)
    except subprocess.TimeoutExpired:
        pass
    finally:
        process.kill()
        process.wait(_EXIT_SECONDS)
