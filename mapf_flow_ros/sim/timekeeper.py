"""Holds simulated robots to the time stamps of their routes."""

import numpy as np

from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.motion.control.course import Course
from mapf_flow_ros.motion.control.driver import Driver


class Timekeeper:
    """The routes lie end to end on one time axis, so that one `np.interp` answers for all."""

    def __init__(self, driver: Driver):
        self._driver = driver
        self._courses: list[Course | None] | None = None

    def distances(self, now: float) -> Floats:
        """How far along its route each robot should be. One that changed route is not held."""
        if self._courses != self._driver.courses:
            self._courses = list(self._driver.courses)
            self._lay_out(self._courses)
        distances = np.full(len(self._courses), np.inf)
        if len(self._robots):
            elapsed = (now - self._start_times).clip(0, self._durations)
            distances[self._robots] = np.interp(
                elapsed + self._shifts, self._times, self._distances
            )
        return distances

    def _lay_out(self, courses: list[Course | None]) -> None:
        timed = [
            (robot, course.update.start_time, course.update.trajectory)
            for robot, course in enumerate(courses)
            if course and course.update.trajectory and not course.update.continues
        ]
        self._robots = np.array([robot for robot, _, _ in timed], np.intp)
        self._start_times = np.array([start_time for _, start_time, _ in timed])
        self._durations = np.array([route.t[-1] for _, _, route in timed])
        self._shifts = np.cumsum(self._durations + 1) - self._durations - 1
        times, distances = [np.empty(0)], [np.empty(0)]
        for (_, _, route), shift in zip(timed, self._shifts, strict=True):
            times.append(route.t + shift)
            distances.append(np.append(0, np.hypot(np.diff(route.x), np.diff(route.y)).cumsum()))
        self._times, self._distances = np.concatenate(times), np.concatenate(distances)
