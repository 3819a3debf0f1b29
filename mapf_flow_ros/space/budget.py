"""The one error budget: how a robot's margin is shared out among the things that go wrong.

The rule for users is that the margin is at least twice the largest error of a pose.
"""

from dataclasses import dataclass, field

from mapf_flow_ros.space.drive import DriveLimits

_POSE_SHARE = 0.5
_TRACKING_SHARE = 0.3
# With next to no margin there is no promise to keep, and alarms must not stop every robot.
_LEAST_ALARM = 0.04


@dataclass(frozen=True)
class ErrorBudget:
    """All in metres. `pose_error`, `tracking_error` and `slack` add up to one robot's margin."""

    robot_radius: float
    margin: float
    base: DriveLimits = field(default_factory=DriveLimits)

    @property
    def pose_error(self) -> float:
        """How far a robot may truly be from its pose."""
        return _POSE_SHARE * self.margin

    @property
    def tracking_error(self) -> float:
        """How far the place that it steers by may be from the released part of its route."""
        return _TRACKING_SHARE * self.margin

    @property
    def slack(self) -> float:
        """What the release rule gives up of the planned gap, so that a queue can always move."""
        return self.margin - self.pose_error - self.tracking_error

    @property
    def deviation(self) -> float:
        """How far a robot may truly be from the released part of its route."""
        return self.pose_error + self.tracking_error

    @property
    def kept_gap(self) -> float:
        """What the release rule keeps between the released parts of two routes."""
        return 2 * (self.robot_radius + self.deviation)

    @property
    def contact_reach(self) -> float:
        """A robot whose pose is this near the released part of another's route may touch it."""
        return 2 * self.robot_radius + self.pose_error + self.deviation

    @property
    def off_route(self) -> float:
        """No robot within the budget has a pose further than this from its route."""
        return max(self.deviation + self.pose_error, _LEAST_ALARM)

    @property
    def jump(self) -> float:
        """Two sound poses in a row differ from the motion between them by no more than this."""
        return max(2 * self.pose_error + self.tracking_error, _LEAST_ALARM)

    @property
    def leap(self) -> float:
        """A jump that lasts is taken for a shove, unless it is longer than this."""
        return max(1.1 * self.robot_radius, 2 * self.jump)

    def stopping_distance(self, speed: float) -> float:
        """The room that a robot at this speed needs between itself and its release."""
        return speed * self.base.reaction_seconds + speed * speed / (2 * self.base.acceleration)
