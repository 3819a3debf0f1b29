"""Work that runs off the manager's thread, and can be cancelled."""

import threading
from collections.abc import Callable, Generator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Generic, TypeVar

from mapf_flow_ros.watch import Watch

Result = TypeVar("Result")

Waiting = Generator[None, None, Result]
"""A procedure that the manager resumes at each step, until it returns. Closing it ends it."""


class Task(Generic[Result]):
    """With no `pool`, the work is done before this returns."""

    def __init__(self, pool: ThreadPoolExecutor | None, work: Callable[[Watch], Result]):
        self.stage = ""
        self._cancel = threading.Event()
        watch = Watch(cancel=self._cancel, progress=self._note)
        self.future: Future[Result] = pool.submit(work, watch) if pool else Future()
        if pool is None:
            try:
                self.future.set_result(work(watch))
            except Exception as error:
                self.future.set_exception(error)

    def _note(self, stage: str, _done: int, _total: int) -> None:
        self.stage = stage

    def cancel(self) -> None:
        self._cancel.set()
        self.future.cancel()

    def outcome(self) -> Waiting[Result]:
        """Yield until the work is done. Closing the generator cancels the work."""
        try:
            while not self.future.done():
                yield
            return self.future.result()
        finally:
            self.cancel()


class Workers:
    """Threads for tasks. `wake` is called, on any thread, when one ends.

    With 0 threads each task runs inline, so that a run on a simulated clock can be repeated.
    """

    def __init__(self, threads: int, wake: Callable[[], None]):
        self._pool = ThreadPoolExecutor(threads) if threads else None
        self._wake = wake
        self._tasks: list[Task] = []

    def start(self, work: Callable[[Watch], Result]) -> Task[Result]:
        task = Task(self._pool, work)
        if self._pool is not None:
            task.future.add_done_callback(lambda _future: self._wake())
            self._tasks = [*(other for other in self._tasks if not other.future.done()), task]
        return task

    @property
    def busy(self) -> int:
        return sum(not task.future.done() for task in self._tasks)

    def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        if self._pool is not None:
            self._pool.shutdown()
