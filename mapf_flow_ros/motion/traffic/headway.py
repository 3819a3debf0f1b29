"""Tells who has arrived, and who is stuck."""

import numpy as np

from mapf_flow_ros.arrays import Flags, Floats, Indices
from mapf_flow_ros.motion.traffic.ledger import Ledger
from mapf_flow_ros.motion.traffic.status import Tolerances
from mapf_flow_ros.motion.traffic.waiting import jam_culprits

HEADWAY = 0.01
"""Less progress than this is no sign of life."""

_A_TURN = 0.1
_SETTLE_SECONDS = 0.5
_JAM_SEARCH_SECONDS = 1.0


class Headway:
    def __init__(self, ledger: Ledger, tolerances: Tolerances):
        self._ledger, self._tolerances = ledger, tolerances
        self._jams_sought_at = -np.inf

    def start_clocks(self, now: float) -> None:
        """A route's waits count from the first update that sees it."""
        ledger = self._ledger
        for since in (ledger.advanced_at, ledger.active_at, ledger.excused_at, ledger.on_route_at):
            since[np.isnan(since)] = now

    def note(self, now: float, yaws: Floats) -> Flags:
        """Who has advanced or turned. One whose release has grown is active too."""
        ledger = self._ledger
        reached = np.column_stack([ledger.progress, ledger.released])
        grown = reached >= ledger.milestones + HEADWAY
        np.copyto(ledger.milestones, reached, where=grown)
        advanced = grown[:, 0]
        ledger.advanced_at[advanced], ledger.turns[advanced] = now, 0
        turned = self._turned(yaws)
        ledger.turned_at[turned] = now
        ledger.active_at[advanced | grown[:, 1] | turned] = now
        return advanced | turned

    def arrived(self, now: float, poses: Floats) -> Flags:
        ledger, tolerances = self._ledger, self._tolerances
        remaining = ledger.lengths - ledger.progress
        # Progress may lag round a last sharp corner, so the pose decides among those near the end.
        arrived = (remaining <= 3 * tolerances.arrival) & (ledger.released >= ledger.lengths)
        offsets = poses[:, :2] - ledger.ends
        arrived &= np.hypot(offsets[:, 0], offsets[:, 1]) <= tolerances.arrival
        arrived &= (remaining <= HEADWAY) | (now - ledger.active_at >= _SETTLE_SECONDS)
        # With no yaw asked for, this compares NaN, and passes.
        arrived &= ~(np.cos(poses[:, 2] - ledger.goal_yaws) < np.cos(tolerances.yaw))
        ledger.has_arrived = arrived | ~ledger.is_present
        return ledger.has_arrived.copy()

    def stuck(self, now: float, due: Floats, waits_for: Indices, excused: Flags) -> Flags:
        """Those who could go on and do not, and those at the root of a wait that cannot end.

        A robot may keep to the plan's clock, so the time counts only from when it is `due`.
        """
        ledger = self._ledger
        ledger.excused_at[excused | ledger.has_arrived | (waits_for >= 0)] = now
        long_ago = now - self._tolerances.stuck_seconds
        if now - self._jams_sought_at >= _JAM_SEARCH_SECONDS:
            idle = np.maximum(ledger.active_at, due) < long_ago
            room = ledger.released - ledger.progress
            ledger.is_jammed = jam_culprits(waits_for, idle, ledger.has_arrived, room)
            self._jams_sought_at = now
        return ledger.is_jammed | (np.maximum(ledger.excused_at, due) < long_ago)

    def _turned(self, yaws: Floats) -> Flags:
        """Who faces a way that it has not since it last advanced. So spinning is no headway."""
        ledger = self._ledger
        step = (yaws - ledger.yaws + np.pi) % (2 * np.pi) - np.pi
        stepped = np.abs(step) >= _A_TURN
        np.copyto(ledger.yaws, yaws, where=stepped | np.isnan(ledger.yaws))
        least, turn, most = ledger.turns.T
        turn[stepped] += step[stepped]
        is_new = (turn < least - _A_TURN / 2) | (turn > most + _A_TURN / 2)
        is_new &= most - least < 2 * np.pi
        np.minimum(least, turn, out=least, where=is_new)
        np.maximum(most, turn, out=most, where=is_new)
        return np.asarray(is_new)
