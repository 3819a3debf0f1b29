"""The fleet of `serve --vda5050`: vehicles that are heard through an MQTT broker."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import click

from mapf_flow_ros.cli.commands.serve.served import ServedFleet, load_occupancy
from mapf_flow_ros.cli.shared.map_options import RoadmapOptions
from mapf_flow_ros.cli.shared.options import NOT_NEGATIVE, together
from mapf_flow_ros.fleet import FleetManager, FleetSettings
from mapf_flow_ros.vda5050.broker import PASSWORD_VARIABLE, Broker
from mapf_flow_ros.vda5050.master_control import MasterControl
from mapf_flow_ros.watch import Watch

vehicle_options = together(
    click.option(
        "--vda5050",
        "url",
        metavar="URL",
        help="Command the VDA 5050 vehicles at mqtt[s]://[USER@]HOST[:PORT][/INTERFACE]. "
        f"The password is ${PASSWORD_VARIABLE}.",
    ),
    click.option(
        "--map-id",
        default="",
        metavar="ID",
        help="The vehicles' mapId for MAP. [default: the first that one reports]",
    ),
    click.option(
        "--ca-file",
        default="",
        metavar="PEM",
        help="For mqtts://, the certificates to trust. [default: the system's]",
    ),
    click.option(
        "--tracking-error",
        type=NOT_NEGATIVE,
        default=0.0,
        metavar="M",
        help="How far a vehicle may stray from the line between two nodes. [default: 0]",
    ),
)


@dataclass(frozen=True)
class VehicleOptions:
    """The values of `vehicle_options`."""

    url: str | None
    map_id: str
    ca_file: str
    tracking_error: float

    def fleet(
        self, site: RoadmapOptions, settings: FleetSettings, wake: Callable[[], None]
    ) -> ServedFleet:
        if not site.map_path:
            raise click.UsageError("--vda5050 needs the MAP on which the vehicles drive")
        broker = Broker(self.url or "", self.ca_file)
        manager = FleetManager(settings, time.monotonic, wake=wake)
        manager.set_map(site.roadmap(load_occupancy(site), Watch()), site.map_frame)
        master = MasterControl(manager, broker, time.monotonic, self.map_id, self.tracking_error)

        def step() -> None:
            master.step()
            manager.step()

        def close() -> None:
            master.close()
            manager.close()

        broker.open()
        description = f"VDA 5050 vehicles at {broker.address}, on {site.map_path}"
        return ServedFleet(manager, step, close, description)
