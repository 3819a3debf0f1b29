"""Questions about who waits for whom. `waits_for[robot]` is another robot, or -1.

Each follows every chain at once by pointer doubling, so a queue of n takes log n rounds.
"""

import numpy as np

from mapf_flow_ros.arrays import Flags, Floats, Indices


def jam_culprits(waits_for: Indices, idle: Flags, arrived: Flags, room: Floats) -> Flags:
    """Who is to blame where every robot of a queue is idle, and nobody at its head will move.

    The head is a robot that has stopped just short of its goal, or a cycle. In a cycle, the
    culprit is the one that leaves most `room` between itself and its release.
    """
    any_active, heads = _greatest_ahead(~idle, waits_for)
    most_room, _ = _greatest_ahead(room, waits_for)
    culprits = np.zeros(len(waits_for), bool)
    culprits[heads[~any_active & (waits_for >= 0)]] = True
    return culprits & np.where(waits_for >= 0, room >= most_room, arrived)


def _greatest_ahead(values: np.ndarray, waits_for: Indices) -> tuple[np.ndarray, Indices]:
    """The greatest value from each robot to the head of its queue, and a robot of that head."""
    ahead = np.where(waits_for >= 0, waits_for, np.arange(len(waits_for)))
    for _ in range(len(waits_for).bit_length()):
        values, ahead = np.maximum(values, values[ahead]), ahead[ahead]
    return values, ahead
