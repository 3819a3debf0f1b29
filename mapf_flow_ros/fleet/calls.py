"""Calls that other threads leave for the fleet's."""

from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any, TypeVar

Result = TypeVar("Result")


class Calls:
    def __init__(self) -> None:
        self._waiting: SimpleQueue[tuple[Callable[[], object], Future[Any]]] = SimpleQueue()

    def add(self, call: Callable[[], Result]) -> Future[Result]:
        future: Future[Result] = Future()
        self._waiting.put((call, future))
        return future

    def run(self) -> None:
        # Only those added so far, so that a busy thread cannot hold up the releases.
        for _ in range(self._waiting.qsize()):
            call, future = self._waiting.get()
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(call())
                except Exception as error:
                    future.set_exception(error)
