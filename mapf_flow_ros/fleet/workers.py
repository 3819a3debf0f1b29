"""Work that runs off the executor's thread, and can be cancelled."""

import threading
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from typing import Generic, TypeVar

from mapf_flow_ros.watch import Watch

Result = TypeVar("Result")


class Task(Generic[Result]):
    def __init__(self, pool: ThreadPoolExecutor, work: Callable[[Watch], Result]):
        self.stage = ""
        self._cancel = threading.Event()
        self.future = pool.submit(work, Watch(cancel=self._cancel, progress=self._note))

    def _note(self, stage: str, _done: int, _total: int) -> None:
        self.stage = stage

    def cancel(self) -> None:
        self._cancel.set()
        self.future.cancel()

    def outcome(self) -> Generator[None, None, Result]:
        """Yield until the work is done. Closing the generator cancels the work."""
        try:
            while not self.future.done():
                yield
            return self.future.result()
        finally:
            self.cancel()


class Workers:
    """Threads for jobs. `wake` is called, on any thread, when one ends."""

    def __init__(self, threads: int, wake: Callable[[], None]):
        self._pool = ThreadPoolExecutor(threads)
        self._wake = wake
        self._jobs: list[Task] = []

    def start(self, work: Callable[[Watch], Result]) -> Task[Result]:
        job = Task(self._pool, work)
        job.future.add_done_callback(lambda _future: self._wake())
        self._jobs = [*(other for other in self._jobs if not other.future.done()), job]
        return job

    @property
    def busy(self) -> int:
        return sum(not job.future.done() for job in self._jobs)

    def close(self) -> None:
        for job in self._jobs:
            job.cancel()
        self._pool.shutdown()
