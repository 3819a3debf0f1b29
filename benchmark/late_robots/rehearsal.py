"""Runs a plan on simulated robots with no ROS: the supervisor, the driver and a late link."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from benchmark.late_robots.supervisor import Supervisor
from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.motion.control.driver import Driver
from mapf_flow_ros.motion.protocol import Permit, RouteUpdate
from mapf_flow_ros.motion.routes import Routes
from mapf_flow_ros.motion.traffic.status import Status
from mapf_flow_ros.sim.robots import SimulatedFleet
from mapf_flow_ros.space.drive import DriveLimits
from mapf_flow_ros.space.plan import DEFAULT_MARGIN, DEFAULT_ROBOT_RADIUS, Trajectory

STEP_SECONDS = 0.05


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """`track[step, robot]` is the true (x, y). `status` is the supervisor's last, if it ran."""

    track: Floats
    status: Status | None

    @property
    def seconds(self) -> float:
        return (len(self.track) - 1) * STEP_SECONDS


def driver_of(trajectories: Sequence[Trajectory], base: DriveLimits, *, is_exact: bool) -> Driver:
    driver = Driver(
        [one.name for one in trajectories], base, period=STEP_SECONDS, is_exact=is_exact
    )
    for one in trajectories:
        sizes = DEFAULT_ROBOT_RADIUS, DEFAULT_MARGIN, base.speed
        driver.take_route(RouteUpdate(one.name, 1, one, 0.0, *sizes))
    return driver


def commands_of(driver: Driver, now: float, poses: Floats, released: Floats) -> Floats:
    permits = zip(driver.robots, released.tolist(), strict=True)
    driver.take_permits(now, [Permit(name, 1, distance, 0.0) for name, distance in permits])
    driver.see(now, poses, np.full(len(poses), now))
    return driver.step(now).copy()


def rehearse(
    trajectories: Sequence[Trajectory],
    fleet: SimulatedFleet,
    base: DriveLimits,
    supervisor: Supervisor | None,
    *,
    most_seconds: float,
    offsets: Floats | float = 0.0,
    steps_for_each_release: int = 2,
    meddle: Callable[[float, Floats], None] | None = None,
) -> Rehearsal:
    """Run until all have arrived and stopped, one is stuck or off its route, or the time is up.

    A release reaches the robots a step after the poses that it was made from. With no
    `supervisor`, they obey only the plan's clock. `offsets` are steady errors in the readings.
    `meddle` gets the time and the commands, and may change them.
    """
    routes = Routes(trajectories)
    driver = driver_of(trajectories, base, is_exact=True)
    released, status = np.zeros(routes.count), None
    track, has_stopped = [fleet.poses], np.zeros(routes.count, bool)
    for step in range(round(most_seconds / STEP_SECONDS)):
        now = step * STEP_SECONDS
        readings = fleet.readings() + offsets
        if supervisor is None:
            released = routes.planned_distance(now + STEP_SECONDS)
        commands = commands_of(driver, now, readings, released)
        if supervisor is not None and step % steps_for_each_release == 0:
            status = supervisor.update(now, readings)
            released = status.released
            # One that stalls just short of its goal counts as arrived, and still drives on.
            has_stopped |= status.arrived & ~commands[:, :2].any(axis=1)
            if (status.done and has_stopped.all()) or (status.stuck | status.off_route).any():
                break
        if meddle is not None:
            meddle(now, commands)
        fleet.step(STEP_SECONDS, commands)
        track.append(fleet.poses)
    return Rehearsal(np.array(track)[..., :2], status)
