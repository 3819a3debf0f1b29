"""Runs one function for many seeds, on every core."""

import multiprocessing
import os
from collections.abc import Callable, Sequence
from typing import TypeVar

from mapf_flow_ros.cli.shared.progress import progress_line

Case = TypeVar("Case")
Result = TypeVar("Result")


def run_all(run: Callable[[Case], Result], cases: Sequence[Case], jobs: int = 0) -> list[Result]:
    """With `jobs` at 0, one process for each core."""
    results: list[Result] = []
    with multiprocessing.Pool(jobs or os.cpu_count()) as pool, progress_line() as report:
        for result in pool.imap(run, cases, chunksize=1 + len(cases) // 500):
            results.append(result)
            report("runs", len(results), len(cases))
    return results
