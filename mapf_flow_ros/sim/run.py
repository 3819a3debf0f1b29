"""Runs a plan on simulated robots with no ROS: the supervisor, the controller and a late link."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.motion.control.controller import Controller
from mapf_flow_ros.motion.routes import Routes
from mapf_flow_ros.motion.traffic.supervisor import Status, Supervisor
from mapf_flow_ros.sim.robots import SimulatedFleet
from mapf_flow_ros.space.drive import DriveLimits
from mapf_flow_ros.space.plan import Trajectory

STEP_SECONDS = 0.05


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """`track[step, robot]` is the true (x, y). `status` is the supervisor's last, if it ran."""

    track: Floats
    status: Status | None

    @property
    def seconds(self) -> float:
        return (len(self.track) - 1) * STEP_SECONDS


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
    controller = Controller(routes, base)
    released, status = np.zeros(routes.count), None
    track, has_stopped = [fleet.poses], np.zeros(routes.count, bool)
    for step in range(round(most_seconds / STEP_SECONDS)):
        now = step * STEP_SECONDS
        readings = fleet.readings() + offsets
        if supervisor is None:
            released = routes.planned_distance(now + STEP_SECONDS)
        commands = controller.step(STEP_SECONDS, readings, released)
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
