"""Runs a node as a process: start-up, spinning, and a clean exit on Ctrl-C."""

import faulthandler
import os
import re
import signal
import sys
from collections.abc import Callable, Sequence

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation as bindings
from rclpy.logging import LoggingSeverity, get_logger_effective_level, set_logger_level
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.timer import Timer

from mapf_flow_ros.environment import use_own_dds_profile
from mapf_flow_ros.errors import BadFileError, BadInputError, MapfFlowError
from mapf_flow_ros.formats.ros_parameters import misspellings
from mapf_flow_ros.ros.replies import LostReplies

_SIGNAL_POLL_SECONDS = 0.1
_EXIT_SECONDS = 60.0


def run_node(make_node: Callable[[], Node], args: Sequence[str] | None = None) -> int:
    """Spin a node until SIGINT, SIGTERM or SIGHUP, and return the exit code.

    If the node has a method `on_shutdown`, it runs while the node can still publish, also after
    a crash. A refusal during start-up is one line on standard error, and exit code 2.
    """
    signals: list[int] = []
    endings = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    for number in endings:
        signal.signal(number, lambda received, _frame: signals.append(received))
    try:
        try:
            _init(args)
            node = make_node()
        except MapfFlowError as error:
            print(f"error: {error}", file=sys.stderr, flush=True)
            # Fast DDS can crash if it is closed in the midst of its first discovery.
            os._exit(2)
        _warn_of_misspellings(node)
        with LostReplies(node) as replies:
            _spin(node, replies, until=lambda: bool(signals))
        return 0
    finally:
        # A terminal and `ros2 launch` each send a signal. The second must not kill the exit.
        for number in endings:
            signal.signal(number, signal.SIG_IGN)
        rclpy.try_shutdown()


def _init(args: Sequence[str] | None) -> None:
    """Raises `BadInputError` for ROS arguments that are wrong, in place of rcl's own report."""
    use_own_dds_profile()
    set_logger_level("rcl", LoggingSeverity.FATAL)
    try:
        # rclpy's own handlers would shut the context down before a last message could leave.
        rclpy.init(args=args and list(args), signal_handler_options=SignalHandlerOptions.NO)
    except bindings.UnknownROSArgsError as error:
        raise BadInputError(f"unknown ROS arguments: {error}") from None
    except bindings.RCLError as error:
        cause = _cause_of(error)
        if rule := re.search(r"remap rule: ('.*')\. Error", cause):
            cause = (
                f"cannot read {rule[1]}: a name has only letters, digits and underscores, and "
                "starts with no digit, and a namespace starts with /"
            )
        raise BadInputError(cause) from None
    # Unless the arguments have set it.
    if get_logger_effective_level("rcl") == LoggingSeverity.FATAL:
        set_logger_level("rcl", LoggingSeverity.UNSET)


def require_readable(params_file: str) -> None:
    """Raises `BadFileError` if ROS's own parser, which is stricter than ours, would refuse it."""
    use_own_dds_profile()
    set_logger_level("rcl", LoggingSeverity.FATAL)
    context = rclpy.Context()
    try:
        context.init(["--ros-args", "--params-file", params_file], initialize_logging=False)
    except bindings.RCLError as error:
        cause = _cause_of(error).rpartition("Error: ")[2]
        raise BadFileError(f"ROS cannot read {params_file}: {cause}") from None
    context.shutdown()


def _cause_of(error: Exception) -> str:
    return str(error).removeprefix("failed to initialize rcl: ").partition(", at /")[0]


def _warn_of_misspellings(node: Node) -> None:
    # rclpy has no public way to list the values that no declaration has taken.
    given, declared = node._parameter_overrides, node.get_parameters_by_prefix("")
    for name, meant in misspellings(given, declared).items():
        node.get_logger().warning(f"there is no parameter {name}; if you mean {meant}, write that")


def _spin(node: Node, replies: LostReplies, until: Callable[[], bool]) -> None:
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    try:
        while not until():
            executor.spin_once(timeout_sec=_SIGNAL_POLL_SECONDS)
            replies.resend()
    finally:
        # If DDS hangs while it closes, this ends the process, which ignores signals by then.
        faulthandler.dump_traceback_later(_EXIT_SECONDS, exit=True)
        if hasattr(node, "on_shutdown"):
            node.on_shutdown()
        executor.shutdown(timeout_sec=1.0)
        node.destroy_node()


def now_seconds(node: Node) -> float:
    """The node's time, which is simulated under `use_sim_time`, and then 0 before any `/clock`."""
    return float(node.get_clock().now().nanoseconds) * 1e-9


def wall_timer(node: Node, rate: float, callback: Callable[[], None]) -> Timer:
    """A timer that also runs while simulated time is paused or absent."""
    return node.create_timer(1 / rate, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))
