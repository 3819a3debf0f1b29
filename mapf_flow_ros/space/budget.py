"""The one error budget: how a robot's margin is shared out among the things that go wrong.

The rule for users is that the margin is at least twice the largest error of a pose.
"""

from dataclasses import dataclass, field

from mapf_flow_ros.space.drive import DriveLimits

_POSE_SHARE = 0.5
_TRACKING_SHARE = 0.3


@dataclass(frozen=True)
class ErrorBudget:
    """All in metres, and for one robot. The three shares add up to the margin."""

    robot_radius: float
    margin: float
    base: DriveLimits = field(default_factory=DriveLimits)

    @property
    def pose_error(self) -> float:
        """How far a robot may truly be from its pose."""
        return _POSE_SHARE * self.margin

    @property
    def tracking_error(self) -> float:
        """How far its pose may be from the released part of its route."""
        return _TRACKING_SHARE * self.margin

    @property
    def slack(self) -> float:
        """What the release rule gives up of the planned gap, so that a queue can always move."""
        return self.margin - self.pose_error - self.tracking_error

    def stopping_distance(self, speed: float) -> float:
        """The room that a robot at this speed needs between itself and its release."""
        return speed * self.base.reaction_seconds + speed * speed / (2 * self.base.acceleration)
