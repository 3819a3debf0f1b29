"""Divides lanes into edges near one cell long, and leaves out what is unsafe. In pixels."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise, permutations

import numpy as np
from numpy.typing import NDArray

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.space.roadmap.route_graph.untangle import Ends, Lanes
from mapf_flow_ros.space.roadmap.workspace import ROUNDING
from mapf_flow_ros.watch import Watch

LONGEST_ARM = 4.0
"""In cells. It lets two lanes meet at 21°."""

_NOTABLY_LONG = 1.25


@dataclass(frozen=True)
class Division:
    points: Points
    arcs: NDArray[np.intp]
    excluded: list[Ends]
    lengthened: list[Ends]


def divide(lanes: Lanes, favoured: Collection[Ends], watch: Watch) -> Division:
    """Where two lanes cannot both be safe, the `favoured` one stays, or else the longer."""
    order = sorted(lanes.by_ends, key=lambda ends: (ends not in favoured, -lanes.length(ends)))
    first = _lay(lanes, order, order, watch)
    if not first.excluded:
        return first
    # Lanes need not be lengthened for the sake of those that are left out.
    excluded = set(first.excluded)
    kept = [ends for ends in order if ends not in excluded]
    second = _lay(lanes, kept + first.excluded, kept, watch)
    return second if excluded.issuperset(second.excluded) else first


def _lay(lanes: Lanes, order: list[Ends], expected: list[Ends], watch: Watch) -> Division:
    gap = 2 * lanes.reach
    cell = math.sqrt(2) * gap
    layout = load_kernel("space.roadmap.layout_kernel").Layout(*lanes.nodes.max(axis=0), gap)
    arms = _arm_lengths(lanes, expected, watch)
    vertex_of: dict[int, int] = {}
    arcs: list[Ends] = []
    excluded, lengthened = [], []
    for done, (a, b) in enumerate(order):
        watch.report("dividing the routes", done, len(order))
        least = [max(arms.get(arm, 0), gap * (1 + ROUNDING)) for arm in ((a, b), (b, a))]
        pieces = _pieces(lanes.length((a, b)), least[0], least[1], gap * (1 + ROUNDING), cell)
        share = np.append(0, np.cumsum(pieces))[:, None] / max(pieces.sum(), 1e-12)
        points = lanes.nodes[a] * (1 - share) + lanes.nodes[b] * share
        numbers = np.full(len(points), -1, np.int32)
        numbers[[0, -1]] = vertex_of.get(a, -1), vertex_of.get(b, -1)
        layout.begin()
        if layout.carve(points, numbers, 0):
            layout.undo(0)
            excluded.append((a, b))
            continue
        vertex_of[a], vertex_of[b] = numbers[[0, -1]].tolist()
        lane = lanes.by_ends[a, b]
        arcs += pairwise(numbers.tolist() if lane.forward else ())
        arcs += pairwise(numbers[::-1].tolist() if lane.backward else ())
        if min(max(least), pieces.max()) > _NOTABLY_LONG * cell:
            lengthened.append((a, b))
    return Division(
        layout.everything()[1], np.array(arcs, np.intp).reshape(-1, 2), excluded, lengthened
    )


def _arm_lengths(lanes: Lanes, expected: list[Ends], watch: Watch) -> dict[Ends, float]:
    """For (node, neighbour): how long the first edge must be for robots to follow through it.

    Two edges of length L at an angle θ keep a follower L sin(θ / 2) from its leader.
    """
    gap = 2 * lanes.reach * (1 + 10 * ROUNDING)
    longest = LONGEST_ARM * math.sqrt(2) * gap
    headings: dict[int, list[tuple[int, float, float]]] = {}
    for ends in expected:
        for node, other in (ends, ends[::-1]):
            x, y = lanes.nodes[other] - lanes.nodes[node]
            headings.setdefault(node, []).append((other, math.atan2(y, x), math.hypot(x, y)))
    arms: dict[Ends, float] = {}
    for node, around in headings.items():
        watch.check()
        for (other, heading, length), (_, its_heading, its_length) in permutations(around, 2):
            angle = abs(math.remainder(heading - its_heading, math.tau))
            needed = gap / max(math.sin(angle / 2), 1e-9)
            if its_length < needed:
                needed = _arm_beside_short_one(its_length, angle, gap)
            if needed <= min(longest, length):
                arms[node, other] = max(arms.get((node, other), 0), needed)
    return arms


def _arm_beside_short_one(short: float, angle: float, gap: float) -> float:
    """The line between the arms' ends, with one arm turned back, must miss the node by `gap`."""
    if short <= gap:
        return math.inf
    remaining = math.pi - angle - math.acos(gap / short)
    return gap / math.cos(remaining) if remaining < math.pi / 2 else math.inf


def _pieces(
    length: float, first: float, last: float, gap: float, cell: float
) -> NDArray[np.float64]:
    """Edge lengths that add up to `length`, with the two at the ends at least so long."""
    options = [np.array([length])]
    if first + last <= length:
        split = min(max(length / 2, first), length - last)
        options.append(np.array([split, length - split]))
    most = math.ceil(length / cell)
    for count in range(max(3, most - 2 * int(LONGEST_ARM)), most + 1):
        ends = max(first, length / count), max(last, length / count)
        middle = (length - sum(ends)) / (count - 2)
        if middle >= gap:
            options.append(np.concatenate([ends[:1], np.full(count - 2, middle), ends[1:]]))
    # A step lasts as long as its longest edge, so length costs more than it saves.
    return min(options, key=lambda pieces: (1 + 4 * np.maximum(pieces / cell - 1, 0)).sum())
