"""Sends a reply again if Fast DDS could not deliver it.

A client's request writer and its reply reader are discovered apart. A client may call once it has
discovered the server, when the server knows only the writer. The server then waits 0.1 s for the
reader, drops the reply, and goes on as if it had been sent. If the reader's announcement was lost,
DDS repeats it only a second or so later.
"""

import time
import warnings
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation as bindings
from rclpy.node import Node

RESEND_SECONDS = 15.0
# An attempt that fails holds the node's thread for 0.1 s, so they are kept well apart.
_PAUSE_SECONDS = 0.5
_NO_WAY_BACK = "client will not receive response"
# Every reply leaves through one of these, also those of the services that rclpy makes itself.
_SENDERS = (
    (bindings.Service, "service_send_response"),
    (bindings.ActionServer, "send_goal_response"),
    (bindings.ActionServer, "send_cancel_response"),
    (bindings.ActionServer, "send_result_response"),
)


class LostReplies(ExitStack):
    """While entered, it keeps each reply that this process loses. Call `resend` between spins."""

    def __init__(self, node: Node):
        super().__init__()
        self._node = node
        self._lost: deque[tuple[float, Callable[[], None]]] = deque()
        self._next_attempt = 0.0

    def __enter__(self) -> "LostReplies":
        for owner, name in _SENDERS:
            self.callback(setattr, owner, name, vars(owner)[name])
            setattr(owner, name, self._keeping(getattr(owner, name)))
        return self

    def resend(self) -> None:
        now = time.monotonic()
        if not self._lost or now < self._next_attempt:
            return
        self._next_attempt = now + _PAUSE_SECONDS
        if now < self._lost[0][0] and self._a_client_is_half_discovered():
            return
        while self._lost:
            deadline, send = self._lost.popleft()
            if _delivers(send):
                self._node.get_logger().info("a reply was lost, and has been sent again")
                continue
            if now < deadline:
                self._lost.append((deadline, send))
            else:
                self._node.get_logger().warning(
                    f"a client could not be sent its reply for {RESEND_SECONDS:g} s"
                )
            return

    def _keeping(self, sender: Callable[..., None]) -> Callable[..., None]:
        def send_or_keep(*arguments: Any) -> None:
            send = partial(sender, *arguments)
            if not _delivers(send):
                self._lost.append((time.monotonic() + RESEND_SECONDS, send))

        return send_or_keep

    def _a_client_is_half_discovered(self) -> bool:
        """Then an attempt would only hold up the node. The names are DDS's own for a service."""
        node = self._node
        served = node.get_service_names_and_types_by_node(node.get_name(), node.get_namespace())
        return any(
            len(node.get_publishers_info_by_topic(f"rq{name}Request", no_mangle=True))
            > len(node.get_subscriptions_info_by_topic(f"rr{name}Reply", no_mangle=True))
            for name, _types in served
        )


def _delivers(send: Callable[[], None]) -> bool:
    """rclpy tells of the loss by a warning or by an error, as its version has it."""
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always", RuntimeWarning)
        try:
            send()
        except bindings.RCLError as error:
            if _NO_WAY_BACK in str(error):
                return False
            raise
    return not any(_NO_WAY_BACK in str(warning.message) for warning in told)
