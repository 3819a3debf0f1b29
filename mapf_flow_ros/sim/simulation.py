"""A simulated fleet under the real driver: routes and permits in; poses and reports out."""

import math
from collections.abc import Iterable, Sequence
from itertools import count
from random import Random

import numpy as np
from numpy.typing import ArrayLike

from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.motion.control.driver import Driver, Safeguards, Timeouts
from mapf_flow_ros.motion.control.lookout import Scan
from mapf_flow_ros.motion.protocol import Permit, RobotReport, RouteUpdate
from mapf_flow_ros.sim.flaws import Drivetrain, Flaws, Localisers
from mapf_flow_ros.sim.lidar import REACH, SCAN_SECONDS, Box, scan_of
from mapf_flow_ros.sim.robots import SimulatedFleet
from mapf_flow_ros.sim.timekeeper import Timekeeper
from mapf_flow_ros.space.drive import DriveLimits
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.plan import DEFAULT_ROBOT_RADIUS, DEFAULT_SPEED

BOX_SIDE = 0.4


class Simulation:
    """`poses` are the true rows of (x, y, yaw), and `readings` the last that the robots reported.

    `delay` and `noise` are those of `SimulatedFleet`. With no `flaws`, a base does exactly as it is
    told. With `lidar`, robots see the `boxes`, one another, and the walls of `occupancy`. With
    `keep_time`, none gets ahead of its route's time stamps.
    """

    def __init__(
        self,
        names: Sequence[str],
        starts: ArrayLike,
        base: DriveLimits,
        *,
        delay: float = 0.0,
        noise: float = 0.0,
        flaws: Flaws | None = None,
        occupancy: OccupancyMap | None = None,
        lidar: bool = False,
        robot_radius: float = DEFAULT_ROBOT_RADIUS,
        keep_time: bool = False,
        seed: int = 0,
        now: float = 0.0,
        step_seconds: float = 0.05,
        timeouts: Timeouts | None = None,
        safeguards: Safeguards | None = None,
    ):
        self.names, self.now, self.step_seconds = list(names), now, step_seconds
        starts = np.asarray(starts, float)
        if starts.shape != (len(names), 3) and (len(names) or starts.size):
            raise BadInputError(f"{len(names)} robots need {len(names)} starts of (x, y, yaw)")
        self.boxes: dict[int, Box] = {}
        self.driver = Driver(
            names,
            base,
            period=step_seconds,
            timeouts=timeouts,
            is_exact=flaws is None,
            safeguards=safeguards,
        )
        speed = base.speed if math.isfinite(base.speed) else DEFAULT_SPEED
        self._fleet = SimulatedFleet(
            starts.reshape(-1, 3),
            delay=delay,
            noise=noise,
            recovery_seconds=speed / base.acceleration,
            seed=seed,
        )
        self._drivetrains: list[Drivetrain] = []
        self._localisers = None
        if flaws is not None:
            random = Random(seed)
            self._drivetrains = [Drivetrain(base, flaws, step_seconds, random) for _ in names]
            self._localisers = Localisers(len(names), flaws, random)
        self._timekeeper = Timekeeper(self.driver) if keep_time else None
        self._index = {name: robot for robot, name in enumerate(names)}
        self._occupancy, self._has_lidar, self._radius = occupancy, lidar, robot_radius
        self._box_ids, self._scanned_at = count(1), -math.inf
        # Until when each robot's motors are dead, its pose hangs, and its pose is off.
        self._stalls: dict[int, float] = {}
        self._hangs: dict[int, float] = {}
        self._offsets: dict[int, tuple[float, Floats]] = {}
        self.commands = np.zeros_like(self.poses)
        self.readings, self.stamp = self.poses.copy(), now
        self._localise()

    @property
    def poses(self) -> Floats:
        return self._fleet.poses

    @property
    def velocities(self) -> Floats:
        """Rows of (forward, left, turn rate)."""
        return self._fleet.velocities

    @property
    def stalled(self) -> list[str]:
        return [self.names[robot] for robot, until in self._stalls.items() if self.now < until]

    def send_routes(self, updates: Iterable[RouteUpdate]) -> None:
        for update in updates:
            self.driver.take_route(update)

    def send_permits(self, permits: Iterable[Permit]) -> None:
        self.driver.take_permits(self.now, permits)

    def reports(self) -> list[RobotReport]:
        return self.driver.reports(self.now)

    def advance(self, now: float) -> None:
        # Rounding lets a call that comes a hair early take its step.
        for _ in range(round((now - self.now) / self.step_seconds)):
            self.step()

    def set_clock(self, now: float) -> None:
        """The clock has jumped, and the robots have stood still meanwhile."""
        self.now = now
        self.driver.state.commands[:] = 0.0
        self._localise()

    def step(self, commands: Floats | None = None) -> None:
        """With `commands`, the robots obey those and not the driver."""
        if commands is None:
            if self._has_lidar and not 0 <= self.now - self._scanned_at < SCAN_SECONDS - 1e-9:
                self._scan()
            keeper = self._timekeeper
            most = keeper.distances(self.now + self.step_seconds) if keeper else None
            commands = self.driver.step(self.now, most)
        self.commands = commands.copy()
        self._fleet.step(self.step_seconds, self._velocities_for(commands))
        self.now += self.step_seconds
        self._localise()

    def scan(self, robot: int) -> Scan:
        return scan_of(
            self.now, robot, self.poses, self._radius, self.boxes.values(), self._occupancy
        )

    def stall(self, name: str, seconds: float) -> None:
        """The robot's motors are dead for this long."""
        self._stalls[self._robot(name)] = self.now + seconds

    def hang_pose(self, name: str, seconds: float) -> None:
        """Its last pose is repeated, under fresh stamps."""
        self._hangs[self._robot(name)] = self.now + seconds

    def offset_pose(self, name: str, offset: ArrayLike, seconds: float = math.inf) -> None:
        """Its poses are off by this (x, y)."""
        self._offsets[self._robot(name)] = self.now + seconds, np.append(offset, 0.0)

    def shove(self, name: str, offset: ArrayLike) -> None:
        """It is truly moved by this (x, y)."""
        self._fleet.poses = self.poses.copy()
        self._fleet.poses[self._robot(name), :2] += np.asarray(offset, float)

    def drop_box(self, x: float, y: float, side: float = BOX_SIDE) -> int:
        """Returns its key in `boxes`. It stops nobody by force: contact shows as overlap."""
        if not (math.isfinite(x + y + side) and side > 0):
            raise BadInputError(f"a box needs a place and a side above 0, not {(x, y, side)}")
        self.boxes[key := next(self._box_ids)] = x, y, side
        return key

    def remove_box(self, key: int) -> None:
        self.boxes.pop(key, None)

    def _robot(self, name: str) -> int:
        if name not in self._index:
            raise BadInputError(f"there is no simulated robot {name!r}")
        return self._index[name]

    def _velocities_for(self, commands: Floats) -> Floats:
        stalled = [robot for robot, until in self._stalls.items() if self.now < until]
        if not self._drivetrains:
            velocities = commands.copy()
            velocities[stalled] = 0.0
            return velocities
        pairs = enumerate(zip(self._drivetrains, commands.tolist(), strict=True))
        return np.array(
            [
                base.obey(command, is_powered=robot not in stalled)
                for robot, (base, command) in pairs
            ]
        )

    def _localise(self) -> None:
        stamp, readings = self.now, self._fleet.readings()
        if self._localisers is not None:
            self._localisers.record(self.now, readings, self.velocities, self.step_seconds)
            if (report := self._localisers.report(self.now)) is None:
                return
            stamp, readings = report[0], report[1].copy()
        for robot, (until, offset) in self._offsets.items():
            if self.now < until:
                readings[robot] += offset
        for robot, until in self._hangs.items():
            if self.now < until:
                readings[robot] = self.readings[robot]
        self.readings, self.stamp = readings, stamp
        self.driver.see(self.now, readings, np.full(len(readings), stamp))

    def _scan(self) -> None:
        """Scans are costly, and tell nothing to a robot that is far from every box."""
        self._scanned_at = self.now
        if not (self.boxes or self.driver.lookouts):
            return
        wants = np.isfinite(self.driver.state.allowances["clear"])
        wants[[robot for robot, lookout in self.driver.lookouts.items() if lookout.remembers]] = (
            True
        )
        for x, y, side in self.boxes.values():
            is_near = np.hypot(self.poses[:, 0] - x, self.poses[:, 1] - y) < REACH + side
            wants |= is_near & (self.driver.state.driving["is_finished"] == 0)
        for robot in np.flatnonzero(wants).tolist():
            self.driver.take_scan(self.now, self.names[robot], self.scan(robot))
