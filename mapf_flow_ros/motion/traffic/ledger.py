"""What the schedule knows of each robot, in arrays with one row for each."""

import numpy as np

from mapf_flow_ros.space.reservations.timed_route import TimedRoute


class Ledger:
    """A row with no route is free. Distances are metres along the robot's route.

    A kernel holds views of the arrays, so only `grow` may replace them.
    """

    def __init__(self, count: int = 0):
        def filled(value: float, *shape: int) -> np.ndarray:
            return np.full((count, *shape), value)

        self.routes: list[TimedRoute | None] = [None] * count
        self.is_present = filled(False)
        self.lengths = filled(0.0)
        self.ends = filled(np.nan, 2)
        self.boxes = filled(np.nan, 4)
        self.goal_yaws = filled(np.nan)
        self.poses = filled(np.nan, 3)

        self.progress = filled(0.0)
        # What others may count on its having left behind.
        self.cleared = filled(0.0)
        self.released = filled(0.0)
        self.blockers = filled(-1)
        self.misses = filled(0.0)
        # It is released no further than the place where a planner lets a new route begin.
        self.forks = filled(np.inf)

        self.off_route = filled(np.nan)
        self.pose_seconds = filled(np.nan)
        self.lead_seconds = filled(0.0)

        # Progress and release, as they were when each last grew, and the time of that.
        self.milestones = filled(0.0, 2)
        self.advanced_at = filled(np.nan)
        self.active_at = filled(np.nan)
        self.excused_at = filled(np.nan)
        self.on_route_at = filled(np.nan)
        # The yaw at the last sign of turning, and the least, current and greatest turn since the
        # robot last advanced.
        self.yaws = filled(np.nan)
        self.turns = filled(0.0, 3)
        self.is_jammed = filled(False)
        self.has_arrived = filled(True)

    def __len__(self) -> int:
        return len(self.routes)

    def grow(self, count: int) -> None:
        if count > len(self):
            for name, more in vars(Ledger(count - len(self))).items():
                rows = getattr(self, name)
                setattr(self, name, rows + more if name == "routes" else np.append(rows, more, 0))

    def free(self, robot: int) -> None:
        for name, blank in vars(Ledger(1)).items():
            getattr(self, name)[robot] = blank[0]

    def take_route(self, robot: int, route: TimedRoute, offset: float | None) -> None:
        """The route begins `offset` along the robot's last, or from rest if that is None."""
        self.routes[robot], self.is_present[robot] = route, True
        self.lengths[robot], self.ends[robot] = route.length, route.end
        points = route.segments[:, :2]
        self.boxes[robot, :2], self.boxes[robot, 2:] = points.min(axis=0), points.max(axis=0)
        self.forks[robot], self.blockers[robot] = np.inf, -1
        self.is_jammed[robot], self.has_arrived[robot] = False, route.length == 0
        for distances in (self.progress, self.cleared, self.released):
            distances[robot] = 0 if offset is None else min(distances[robot] - offset, route.length)
        self.milestones[robot] = self.progress[robot], self.released[robot]
        self.active_at[robot] = self.excused_at[robot] = np.nan
        self.turns[robot] = 0
        if offset is None:
            self.misses[robot] = 0
            self.advanced_at[robot] = self.on_route_at[robot] = np.nan
