"""Options that several commands share."""

import math
import os
from collections.abc import Callable
from typing import Any

import click
from click.core import ParameterSource

from mapf_flow_ros.errors import BadFileError
from mapf_flow_ros.formats.json_file import Document, json_text
from mapf_flow_ros.formats.output import (
    PICTURE_SUFFIXES,
    STILL_SUFFIXES,
    require_suffix,
    require_writable,
    write_text,
)
from mapf_flow_ros.formats.text import FilePath, as_number, home_expanded

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

_INPUT_FILES = (
    "map_path",
    "plan_path",
    "scen",
    "starts",
    "goals",
    "exits",
    "formations",
    "route_graph",
)


class Finite(click.FloatRange):
    """A number in a range. NaN is in no range, and a decimal comma will do."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = as_number(value) if isinstance(value, str) else value
        if number is None or not math.isfinite(number):
            self.fail(f"{value!r} is not a finite number.", param, ctx)
        return super().convert(number, param, ctx)


class OutputFile(click.ParamType):
    """A path that is checked before the work begins, so that no solve is lost to a typing slip."""

    name = "file"

    def __init__(self, *suffixes: str):
        self.suffixes = suffixes

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value in ("", "-"):
            self.fail("give the name of a file; --json prints to standard output.", param, ctx)
        if self.suffixes:
            require_suffix(value, self.suffixes)
        require_writable(value)
        return value


POSITIVE = Finite(min=0, min_open=True)
NOT_NEGATIVE = Finite(min=0)


def together(*options: Decorator) -> Decorator:
    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


map_argument = click.argument("map_path", metavar="MAP", type=click.Path(readable=False))
json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object and nothing else."
)
render_option = click.option(
    "--render",
    "picture",
    type=OutputFile(*PICTURE_SUFFIXES),
    help="Draw an animation (.gif) or the routes (.png, .svg, .pdf).",
)
still_option = click.option(
    "--render", "picture", type=OutputFile(*STILL_SUFFIXES), help="Draw it (.png, .svg, .pdf)."
)
output_option = click.option(
    "-o", "--output", type=OutputFile(), help="Write the result to this file, as JSON."
)
start_options = together(
    click.option("--scen", metavar="FILE", help="A MovingAI scenario."),
    click.option(
        "-n",
        "--robots",
        "count",
        type=click.IntRange(min=1),
        metavar="N",
        help="Use the scenario's first N rows. [default: all]",
    ),
    click.option("--starts", metavar="CSV", help="The robots: columns x, y, and maybe name, team."),
)
goals_option = click.option(
    "--goals", metavar="CSV", help="The goals: columns x, y, and maybe yaw, team."
)
graphml_option = click.option(
    "-o", "--output", type=OutputFile(".graphml"), help="Write the graph to this .graphml file."
)
labelled_option = click.option(
    "--labelled",
    "--labeled",
    is_flag=True,
    help="Each robot has its own goal: the one with its name, or else in its row.",
)
goal_tolerance_option = click.option(
    "--goal-tolerance",
    type=NOT_NEGATIVE,
    default=0.0,
    metavar="M",
    help="How far a goal may be moved to get it clear of a wall. [default: 0]",
)


def time_limit_option(description: str) -> Decorator:
    return click.option("--time-limit", type=POSITIVE, metavar="S", help=description)


def given_options(*names: str) -> list[str]:
    """The flags of those of the running command's parameters that the user gave."""
    context = click.get_current_context()
    return [
        parameter.opts[0]
        for parameter in context.command.params
        if parameter.name in names
        and context.get_parameter_source(parameter.name) is ParameterSource.COMMANDLINE
    ]


def refuse_options(*names: str, reason: str) -> None:
    for flag in given_options(*names):
        raise click.UsageError(f"{flag} {reason}")


def protect_inputs(*also_read: FilePath) -> None:
    """Refuse to write over a file that the running command reads, or to write one file twice."""
    values = click.get_current_context().params
    inputs = [*map(values.get, _INPUT_FILES), *values.get("keepout", ()), *also_read]
    taken = {os.path.realpath(home_expanded(path)) for path in inputs if path}
    for path in filter(None, (values.get("output"), values.get("picture"))):
        if (real := os.path.realpath(home_expanded(path))) in taken:
            raise BadFileError(f"will not write {path}: this command already uses that file")
        taken.add(real)


def save_json(path: str | None, document: Document) -> None:
    if path is not None:
        write_text(path, json_text(document))
