"""The release rule: how far each robot may go, given how far the others have come.

Take two straight moves of two robots. The pairs of places on them that are closer than a distance
D form a convex set, and the timed plan passes on one side of it: one robot goes first. The other
may advance until it would come within D of any point that the first has still to pass on its move.

D lies between a robot's diameter and the gap that the plan itself keeps for the two moves. Being
above the diameter makes every timing safe, with the difference left for pose and tracking error.
Being below the plan's gap means that the robot furthest behind the plan's clock can always advance,
so there is no deadlock, even where robots wait for one another in a cycle.
"""

import numpy as np

from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.motion.routes import Routes
from mapf_flow_ros.motion.traffic.lanes import lanes_of
from mapf_flow_ros.watch import Watch

KEPT_SHARE = 0.55
"""The share of the planned space between two discs that the rule keeps free."""

# Discs planned to touch would otherwise never get past each other.
_LEAST_SLACK = 0.001


class ReleaseRule:
    """`released` is in metres along each route. `blockers` is who limits each robot, or -1."""

    def __init__(
        self, routes: Routes, robot_radius: float, margin: float, watch: Watch | None = None
    ):
        roomy_gap = 2 * (robot_radius + margin)
        self.released = np.zeros(routes.count)
        self.blockers = np.full(routes.count, -1, np.intp)
        self._lengths = routes.lengths
        self._releaser = load_kernel("motion.traffic.release_kernel").Releaser(
            routes,
            lanes_of(routes, roomy_gap, watch or Watch()),
            2 * robot_radius,
            roomy_gap,
            KEPT_SHARE,
            _LEAST_SLACK,
        )

    def extend(self, progress: Floats, wanted: Floats) -> Floats:
        """Release each robot as far toward `wanted` as is safe. A release is never taken back.

        `progress` must not fall from call to call, nor be more than was released.
        """
        progress = np.minimum(progress, self.released)
        wanted = np.minimum(wanted, self._lengths)
        self._releaser.extend(progress, wanted, self.released, self.blockers)
        return self.released

    @property
    def precedences_found(self) -> int:
        """How many pairs of moves have been ordered so far: the measure of the rule's work."""
        return int(self._releaser.precedences_found)
