"""The fleet manager with simulated robots under the real driver, on a simulated clock."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mapf_flow_ros.fleet.manager import FleetManager
from mapf_flow_ros.fleet.ports import LinkAbilities
from mapf_flow_ros.fleet.settings import FleetSettings
from mapf_flow_ros.fleet.snapshot import RequestView
from mapf_flow_ros.motion.protocol import Permit, RouteUpdate
from mapf_flow_ros.sim.simulation import Simulation
from mapf_flow_ros.space.drive import DriveLimits
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.roadmap.build import Roadmap
from mapf_flow_ros.space.roadmap.route_graph.build import RouteGraph


class FleetSimulation:
    """`robots` is the `Simulation`, which takes the other options, and where faults are made.

    `starts` are rows of (x, y) or (x, y, yaw). `base` is what the robots are told of themselves, by
    default that of the settings. This object is their link: give it to `manager.add_robot` to let
    one join again. The manager hears nothing from the robots named in `unheard`.

    >>> from mapf_flow_ros.fleet import MoveRequest
    >>> fleet = FleetSimulation(OccupancyMap(np.zeros((80, 120), bool), 0.05), [(1, 1), (1, 3)])
    >>> request = fleet.manager.submit(MoveRequest([(5, 1), (5, 3)]))
    >>> fleet.run(60, until=lambda: request in fleet.ended)
    True
    >>> fleet.ended[request].error_code, fleet.robots.poses[:, 0].round(1).tolist()
    (0, [5.0, 5.0])
    """

    def __init__(
        self,
        occupancy: OccupancyMap | Roadmap,
        starts: ArrayLike,
        settings: FleetSettings | None = None,
        names: Sequence[str] | None = None,
        *,
        inline: bool = True,
        wake: Callable[[], None] | None = None,
        routes: RouteGraph | None = None,
        base: DriveLimits | None = None,
        abilities: LinkAbilities | None = None,
        period: float = 0.05,
        **options: Any,
    ):
        settings, given = settings or FleetSettings(), np.asarray(starts, float)
        poses = np.zeros((len(given), 3))
        if len(given):
            poses[:, : given.shape[1]] = given
        names = [f"r{robot}" for robot in range(len(poses))] if names is None else names
        self.robots = Simulation(
            names,
            poses,
            base or settings.base,
            occupancy=occupancy.occupancy if isinstance(occupancy, Roadmap) else occupancy,
            robot_radius=settings.robot_radius,
            **options,
        )
        self.abilities = abilities or LinkAbilities(scans=options.get("lidar", False))
        self.period = period
        self.unheard: set[str] = set()
        self.ended: dict[int, RequestView] = {}
        """The requests that have ended in the last step, or during the last `run`."""
        self.manager = FleetManager(settings, lambda: self.now, inline=inline, wake=wake)
        self.manager.set_map(occupancy, routes=routes)
        for name in names:
            self.manager.add_robot(name, self)
        self._seen_stamp: float | None = None
        self._listen()

    @property
    def now(self) -> float:
        return self.robots.now

    def send_routes(self, updates: Sequence[RouteUpdate]) -> None:
        self.robots.send_routes(updates)

    def send_permits(self, permits: Sequence[Permit]) -> None:
        self.robots.send_permits(permits)

    def step(self, seconds: float | None = None) -> None:
        """Move the robots on by `seconds`, by default one `period`, and step the manager once."""
        self.advance(self.now + (self.period if seconds is None else seconds))

    def advance(self, now: float) -> None:
        """The same, up to this time on the simulated clock. It need not have moved."""
        self.robots.advance(now)
        self._listen()
        self.ended = {view.id: view for view in self.manager.step()}

    def run(self, seconds: float, until: Callable[[], object] = lambda: False) -> bool:
        """Step for at most this long. Returns whether `until`, asked after each step, was met."""
        end, ended = self.now + seconds, {}
        while self.now < end - 1e-9:
            self.step()
            ended.update(self.ended)
            self.ended = ended
            if until():
                return True
        return False

    def _listen(self) -> None:
        robots = self.robots
        if robots.stamp != self._seen_stamp:
            self._seen_stamp, names, readings = robots.stamp, robots.names, robots.readings
            if self.unheard:
                heard = [row for row, name in enumerate(names) if name not in self.unheard]
                names, readings = [names[row] for row in heard], readings[heard]
            self.manager.see(names, readings, np.full(len(names), robots.stamp))
        for report in robots.reports():
            if report.robot not in self.unheard:
                self.manager.report(report)
