"""Our end of the relay: what a running Gazebo says, and what it is told."""

import json
import os
import subprocess
from collections.abc import Sequence
from typing import Any

from mapf_flow_ros.errors import MapfFlowError
from mapf_flow_ros.gazebo.installation import RELAY, Gazebo
from mapf_flow_ros.gazebo.robot import command_topic, pose_topic, scan_topic
from mapf_flow_ros.gazebo.world import WORLD

_EXIT_SECONDS = 5.0


class Connection:
    """The lines are those that `relay.py` describes. It pauses the world when it connects."""

    def __init__(self, gazebo: Gazebo, robots: Sequence[str], *, lidar: bool):
        topics = {
            "control": f"/world/{WORLD}/control",
            "poses": [pose_topic(name) for name in robots],
            "commands": [command_topic(name) for name in robots],
            "scans": [scan_topic(name) for name in robots if lidar],
        }
        self._relay = subprocess.Popen(
            [gazebo.python, RELAY, json.dumps(topics)],
            env=gazebo.environment(),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            # Ctrl-C is for the node. The relay ends when its input closes.
            start_new_session=True,
        )
        assert self._relay.stdin and self._relay.stdout  # noqa: PT018
        self._orders, self._news = self._relay.stdin, self._relay.stdout
        os.set_blocking(self._news.fileno(), False)
        self._unfinished = b""

    def unread(self) -> list[dict[str, Any]]:
        if (code := self._relay.poll()) is not None:
            raise MapfFlowError(f"the relay to Gazebo ended with exit code {code}")
        *lines, self._unfinished = (self._unfinished + (self._news.read() or b"")).split(b"\n")
        return [json.loads(line) for line in lines]

    def tell(self, commands: Sequence[Sequence[float]], until: float | None) -> None:
        if commands or until:
            self._orders.write(json.dumps({"commands": commands, "until": until}).encode() + b"\n")

    def close(self) -> None:
        self._orders.close()
        try:
            self._relay.wait(_EXIT_SECONDS)
        except subprocess.TimeoutExpired:
            self._relay.kill()
            self._relay.wait(_EXIT_SECONDS)
