"""Gives each robot a place of its own, from a short list of choices."""

import numpy as np
from numpy.typing import NDArray

from mapf_flow_ros.arrays import Ids
from mapf_flow_ros.watch import Watch

_BIDDING_ROUNDS = 120
_LEAST_BID = 0.04
_CEILING = 5.12
"""The cost and price at which a robot gives up: twice the cost of the longest straight leg."""


def auction(choices: Ids, costs: NDArray[np.float64], place_count: int, watch: Watch) -> Ids:
    """Distinct places at nearly the least total cost, with -1 for robots that are priced out.

    Each row of `costs` prices that row of `choices`, from 0 to a few units.
    Bertsekas's auction, cut off after a fixed number of rounds so that its time is linear.
    """
    prices = np.zeros(place_count)
    owner = np.full(place_count, -1, np.int32)
    won = np.full(len(choices), -1, np.int32)
    bidders = np.arange(len(choices))
    for _ in range(_BIDDING_ROUNDS):
        watch.check()
        totals = costs[bidders] + prices[choices[bidders]]
        rows, best = np.arange(len(bidders)), totals.argmin(axis=1)
        least = totals[rows, best]
        totals[rows, best] = _CEILING
        bids = totals.min(axis=1) - least + _LEAST_BID
        staying = least < _CEILING
        if not staying.any():
            break
        bidders, bids = bidders[staying], bids[staying]
        wanted = choices[bidders, best[staying]]
        order = np.lexsort([-bids, wanted])
        top = order[np.diff(wanted[order], prepend=-1) != 0]
        sold = wanted[top]
        outbid = owner[sold][owner[sold] >= 0]
        won[outbid] = -1
        prices[sold] += bids[top]
        owner[sold], won[bidders[top]] = bidders[top], sold
        bidders = np.concatenate([np.delete(bidders, top), outbid])
    return won
