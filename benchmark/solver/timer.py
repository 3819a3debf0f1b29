"""Times `solve` in a process of its own, so that two versions of the package can take turns.

As a program, it imports the package from the folder that it is given, and nothing else of ours.
"""

import pickle
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

_LONG_ENOUGH = 0.01


def best_seconds(call: Callable[[], Any]) -> tuple[float, Any]:
    """The processor time of a call, and its result. A short call is repeated."""
    times: list[float] = []
    while sum(times) < _LONG_ENOUGH:
        began = time.process_time()
        result = call()
        times.append(time.process_time() - began)
    return min(times), result


class Timer:
    """Use it in a `with` statement."""

    def __init__(self, folder: Path):
        self._process: Any = subprocess.Popen(
            [sys.executable, __file__, folder], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )

    def __enter__(self) -> "Timer":
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.communicate()

    def load(self, graph: Any, starts: list[Any], goals: list[Any]) -> None:
        """The other process builds a graph of its own, as a user would."""
        if isinstance(starts[0], tuple):
            cells = graph.positions.astype(int)[:, ::-1]
            free = np.zeros(cells.max(axis=0) + 1, bool)
            free[tuple(cells.T)] = True
            self._ask("grid", free, starts, goals)
        else:
            self._ask("arcs", len(graph), graph.arcs(), graph.positions, starts, goals)

    def seconds(self, refine: str) -> float:
        """The processor time of a solve."""
        return float(self._ask("seconds", refine))

    def steps(self, refine: str) -> np.ndarray:
        """The plan of the last such solve."""
        return np.asarray(self._ask("steps", refine))

    def _ask(self, *question: object) -> Any:
        pickle.dump(question, self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)


def _serve(folder: str) -> None:
    sys.path[0] = folder
    from mapf_flow_ros import Graph, solve

    problem: tuple[Any, ...] = ()
    plans = {}
    while sys.stdin.buffer.peek(1):
        kind, *details = pickle.load(sys.stdin.buffer)
        answer = None
        if kind == "grid":
            problem = (Graph.from_grid(details[0]), *details[1:])
        elif kind == "arcs":
            problem = (Graph(*details[:3]), *details[3:])
        elif kind == "seconds":
            answer, plans[details[0]] = best_seconds(partial(solve, *problem, refine=details[0]))
        else:
            answer = plans[details[0]].steps
        pickle.dump(answer, sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve(sys.argv[1])
