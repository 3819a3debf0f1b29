"""What the poses say over time: who is silent, who is at rest, and who can be planned for."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.errors import NoPoseError, WrongFrameError, name_some
from mapf_flow_ros.fleet.robots.rest import standing_position
from mapf_flow_ros.fleet.settings import FleetSettings
from mapf_flow_ros.ros.poses.sources import Poses

_READINGS = 20
_HOW_TO_MEND = (
    "Publish poses in the map's frame, or set pose_source to amcl_pose or tf, which follow each "
    "robot's localisation."
)


class Fleet:
    """A robot is its index in `names`."""

    def __init__(self, poses: Poses, settings: FleetSettings):
        self.poses = poses
        self.names = poses.robots
        self.index = {name: robot for robot, name in enumerate(self.names)}
        self.now = 0.0
        self._settings = settings
        self._frame = "map"
        count = len(self.names)
        self._readings = np.zeros((count, _READINGS, 2))
        self._reading_count = np.zeros(count, int)
        self._anchor = np.full((count, 2), np.nan)
        self._left_anchor = np.full(count, -np.inf)
        self._driven_until = np.full(count, -np.inf)
        self._leeway: dict[int, Points] = {}

    def poll(self, now: float, frame: str) -> None:
        if now < self.now:
            for times in (self._left_anchor, self._driven_until):
                np.minimum(times, now, out=times)
        self.now, self._frame = now, frame
        self.poses.poll(now, frame)
        heard = np.array(self.poses.just_heard, int)
        points = self.poses.xy_yaw[heard, :2]
        drift = np.linalg.norm(points - self._anchor[heard], axis=1)
        self._left_anchor[heard[drift > self._settings.rest_distance]] = now
        anew = ~(drift <= self._settings.rest_distance)
        self._anchor[heard[anew]] = points[anew]
        self._reading_count[heard[anew]] = 0
        self._readings[heard, self._reading_count[heard] % _READINGS] = points
        self._reading_count[heard] += 1
        if self._leeway:
            for robot in heard[self._at_rest()[heard]].tolist():
                self._leeway.pop(robot, None)

    def listed(self, robots: Sequence[int] | NDArray[np.intp]) -> str:
        return name_some(self.names[robot] for robot in robots)

    def ages(self) -> NDArray[np.float64]:
        """Seconds since each pose came, which is infinite before the first."""
        ages = self.now - self.poses.received
        return np.where(np.isfinite(ages), 0.0, ages) if self.poses.only_when_moving else ages

    def silent(self) -> NDArray[np.bool_]:
        return self.ages() > self._settings.tolerances.pose_seconds

    def note_driven(self, robots: NDArray[np.intp]) -> None:
        """These robots are under way now, whatever their poses have shown so far."""
        self._driven_until[robots] = self.now

    def note_leeway(self, robot: int, points: Points) -> None:
        """The robot was released this far, and may be anywhere on it if it stays silent."""
        self._leeway[robot] = points

    def moving(self, robots: Sequence[int]) -> NDArray[np.intp]:
        """Those of `robots`, and of the last plan's, that are not yet seen to be at rest."""
        concerned = self.now - self._driven_until <= 2 * self._settings.stop_timeout
        concerned[list(robots)] = True
        return np.flatnonzero(concerned & ~self._at_rest() & ~self.silent())

    def _at_rest(self) -> NDArray[np.bool_]:
        """A robot that was driven needs fresh poses to show it. For others, no news will do."""
        rest_time = self._settings.rest_time
        heard_since = self.now - self.ages() >= self._driven_until + rest_time
        return heard_since & (self.now - self._left_anchor >= rest_time)

    def standing(self, robots: Sequence[int]) -> Points:
        """Where these robots stand, with the noise averaged out."""
        points = np.empty((len(robots), 2))
        for row, robot in enumerate(robots):
            count = self._reading_count[robot]
            oldest_first = np.arange(max(0, count - _READINGS), count) % _READINGS
            points[row] = standing_position(self._readings[robot, oldest_first])
        return points

    def obstacles(self, robots: Sequence[int]) -> Points:
        """The centres at which these robots, which get no plan, may be."""
        silent = self.silent()
        unseen = [
            self._leeway[robot] for robot in robots if silent[robot] and robot in self._leeway
        ]
        return np.vstack([self.standing(robots), *unseen])

    def no_pose(self, robots: Sequence[int]) -> NoPoseError:
        ages = self.ages()
        causes = (
            f"{self.names[robot]} (nothing has arrived on {self.poses.origin(robot)})"
            if np.isinf(ages[robot])
            else f"{self.names[robot]} (none for {ages[robot]:.1f} s on {self.poses.origin(robot)})"
            for robot in robots
        )
        return NoPoseError(
            f"there is no fresh pose of {name_some(causes, 4)}; the parameter pose_source is "
            f"{self.poses.source}",
            robots=robots,
        )

    def require_map_frame(self) -> None:
        """Refuse poses that cannot be placed, and poses that only claim to be in the map."""
        if self.poses.wrong_frame:
            robots = sorted(self.poses.wrong_frame)
            frame = self.poses.frames[robots[0]]
            raise WrongFrameError(
                f"the poses of {self.listed(robots)} are not in the map frame {self._frame!r}: "
                f"{self.poses.origin(robots[0])} is in {frame!r}, and "
                f"{self.poses.wrong_frame[robots[0]]}. {_HOW_TO_MEND} If {frame!r} does coincide "
                "with the map's frame, list it in map_aliases.",
                robots=robots,
            )
        at_zero = [
            robot for robot, (x, y, _) in self.poses.reported.items() if max(abs(x), abs(y)) < 0.01
        ]
        distinct = np.unique(self.poses.xy_yaw[at_zero, :2].round(1), axis=0)
        if len(distinct) < len(at_zero):
            raise WrongFrameError(
                f"{self.listed(sorted(at_zero))} all report (0, 0), so the poses are not in the "
                f"map frame: wheel odometry starts at zero wherever a robot stands. {_HOW_TO_MEND}",
                robots=sorted(at_zero),
            )
