"""The `mapf-flow` command: finds a subcommand, and turns each failure into an exit code."""

import atexit
import gc
import importlib
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click

from mapf_flow_ros.cli.shared.report import BAD_INPUT, FAILED, INTERRUPTED, NO_PLAN, print_error
from mapf_flow_ros.environment import share_dir
from mapf_flow_ros.errors import (
    BadInputError,
    CancelledError,
    MapfFlowError,
    NoPlanError,
    TooLargeError,
)

# Each command, and its module under `commands/`.
_COMMANDS = {
    "plan": "plan",
    "check": "check",
    "grid": "grid",
    "demo": "demo.command",
    "doctor": "doctor",
    "serve": "serve.command",
    "cug": "cug",
    "escape": "escape",
    "evacuate": "evacuate",
    "network": "network",
}


class _Commands(click.Group):
    """Imports only the command that is run, since start-up time counts."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = getattr(
            importlib.import_module(f"mapf_flow_ros.cli.commands.{_COMMANDS[cmd_name]}"), cmd_name
        )
        return command

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["json"] = "--json" in args
        with _exit_codes(ctx):
            return super().parse_args(ctx, args or ["--help"])

    def invoke(self, ctx: click.Context) -> Any:
        # Or Python's last sweep of NumPy's and SciPy's objects would delay every exit, Ctrl-C too.
        atexit.register(gc.freeze)
        with _exit_codes(ctx), _terminate_as_interrupt():
            return super().invoke(ctx)


def _print_version(ctx: click.Context, param: click.Parameter, wanted: bool) -> None:
    """From package.xml, since an install by colcon has no Python metadata."""
    if wanted:
        from xml.etree import ElementTree

        click.echo(
            f"mapf-flow {ElementTree.parse(share_dir() / 'package.xml').findtext('version')}"
        )
        ctx.exit()


@click.group(
    "mapf-flow",
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_print_version,
    help="Show the version and exit.",
)
def main() -> None:
    """Move a fleet of interchangeable robots into a formation, without collisions.

    Exit codes: 0 done; 2 bad input; 3 no plan exists, or none was found in time.
    """


@contextmanager
def _exit_codes(ctx: click.Context) -> Iterator[None]:
    def fail(error: MapfFlowError, exit_code: int, notes: Sequence[str] = ()) -> None:
        print_error(error, notes, as_json=ctx.meta["json"])
        ctx.exit(exit_code)

    try:
        yield
    except click.exceptions.Exit:
        raise
    except click.ClickException as error:
        command = (getattr(error, "ctx", None) or ctx).command_path
        fail(BadInputError(error.format_message()), BAD_INPUT, [f"Try '{command} --help'."])
    except BadInputError as error:
        fail(error, BAD_INPUT)
    except NoPlanError as error:
        fail(error, NO_PLAN)
    except MapfFlowError as error:
        fail(error, FAILED)
    except (KeyboardInterrupt, click.Abort):
        fail(CancelledError("interrupted"), INTERRUPTED)
    except MemoryError:
        fail(TooLargeError("this machine has too little memory for this input"), BAD_INPUT)
    except BrokenPipeError:
        raise  # The reader has gone, as `head` does. Click ends quietly.
    except Exception as error:
        if os.environ.get("MAPF_FLOW_TRACEBACK"):
            raise
        hint = "This is a fault in mapf-flow. For a report, run again with MAPF_FLOW_TRACEBACK=1."
        fail(MapfFlowError(f"{type(error).__name__}: {error}"), FAILED, [hint])


@contextmanager
def _terminate_as_interrupt() -> Iterator[None]:
    """SIGTERM unwinds like Ctrl-C, so that child processes and half-written files are removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


if __name__ == "__main__":
    sys.exit(main())
