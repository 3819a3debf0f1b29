"""Real node processes on a private domain, and a node of the test's own to talk to them.

    with RosRun() as ros:
        planner = ros.start("planner", robots=["a", "b"])
        plans = ros.collect(FleetPlan, "fleet_plan", qos.LATCHED)
        reply = ros.call(PlanFormation, "plan_formation", request)
        ros.wait_for(lambda: plans, "a plan")

Leaving the block interrupts each process, and fails unless each exits 0.
"""

import contextlib
import faulthandler
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import rclpy
import yaml
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from mapf_flow_ros.cli.commands.demo.nodes import private_domain
from mapf_flow_ros.environment import use_own_dds_profile
from mapf_flow_ros.ros.replies import RESEND_SECONDS, LostReplies

# Long enough for a heavily loaded machine. Only a failing test waits it out.
PATIENCE = 90.0
_HARMLESS = (DescribeParameters, GetParameters, ListParameters)


class NodeProcess:
    def __init__(self, name, command, environment, log_path):
        self.name = name
        self.expected_exit = 0
        self._log_path = log_path
        with log_path.open("wb") as log:
            self.process = subprocess.Popen(
                command,
                env=environment,
                cwd=log_path.parent,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
            )

    def output(self):
        return self._log_path.read_text(errors="replace")

    def wait(self):
        """The exit code of a process that should end by itself. Any code is then expected."""
        self.expected_exit = self.process.wait(PATIENCE)
        return self.expected_exit

    def interrupt(self):
        """Send Ctrl-C, and return the exit code."""
        self.process.send_signal(signal.SIGINT)
        try:
            return self.process.wait(PATIENCE)
        except subprocess.TimeoutExpired:
            self.process.kill()
            return self.process.wait(PATIENCE)

    def kill(self):
        self.process.kill()
        self.wait()


class RosRun(contextlib.ExitStack):
    discovery_range = "LOCALHOST"
    launcher = ()

    def __enter__(self):
        super().__enter__()
        # Set before the first context is made: rcl reads it from the environment only.
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = self.discovery_range
        for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
            os.environ.pop(name, None)
        self.domain = self.enter_context(private_domain())
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.environment = {
            **os.environ,
            "ROS_DOMAIN_ID": str(self.domain),
            "ROS_LOG_DIR": str(self.folder),
        }
        self.processes = []
        self._clients = {}
        self._hang_report = self.enter_context((self.folder / "hang.txt").open("w"))
        self.callback(faulthandler.cancel_dump_traceback_later)
        use_own_dds_profile()
        self.context = rclpy.Context()
        rclpy.init(
            args=["--ros-args", "--disable-external-lib-logs"],
            context=self.context,
            domain_id=self.domain,
            signal_handler_options=SignalHandlerOptions.NO,
        )
        self.callback(self.context.try_shutdown)
        self.node = rclpy.create_node("test", context=self.context)
        self.callback(self.node.destroy_node)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.callback(self.executor.shutdown, 1.0)
        self._replies = self.enter_context(LostReplies(self.node))
        self.push(self._end_processes)
        return self

    def _end_processes(self, failure, _error, _traceback):
        codes = [(process, process.interrupt()) for process in self.processes]
        # DDS can hang while it closes, holding the GIL, and only this can then end the wait.
        faulthandler.dump_traceback_later(PATIENCE, exit=True, file=self._hang_report)
        for process, _ in codes:
            print(f"--- {process.name}\n{process.output()}")
        if failure is None:
            wrong = {process.name: code for process, code in codes if code != process.expected_exit}
            assert not wrong, f"exit codes: {wrong}"

    def start(self, executable, *, namespace="", remap=None, params_file=None, **parameters):
        """Start `planner`, `sim_executor` or `follower` with these parameters, then the file's."""
        file = self.folder / f"{len(self.processes)}.yaml"
        arguments = ["--ros-args"]
        if parameters:
            file.write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
            arguments += ["--params-file", str(file)]
        if params_file:
            arguments += ["--params-file", str(params_file)]
        rules = {**({"__ns": f"/{namespace.lstrip('/')}"} if namespace else {}), **(remap or {})}
        for old, new in rules.items():
            arguments += ["-r", f"{old}:={new}"]
        return self.start_python(executable, "-m", f"mapf_flow_ros.ros.{executable}", *arguments)

    def start_python(self, name, *arguments):
        log_path = self.folder / f"{len(self.processes)}.log"
        command = [*self.launcher, sys.executable, *arguments]
        process = NodeProcess(name, command, self.environment, log_path)
        self.processes.append(process)
        return process

    def wait_for(self, condition, what, seconds=PATIENCE):
        """Spin until `condition()` is true, and return it. Fails at once if a node has died."""
        deadline = time.monotonic() + seconds
        while not (outcome := condition()):
            assert time.monotonic() < deadline, f"waited {seconds:g} s for {what}"
            for process in self.processes:
                code = process.process.poll()
                assert code in (None, process.expected_exit), f"{process.name} exited with {code}"
            self.executor.spin_once(timeout_sec=0.02)
            self._replies.resend()
        return outcome

    def spin_for(self, seconds):
        end = time.monotonic() + seconds
        self.wait_for(lambda: time.monotonic() >= end, "time to pass", seconds + PATIENCE)

    def result_of(self, future, what="a reply"):
        self.wait_for(future.done, what)
        return future.result()

    def collect(self, message_type, topic, profile=100):
        """A list that fills with the topic's messages while the test waits."""
        messages = []
        self.node.create_subscription(message_type, topic, messages.append, profile)
        return messages

    def call_async(self, service_type, name, request=None):
        if name not in self._clients:
            self._clients[name] = self.node.create_client(service_type, name)
        client = self._clients[name]
        self.wait_for(client.service_is_ready, f"the service {name}")
        return client.call_async(request or service_type.Request())

    def call(self, service_type, name, request=None):
        """Asks once and waits, since our nodes send a lost reply again.

        A question that changes nothing is repeated, for a node that discovers the client later
        than it keeps a reply.
        """
        calls = [self.call_async(service_type, name, request)]
        began = time.monotonic()

        def replied():
            if service_type in _HARMLESS and time.monotonic() - began > RESEND_SECONDS * len(calls):
                calls.append(self.call_async(service_type, name, request))
            return next((call for call in calls if call.done()), None)

        return self.wait_for(replied, f"{name} to reply").result()
