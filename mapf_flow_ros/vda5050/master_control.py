"""The fleet manager's link to all VDA 5050 vehicles. It runs on the manager's thread."""

import logging
import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Protocol

import numpy as np

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.errors import BadInputError, MapfFlowError
from mapf_flow_ros.fleet import FleetManager, LinkAbilities
from mapf_flow_ros.motion.protocol import Permit, RobotReport, RouteUpdate
from mapf_flow_ros.space.geometry import to_segments
from mapf_flow_ros.vda5050.incoming import connection_of, header_of, parsed, shown
from mapf_flow_ros.vda5050.outgoing import Outbox
from mapf_flow_ros.vda5050.vehicle import CHORD_SHARE, Limit, Vehicle

_POSE_TIMEOUT = 3.0
# The standard stamps a message, and not the position in it.
_POSE_JITTER = 0.5
_MOST_VEHICLES = 5_000
_MOST_COMPLAINTS = 10_000
_log = logging.getLogger(__name__)


class Transport(Protocol):
    """Topics are `manufacturer/serial number/kind`."""

    def received(self) -> list[tuple[str, bytes]]: ...

    def publish(self, topic: str, payload: bytes) -> None: ...

    def close(self) -> None: ...


class MasterControl:
    """Call `step` before each step of the manager. Vehicles join the fleet as they are heard.

    `map_id` is the vehicles' name for the manager's map: by default, the first that one reports.
    `tracking_error` is how far, in metres, they may stray from the line between two nodes.
    """

    def __init__(
        self,
        manager: FleetManager,
        transport: Transport,
        clock: Callable[[], float],
        map_id: str = "",
        tracking_error: float = 0.0,
    ):
        self.map_id = map_id
        self._manager, self._transport, self._clock = manager, transport, clock
        self._budget = manager.settings.budget
        self.abilities = LinkAbilities(
            gives_release_back=False,
            stops_unheard=False,
            tracking_error=CHORD_SHARE * self._budget.tracking_error + tracking_error,
            pose_timeout=_POSE_TIMEOUT,
            pose_jitter=_POSE_JITTER,
        )
        self._by_address: dict[tuple[str, str], Vehicle] = {}
        self._by_name: dict[str, Vehicle] = {}
        self._reported: dict[str, tuple[object, ...]] = {}
        self._complaints: set[tuple[str, str]] = set()
        self._limit: Limit | None = None

    def step(self) -> None:
        now = self._clock()
        seen = {}
        for topic, payload in self._transport.received():
            try:
                vehicle = self._hear(topic, payload, now)
            except MapfFlowError as error:
                self._complain(topic, str(error))
                continue
            if vehicle and vehicle.status.position_at == now and vehicle.status.is_on(self.map_id):
                seen[vehicle.name] = vehicle.status
        if seen:
            poses = [(at.x, at.y, at.yaw) for one in seen.values() if (at := one.position)]
            self._manager.see(list(seen), poses, [one.position_stamp for one in seen.values()])
        self._limit = self._clear_of_foreign_bases()
        for vehicle in self._by_name.values():
            self._report(vehicle.step(now, self.map_id, self._limit))

    def has_vehicle(self, name: str) -> bool:
        return name in self._by_name

    def send_routes(self, routes: Sequence[RouteUpdate]) -> None:
        for route in routes:
            self._by_name[route.robot].take(route)

    def send_permits(self, permits: Sequence[Permit]) -> None:
        for permit in permits:
            self._by_name[permit.robot].permit = permit

    def close(self) -> None:
        """Cancel every order, since a vehicle would otherwise finish its base."""
        for vehicle in self._by_name.values():
            if vehicle.may_have_order:
                vehicle.outbox.send_action("cancelOrder")
        self._transport.close()

    def _hear(self, topic: str, payload: bytes, now: float) -> Vehicle | None:
        manufacturer, serial_number, kind = topic.split("/")
        if not payload:
            return None  # Somebody has cleared a retained message.
        message = parsed(payload)
        header = header_of(message)
        vehicle = self._by_address.get((manufacturer, serial_number))
        if vehicle is None:
            # The broker keeps the last words of vehicles that left long ago.
            if kind == "connection" and connection_of(message) != "ONLINE":
                return None
            outbox = Outbox(manufacturer, serial_number, self._transport.publish)
            vehicle = Vehicle(
                self._name_for(manufacturer, serial_number), outbox, self._budget, now
            )
        vehicle.status.hear(kind, header, message, now)
        vehicle.outbox.version = header.version
        # One that was declared gone is back on the floor if it speaks again.
        if vehicle.status.connection == "ONLINE" and not self._manager.has_robot(vehicle.name):
            self._reported.pop(vehicle.name, None)
            self._manager.add_robot(vehicle.name, self)
            self._by_address[manufacturer, serial_number] = self._by_name[vehicle.name] = vehicle
            _log.info("%s has joined, and speaks VDA 5050 %s", vehicle.name, shown(header.version))
        if not self.map_id and (at := vehicle.status.position) and at.is_initialised:
            self.map_id = at.map_id
            _log.info("taking the map to be %r, on which %s is", shown(at.map_id), vehicle.name)
        return vehicle

    def _name_for(self, manufacturer: str, serial_number: str) -> str:
        """The serial number, made fit for a ROS name. A second of that number gets its maker's."""
        if len(self._by_name) >= _MOST_VEHICLES:
            raise BadInputError(f"there are {_MOST_VEHICLES:,} vehicles already")
        for wanted in (serial_number, f"{manufacturer}_{serial_number}"):
            name = re.sub(r"[^A-Za-z0-9]+", "_", wanted[:100])
            name = name if name[:1].isalpha() else f"v{name}"
            if name not in self._by_name and not self._manager.has_robot(name):
                return name
        raise BadInputError(f"another robot has the name {name} already")

    def _report(self, report: RobotReport) -> None:
        news = report.route_id, report.condition, report.detail
        if self._reported.get(report.robot) != news:
            self._reported[report.robot] = news
            self._manager.report(report)

    def _clear_of_foreign_bases(self) -> Limit | None:
        """After our own restart, vehicles may be driving bases that the manager never knew."""
        edges: list[tuple[object, object]] = []
        for vehicle in self._by_name.values():
            base, at = vehicle.foreign_base, vehicle.status.position
            if base and (at is None or None in base):
                return lambda points: 0
            if base and at is not None and at.map_id == self.map_id:
                edges += pairwise([(at.x, at.y), *base])
        if not edges:
            return None
        starts, ends = np.array(edges).swapaxes(0, 1)
        reach = 2 * (self._budget.robot_radius + self._budget.margin)

        def limit(points: Points) -> int:
            gaps = to_segments(points[:, None], starts, ends).min(axis=1)
            return int(np.append(gaps < reach, True).argmax())

        return limit

    def _complain(self, topic: str, cause: str) -> None:
        if (topic, cause) not in self._complaints and len(self._complaints) < _MOST_COMPLAINTS:
            self._complaints.add((topic, cause))
            _log.warning("ignored a message on %s: %s", shown(topic), cause)
