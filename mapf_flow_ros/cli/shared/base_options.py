"""The options that describe a robot's base."""

from dataclasses import dataclass, replace

import click

from mapf_flow_ros.cli.shared.options import POSITIVE, Decorator, together
from mapf_flow_ros.space.drive import DRIVES, DriveLimits

_LIMITS = {
    "acceleration": ("--acceleration", "M/S2", "For speeding up and braking."),
    "turn_rate": ("--turn-rate", "RAD/S", "The fastest turn."),
    "turn_acceleration": ("--turn-acceleration", "RAD/S2", "How fast the turn rate may change."),
    "reaction_seconds": ("--reaction-time", "S", "From a pose until the wheels obey."),
}
BASE_OPTIONS = ("drive", *_LIMITS)


@dataclass(frozen=True, kw_only=True)
class BaseOptions:
    """Each is None unless it was given."""

    drive: str | None
    acceleration: float | None
    turn_rate: float | None
    turn_acceleration: float | None
    reaction_seconds: float | None = None

    def base(self, defaults: DriveLimits | None = None) -> DriveLimits:
        given = {name: getattr(self, name) for name in _LIMITS if getattr(self, name) is not None}
        if self.drive is not None:
            given["holonomic"] = self.drive == "holonomic"
        return replace(defaults or DriveLimits(), **given)


def base_options(*, for_a_file: bool = False) -> Decorator:
    """A plan file has a base of its own, and no reaction time is checked in it."""
    default = "[default: the plan's, or {}]" if for_a_file else "[default: {}]"
    return together(
        click.option(
            "--drive",
            type=click.Choice(DRIVES, case_sensitive=False),
            help=f"A unicycle must face where it goes. {default.format('unicycle')}",
        ),
        *(
            click.option(
                flag,
                name,
                type=POSITIVE,
                metavar=unit,
                help=f"{text} {default.format(f'{getattr(DriveLimits, name):g}')}",
            )
            for name, (flag, unit, text) in _LIMITS.items()
            if not (for_a_file and name == "reaction_seconds")
        ),
    )
