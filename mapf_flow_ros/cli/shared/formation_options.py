"""The options that make goals from a shape."""

from dataclasses import dataclass
from typing import Any

import click
import numpy as np

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.cli.shared.options import POSITIVE, together
from mapf_flow_ros.cli.shared.report import warn
from mapf_flow_ros.environment import share_dir
from mapf_flow_ros.formats.formations import read_formations
from mapf_flow_ros.formats.places import Places, map_points
from mapf_flow_ros.formats.text import as_number, folded
from mapf_flow_ros.space.formations import SHAPES, formation_goals
from mapf_flow_ros.space.yaws import degrees_warnings


class _Center(click.ParamType):
    name = "x,y[,yaw]"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        numbers = [as_number(part) for part in value.split(";" if ";" in value else ",")]
        if len(numbers) not in (2, 3) or None in numbers:
            self.fail(f"{value!r} is not X,Y or X,Y,YAW, such as 4.5,2 or 4.5,2,1.57.", param, ctx)
        return tuple(numbers)


formation_options = together(
    click.option(
        "--formation",
        metavar="SHAPE",
        help=f"In place of --goals: {', '.join(SHAPES)}, or a named formation.",
    ),
    click.option(
        "--center",
        "--centre",
        type=_Center(),
        help="The formation's centre. With a yaw, in radians, the formation is turned and the "
        "robots end at its headings. [default: the robots' mean]",
    ),
    click.option(
        "--spacing",
        type=POSITIVE,
        metavar="M",
        help="The distance between the formation's closest goals. [default: one lattice cell]",
    ),
    click.option(
        "--formations", metavar="YAML", help="Named formations. [default: the package's own]"
    ),
)


@dataclass(frozen=True, kw_only=True)
class FormationOptions:
    formation: str | None
    center: tuple[float, ...] | None
    spacing: float | None
    formations: str | None

    def _named(self) -> dict[str, Points]:
        if self.formations is None and self.formation in SHAPES:
            return {}
        return read_formations(self.formations or share_dir() / "config" / "formations.yaml")

    def formation_places(self, robots: Places, robot_radius: float, margin: float) -> Places:
        center = self.center or tuple(map_points(robots).mean(axis=0))
        named = self._named()
        typed = [
            rows[:, 2]
            for name, rows in named.items()
            if folded(name) == folded(self.formation or "")
        ]
        for warning in degrees_warnings(np.hstack([center[2:], *typed]), "the formation's yaws"):
            warn(warning)
        goals = formation_goals(
            self.formation or "",
            len(robots),
            center,
            self.spacing,
            robot_radius=robot_radius,
            margin=margin,
            named=named,
        )
        source = f"--formation {self.formation} about ({center[0]:.2f}, {center[1]:.2f})"
        yaws = goals[:, 2] if len(center) == 3 else None
        return Places([source] * len(goals), goals[:, :2], yaws=yaws)
