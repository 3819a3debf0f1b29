"""Gazebo's end of our bridge: its topics as lines of JSON, on standard input and output.

This is a script for Gazebo's own Python, since its bindings may need another Python and another
C++ library than ROS does. It imports nothing of this package. With no argument it only checks that
the bindings load.

Out: {"time", "states": rows of (x, y, yaw, forward, left, turn rate)}, and {"scan": robot, ...}.
In: {"commands": rows of (robot, forward, left, turn rate), "until": the time at which to pause}.
"""

import importlib
import json
import math
import os
import select
import subprocess
import sys
import threading
from collections import defaultdict
from functools import partial
from types import SimpleNamespace
from typing import Any

# By the major version of gz-sim: Harmonic and Ionic. Later bindings have no number in their name.
_BINDINGS = {"8": ("transport13", "msgs10"), "9": ("transport14", "msgs11")}
_MESSAGES = {
    "Boolean": "boolean",
    "LaserScan": "laserscan",
    "Odometry": "odometry",
    "Twist": "twist",
    "WorldControl": "world_control",
}
_START_SECONDS = 120


def load_bindings() -> SimpleNamespace:
    versions = subprocess.check_output(["gz", "sim", "--versions"], text=True, timeout=60)
    transport, messages = _BINDINGS.get(versions.partition(".")[0], ("transport", "msgs"))
    types = {
        name: getattr(importlib.import_module(f"gz.{messages}.{module}_pb2"), name)
        for name, module in _MESSAGES.items()
    }
    return SimpleNamespace(Node=importlib.import_module(f"gz.{transport}").Node, **types)


class Relay:
    """`topics` has the service `control`, and a topic for each robot under the other keys."""

    def __init__(self, gz: SimpleNamespace, topics: dict[str, Any]):
        self._gz, self._node, self._control = gz, gz.Node(), topics["control"]
        self._count = len(topics["poses"])
        self._frames: dict[float, dict[int, list[float]]] = defaultdict(dict)
        self._lock = threading.Lock()
        # Gazebo's libraries print to standard output too.
        self._output = os.fdopen(os.dup(1), "w", buffering=1)
        os.dup2(2, 1)
        self._wheels = [self._node.advertise(topic, gz.Twist) for topic in topics["commands"]]
        self._wait_for_the_world()
        for robot, topic in enumerate(topics["poses"]):
            self._node.subscribe(gz.Odometry, topic, partial(self._pass_pose, robot))
        for robot, topic in enumerate(topics["scans"]):
            self._node.subscribe(gz.LaserScan, topic, partial(self._pass_scan, robot))
        self._write({"ready": True})

    def obey(self, order: dict[str, Any]) -> None:
        for robot, forward, left, turn in order["commands"]:
            twist = self._gz.Twist(linear={"x": forward, "y": left}, angular={"z": turn})
            self._wheels[robot].publish(twist)
        if until := order["until"]:
            sec, nsec = divmod(round(until * 1e9), 10**9)
            # Some bindings keep the GIL while they wait, which holds up the poses. So do not wait.
            self._ask(self._gz.WorldControl(run_to_sim_time={"sec": sec, "nsec": nsec}), 1)

    def _wait_for_the_world(self) -> None:
        for _ in range(_START_SECONDS):
            if self._ask(self._gz.WorldControl(pause=True), 1000):
                return
            # No order comes before we are ready, so this is the end of the input.
            if select.select([sys.stdin], [], [], 0)[0]:
                sys.exit(0)
        sys.exit(f"Gazebo did not offer {self._control} within {_START_SECONDS} s")

    def _ask(self, request: Any, milliseconds: int) -> bool:
        kinds = (self._gz.WorldControl, self._gz.Boolean)
        return bool(self._node.request(self._control, request, *kinds, milliseconds)[0])

    def _pass_pose(self, robot: int, odometry: Any) -> None:
        time, pose, twist = _stamp(odometry), odometry.pose, odometry.twist
        yaw = math.remainder(2 * math.atan2(pose.orientation.z, pose.orientation.w), math.tau)
        frame = self._frames[time]
        frame[robot] = [pose.position.x, pose.position.y, yaw]
        frame[robot] += [twist.linear.x, twist.linear.y, twist.angular.z]
        if len(frame) == self._count:
            self._frames.clear()
            self._write({"time": time, "states": [frame[one] for one in range(self._count)]})

    def _pass_scan(self, robot: int, scan: Any) -> None:
        fields = {
            name: getattr(scan, name)
            for name in ("angle_min", "angle_max", "range_min", "range_max")
        }
        fields |= {"angle_increment": scan.angle_step, "ranges": list(scan.ranges)}
        self._write({"scan": robot, "time": _stamp(scan), "fields": fields})

    def _write(self, line: dict[str, Any]) -> None:
        with self._lock:
            self._output.write(json.dumps(line) + "\n")


def _stamp(message: Any) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nsec * 1e-9)


def main() -> None:
    gz = load_bindings()
    if len(sys.argv) > 1:
        relay = Relay(gz, json.loads(sys.argv[1]))
        for line in sys.stdin:
            relay.obey(json.loads(line))
    # The bindings' threads would call into an interpreter that is closing.
    os._exit(0)


if __name__ == "__main__":
    main()
