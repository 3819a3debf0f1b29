"""What the arcs of an unrolled network may not do together, and the plan that a flow stands for."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix, vstack

from mapf_flow_ros.arrays import Ids
from mapf_flow_ros.flow.anytime.unrolled import HOLD, PARK, STEP, ragged_range
from mapf_flow_ros.flow.solution import Steps

Arcs = NDArray[Any]


def conflict_rows(arcs: Arcs, several_teams: bool) -> csr_matrix:
    """A matrix whose rows are sets of arcs, of which a plan uses at most one."""
    rows = _meetings(arcs)
    if several_teams:
        rows = vstack([rows, _head_ons(arcs)], "csr")
    return rows[np.diff(rows.indptr) > 1]


def _meetings(arcs: Arcs) -> csr_matrix:
    """A vertex holds one robot at a time, and a parked robot holds it ever after."""
    holds, parks = (np.flatnonzero(arcs["kind"] == kind) for kind in (HOLD, PARK))
    span = np.int64(arcs["time"].max(initial=0) + 1)
    key = arcs["at"].astype(np.int64) * span + arcs["time"]
    places, row = np.unique(key[holds], return_inverse=True)
    after = np.searchsorted(places, key[parks], "right")
    end = np.searchsorted(places, (key[parks] // span + 1) * span)
    later, park = ragged_range(after, end - after)
    return _matrix(np.append(row, later), np.append(holds, parks[park]), len(arcs))


def _head_ons(arcs: Arcs) -> csr_matrix:
    """The paper's gadget: an edge carries one robot in a step."""
    moves = np.flatnonzero(arcs["at"] != arcs["to"])
    at, to, time = (arcs[name][moves].astype(np.int64) for name in ("at", "to", "time"))
    edge = np.minimum(at, to) * (arcs["at"].max() + 1 + to.max(initial=0)) + np.maximum(at, to)
    row = np.unique(edge * (time.max(initial=0) + 1) + time, return_inverse=True)[1]
    both_ways = (np.bincount(row, at < to) > 0) & (np.bincount(row, at > to) > 0)
    return _matrix(row[both_ways[row]], moves[both_ways[row]], len(arcs))


def ring_rows(arcs: Arcs, ring: list[int]) -> csr_matrix:
    """For each step, the arcs that go round `ring`. A rotation uses `len(ring)` of a row."""
    onward = np.full(max(arcs["at"].max(), *ring) + 1, -1)
    onward[ring] = np.roll(ring, -1)
    along = np.flatnonzero((arcs["kind"] == STEP) & (onward[arcs["at"]] == arcs["to"]))
    return _matrix(arcs["time"][along], along, len(arcs))


def _matrix(rows: Any, columns: Any, width: int) -> csr_matrix:
    shape = (rows.max(initial=-1) + 1, width)
    return csr_matrix((np.ones(len(rows), np.int64), (rows, columns)), shape)


def plan_of(used: Arcs, starts: Ids, several_teams: bool) -> tuple[Steps, list[list[int]]]:
    """The steps along the `used` arcs, and the vertices of each ring that rotates in them.

    Within one team, robots that would swap or rotate wait instead: the same vertices are held.
    """
    moves = used[used["at"] != used["to"]]
    by_time: list[dict[int, int]] = [{} for _ in range(moves["time"].max(initial=-1) + 1)]
    for time, at, to in moves[["time", "at", "to"]].tolist():
        by_time[time][at] = to
    held, rings = [starts.tolist()], []
    for onward in by_time:
        for ring in _rings(onward):
            if several_teams:
                rings.append(ring)
            else:
                onward.update(zip(ring, ring, strict=True))
        held.append([onward.get(vertex, vertex) for vertex in held[-1]])
    return np.ascontiguousarray(np.array(held, np.int32).T), rings


def _rings(onward: dict[int, int]) -> list[list[int]]:
    unseen, rings = dict(onward), []
    for first in onward:
        chain = [first]
        while chain[-1] in unseen:
            chain.append(unseen.pop(chain[-1]))
        if len(chain) > 1 and chain[-1] == first:
            rings.append(chain[:-1])
    return rings
