"""Runs nodes and Gazebo as child processes that hear no other ROS, and end when this one does."""

import ctypes
import os
import random
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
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
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="mapf-flow-")))
        self._processes: list[subprocess.Popen[bytes]] = []
        self._essential: list[tuple[str, subprocess.Popen[bytes], Path]] = []
        self.callback(_end, self._processes)
        for name in _NETWORK_SETTINGS:
            os.environ.pop(name, None)
        os.environ.update(
            ROS_DOMAIN_ID=str(self.enter_context(private_domain())),
            ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST",
            ROS_LOG_DIR=str(self.folder),
        )
        return self

    def start(self, node: str, robot: str = "", /, **parameters: Any) -> None:
        """One of our nodes, in the fleet's namespace or in that of a robot."""
        file = self.folder / f"{len(self._processes)}.yaml"
        file.write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
        namespace = f"{self.namespace}/{robot}".rstrip("/")
        arguments = ["--ros-args", "--params-file", str(file), "-r", f"__ns:={namespace}"]
        command = [sys.executable, "-m", f"mapf_flow_ros.ros.{node}", *arguments]
        self.run(f"the {node} node" + (f" of {robot}" if robot else ""), command)

    def run(
        self,
        name: str,
        command: Sequence[str],
        environment: Mapping[str, str] | None = None,
        *,
        essential: bool = True,
    ) -> None:
        log_path = self.folder / f"{len(self._processes)}.txt"
        with log_path.open("wb") as log:
            process = subprocess.Popen(
                command,
                env=environment,
                # In a checkout, `-m` would find the source before the installed package.
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                start_new_session=True,
                preexec_fn=_ending_with_parent(),
            )
        self._processes.append(process)
        if essential:
            self._essential.append((name, process, log_path))

    def check(self) -> None:
        """Raises if an essential process has ended."""
        for name, process, log_path in self._essential:
            if (code := process.poll()) is not None:
                lines = log_path.read_text(errors="replace").strip().splitlines()
                cause = f": {lines[-1]}" if lines else ""
                raise MapfFlowError(f"{name} ended with exit code {code}{cause}")


def _ending_with_parent() -> Callable[[], object]:
    """For a child to call, so that it does not outlive a parent that is killed outright.

    Gazebo can miss a gentler signal while it starts.
    """
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))


def _end(processes: "Sequence[subprocess.Popen[bytes]]") -> None:
    deadline = time.monotonic() + _EXIT_SECONDS
    try:
        for process in processes:
            process.terminate()
        for process in processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(0.0, deadline - time.monotonic()))
    finally:
        for process in processes:
            process.kill()
        for process in processes:
            process.wait(_EXIT_SECONDS)
