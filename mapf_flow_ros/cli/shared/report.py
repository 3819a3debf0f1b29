"""Results go to standard output. Warnings and errors go to standard error."""

import re
import sys
from collections.abc import Iterable, Sequence
from typing import Any

import click

from mapf_flow_ros.cli.shared.progress import line_start
from mapf_flow_ros.errors import BadFileError, MapfFlowError
from mapf_flow_ros.formats.json_file import json_text

FAILED, BAD_INPUT, NO_PLAN, INTERRUPTED = 1, 2, 3, 130
"""Exit codes."""


def print_json(document: dict[str, Any]) -> None:
    _print(json_text(document))


def print_facts(heading: str, facts: Iterable[tuple[str, str]]) -> None:
    rows = list(facts)
    width = max((len(label) for label, _ in rows), default=0)
    lines = [f"  {label:<{width}}  {_printable(text)}\n" for label, text in rows]
    _print(click.style(_printable(heading), bold=True) + "\n" + "".join(lines))


def deliver(
    document: dict[str, Any],
    heading: str,
    facts: list[tuple[str, str]],
    as_json: bool,
    written: Iterable[str | None] = (),
) -> None:
    """Print a command's result, for a program or for a person."""
    if as_json:
        print_json(document)
    else:
        print_facts(heading, [*facts, *(("wrote", path) for path in written if path)])


def note(text: str) -> None:
    click.echo(f"{line_start()}{_printable(text)}", err=True)


def warn(text: str) -> None:
    click.echo(f"{line_start()}{click.style('warning:', fg='yellow')} {_printable(text)}", err=True)


def print_error(error: MapfFlowError, notes: Sequence[str] = (), *, as_json: bool) -> None:
    message = _printable(str(error))
    click.echo(f"{line_start()}{click.style('error:', fg='red', bold=True)} {message}", err=True)
    for note in notes:
        click.echo(note, err=True)
    if as_json:
        at_fault = {"robots_at_fault": list(error.robots), "goals_at_fault": list(error.goals)}
        print_json({"error_code": error.code, "error_msg": str(error), **at_fault})


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _print(text: str) -> None:
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        click.echo(text.encode(encoding, "backslashreplace").decode(encoding), nl=False)
    except BrokenPipeError:
        raise
    except OSError as error:
        sys.stdout = None  # Or Python would try the write again at exit, and report it again.
        raise BadFileError(f"cannot write to standard output: {error.strerror}") from None


def _printable(text: str) -> str:
    """Text from a file must not steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)
