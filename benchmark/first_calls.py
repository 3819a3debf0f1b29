"""Starts a planner and a client anew, again and again, and calls as soon as the service shows.

python -m benchmark.first_calls --calls 500

Each is a process and a DDS participant of its own. They are forked, which only saves the imports.
The client asks once, and the calls take turns among the planner's kinds of service.
"""

import multiprocessing
import os
import sys
import tempfile
import time
from pathlib import Path

import click
import rclpy
from rcl_interfaces.srv import GetParameters
from rclpy.action import ActionClient
from std_srvs.srv import Trigger

from mapf_flow_ros.action import GoToFormation
from mapf_flow_ros.cli.commands.demo.nodes import PrivateNodes
from mapf_flow_ros.cli.shared.progress import progress_line
from mapf_flow_ros.ros.planner.node import main as planner_main
from mapf_flow_ros.srv import PlanFormation

_PATIENCE_SECONDS = 30.0
_TARGETS = (
    ("planner/get_parameters", GetParameters),
    ("plan_formation", PlanFormation),
    ("stop", Trigger),
    ("go_to_formation", GoToFormation),
)


@click.command(help=__doc__)
@click.option("--calls", type=click.IntRange(min=1), default=500, show_default=True)
def main(calls: int) -> None:
    processes = multiprocessing.get_context("fork")
    answered = resent = 0
    with PrivateNodes(), tempfile.TemporaryDirectory() as folder, progress_line() as report:
        log = Path(folder, "planner.txt")
        for call in range(calls):
            report("first calls", call, calls)
            planner = processes.Process(target=_serve, args=[log], daemon=True)
            client = processes.Process(target=_call, args=_TARGETS[call % len(_TARGETS)])
            client.start()
            planner.start()
            client.join(3 * _PATIENCE_SECONDS)
            planner.terminate()
            planner.join(_PATIENCE_SECONDS)
            answered += client.exitcode == 0
            resent += "sent again" in log.read_text()
            for process in (client, planner):
                process.kill()
    print(f"{answered} of {calls} first calls got their reply; {resent} replies were sent again")
    sys.exit(answered < calls)


def _serve(log: Path) -> None:
    os.dup2(os.open(log, os.O_WRONLY | os.O_CREAT | os.O_TRUNC), sys.stderr.fileno())
    sys.argv[1:] = ["--ros-args", "-p", "robots:=[a]", "-p", "input_timeout:=0.01"]
    planner_main()


def _call(name: str, kind: type) -> None:
    rclpy.init(args=[])
    node = rclpy.create_node("client")
    if kind is GoToFormation:
        action = ActionClient(node, kind, name)
        is_ready, send, request = action.server_is_ready, action.send_goal_async, kind.Goal()
    else:
        client = node.create_client(kind, name)
        is_ready, send, request = client.service_is_ready, client.call_async, kind.Request()
    deadline = time.monotonic() + _PATIENCE_SECONDS
    # rclpy's own wait looks only every 0.25 s, which would hide most of the race.
    while not is_ready() and time.monotonic() < deadline:
        time.sleep(0.002)
    reply = send(request)
    rclpy.spin_until_future_complete(node, reply, timeout_sec=_PATIENCE_SECONDS)
    answered = reply.done()
    rclpy.shutdown()
    sys.exit(not answered)


if __name__ == "__main__":
    main()
