"""How much work each stage of an anytime search gets.

Work is counted and not timed, so a search that ends before its time limit gives the same plan on
every machine.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeVar

from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.watch import Watch

DEFAULT_TIME_LIMIT = 30.0
"""Seconds, for the problems with no fast exact method: total time, labelled robots and teams."""
MOST_ARCS = 2_000_000
"""The largest explicit network."""

T = TypeVar("T")


def limited(watch: Watch | None, time_limit: float | None, default: float | None = None) -> Watch:
    """A watch that ends at the earlier of the caller's two limits, or else at `default`."""
    if time_limit is not None and not isinstance(time_limit, Real):
        raise BadInputError(f"the time limit must be a number of seconds, not {time_limit!r}")
    if watch is None:
        return Watch(time_limit=default if time_limit is None else time_limit)
    if time_limit is None and watch.time_limit is None:
        time_limit = default
    if time_limit is None:
        return watch
    own = Watch(time_limit=time_limit, cancel=watch.cancel, progress=watch.progress)
    return min(watch, own, key=Watch.seconds_left)


def off_thread(watch: Watch, call: Callable[..., T], *arguments: Any) -> T:
    """Make a call that cannot check the watch. If cut short, it runs out in the background."""
    pool = ThreadPoolExecutor(1)
    future = pool.submit(call, *arguments)
    pool.shutdown(wait=False)
    while not wait([future], timeout=0.02).done:
        watch.check()
    return future.result()


@dataclass(frozen=True)
class Effort:
    """Each amount takes a small share of the time limit, on an ordinary core."""

    joint_moves: int
    labels: int
    flow_arcs: int
    program_arcs: int

    @classmethod
    def within(cls, watch: Watch) -> "Effort":
        seconds = min(watch.time_limit or DEFAULT_TIME_LIMIT, 3600)
        return cls(
            joint_moves=int(min(seconds, 200) * 100_000),
            labels=int(seconds * 400_000),
            flow_arcs=int(seconds * 10_000_000),
            program_arcs=int(min(seconds * 2_000, 500_000)),
        )
