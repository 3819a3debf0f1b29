"""Cancellation, the time limit and progress, for work that may take long."""

import math
import threading
import time
from collections.abc import Callable

from mapf_flow_ros.errors import BadInputError, CancelledError, TimeLimitError

Progress = Callable[[str, int, int], None]
"""Called with the stage's name, the work done and the work in all (0 if unknown)."""


class Watch:
    """Long loops call `check` or `report` at least every 20 ms; either may raise to end them."""

    def __init__(
        self,
        *,
        time_limit: float | None = None,
        cancel: threading.Event | None = None,
        progress: Progress | None = None,
    ):
        if time_limit is not None and not time_limit > 0:
            raise BadInputError(f"the time limit must be above 0 seconds, not {time_limit}")
        self.time_limit = time_limit
        self.cancel = cancel
        self.progress = progress
        self._deadline = math.inf if time_limit is None else time.monotonic() + time_limit

    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    def untimed(self) -> "Watch":
        """The same watch with no time limit, to finish a plan that is already in hand."""
        return Watch(cancel=self.cancel, progress=self.progress)

    def check(self) -> None:
        if self.cancel is not None and self.cancel.is_set():
            raise CancelledError("planning was cancelled")
        if self.seconds_left() <= 0:
            raise TimeLimitError(
                f"no plan was found within the time limit of {self.time_limit:g} s; one may exist"
            )

    def report(self, stage: str, done: int = 0, total: int = 0) -> None:
        self.check()
        if self.progress is not None:
            self.progress(stage, done, total)
