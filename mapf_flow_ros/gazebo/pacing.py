"""Keeps Gazebo from running ahead of the followers, so that a slow machine only slows the world."""

import math

from mapf_flow_ros.gazebo.robot import POSE_RATE

# How long a robot may drive on one command, in simulated seconds. A reaction time must cover it.
LEAD_SECONDS = 3 / POSE_RATE
# After this long on the wall clock, a follower is taken for dead, or a pose for lost.
PATIENCE_SECONDS = 3.0


class Pacing:
    """`now` is the time of the newest poses. The arguments `wall` are on the wall clock."""

    def __init__(self) -> None:
        self.now = 0.0
        self._limit = 0.0
        self._advanced_at = -math.inf
        self._driven_since: dict[int, float] = {}

    def see_time(self, now: float, wall: float) -> None:
        if now < self.now:
            self._limit = 0.0
            self._driven_since = dict.fromkeys(self._driven_since, now)
        self.now, self._advanced_at = now, wall

    def see_command(self, robot: int, moves: bool) -> None:
        if moves:
            self._driven_since[robot] = self.now
        else:
            self._driven_since.pop(robot, None)

    def abandoned(self, wall: float) -> list[int]:
        """The robots that the world has waited for too long. The caller must stop them."""
        if wall - self._advanced_at < PATIENCE_SECONDS:
            return []
        return [robot for robot, since in self._driven_since.items() if since < self.now]

    def new_limit(self, wall: float) -> float | None:
        """The time up to which Gazebo may now run, if that has risen.

        Told a time that it has already reached, Gazebo would run for ever.
        """
        limit = min(self._driven_since.values(), default=self.now) + LEAD_SECONDS
        if wall - self._advanced_at >= PATIENCE_SECONDS:
            self._advanced_at = wall
            limit = max(limit, self._limit + 1 / POSE_RATE)
        if limit < self._limit + 0.5 / POSE_RATE:
            return None
        self._limit = limit
        return limit
