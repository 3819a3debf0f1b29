"""A thread for the fleet manager, for programs that have no loop of their own."""

import logging
import threading
import time
from collections.abc import Callable

_log = logging.getLogger(__name__)


class FleetLoop:
    """Calls `step` `rate` times a second, and at once after `wake`, from `start` until `stop`.

    Give `wake` to the manager. While the loop runs, other threads may only `post` and `look`.
    """

    def __init__(self, step: Callable[[], object], rate: float = 20.0):
        self._step, self._period = step, 1 / rate
        self._woken = threading.Event()
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="fleet", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        self._woken.set()

    def stop(self) -> None:
        """Returns once the last step is over. The caller's thread may then close the manager."""
        self._stopping = True
        self.wake()
        if self._thread.is_alive():
            self._thread.join()

    def _run(self) -> None:
        due = time.monotonic()
        while not self._stopping:
            self._woken.clear()
            now = time.monotonic()
            if now >= due:
                due = max(due + self._period, now)
            try:
                self._step()
            except Exception:  # With no thread left, nobody could even stop the fleet.
                _log.exception("a step of the fleet manager failed")
            if not self._stopping:
                self._woken.wait(due - time.monotonic())
