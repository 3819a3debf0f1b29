"""`mapf-flow demo`: the planner and a simulated fleet, as real ROS 2 processes."""

import importlib.util
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from mapf_flow_ros.cli.commands.demo.scene import Scene
from mapf_flow_ros.cli.shared.options import Finite, json_option, render_option
from mapf_flow_ros.cli.shared.progress import progress_line
from mapf_flow_ros.cli.shared.report import counted, deliver, warn
from mapf_flow_ros.environment import use_own_ros
from mapf_flow_ros.errors import BadInputError, NotBuiltError
from mapf_flow_ros.gazebo.installation import find_or_install_gazebo
from mapf_flow_ros.space.plan import MOTIONS

if TYPE_CHECKING:
    from mapf_flow_ros.cli.commands.demo.outcome import Outcome

_MOST_ROBOTS = 500
# On loopback, DDS looks for only 32 processes.
_MOST_IN_GAZEBO = 24


@click.command(short_help="Run the ROS 2 nodes with a simulated fleet, and measure the run.")
@click.option(
    "--robots",
    type=click.IntRange(1, _MOST_ROBOTS),
    default=12,
    show_default=True,
    metavar="N",
    help="The size of the fleet. The rooms grow with it.",
)
@click.option(
    "--seed",
    type=click.IntRange(0, 2**31 - 1),
    default=0,
    metavar="S",
    help="Seeds the starts, the stalls and the noise. [default: 0]",
)
@click.option(
    "--delay",
    type=Finite(min=0, max=0.9),
    default=0.0,
    metavar="P",
    help="The share of its time that each robot spends stalled. [default: 0]",
)
@click.option(
    "--drive",
    type=click.Choice(["holonomic", "unicycle"]),
    default="holonomic",
    help="A unicycle must turn to face where it goes. [default: holonomic, or unicycle in Gazebo]",
)
@click.option(
    "--acceleration",
    type=Finite(min=0.1, max=1000),
    metavar="M/S2",
    help="The limit for speeding up and braking. [default: none, or 1 for a unicycle or in Gazebo]",
)
@click.option(
    "--noise",
    type=Finite(min=0, max=0.05),
    default=0.0,
    metavar="M",
    help="The most that a reported pose is off. [default: 0]",
)
@click.option(
    "--speed",
    type=Finite(min=0.1, max=3),
    default=1.0,
    metavar="M/S",
    help="The robots' top speed. [default: 1]",
)
@click.option(
    "--motion",
    type=click.Choice(MOTIONS),
    default="smooth",
    show_default=True,
    help="The kind of plan: curves timed for the base, or steps on a lattice.",
)
@click.option(
    "--box",
    is_flag=True,
    help="Drop a box in a robot's way. It is on no map, so the robots must see it by lidar.",
)
@click.option(
    "--gazebo",
    is_flag=True,
    help="Run the robots in Gazebo, each with a follower. Installs Gazebo if there is none.",
)
@json_option
@render_option
def demo(as_json: bool, picture: str | None, **options: Any) -> None:
    """Move a simulated fleet through a door into one formation, then back into another.

    The planner and the simulator run as separate ROS 2 processes, on loopback and in a domain of
    their own. The result is measured on the poses that were observed. The exit code is 1 if a
    robot touched anything or did not arrive.
    """
    drive_source = click.get_current_context().get_parameter_source("drive")
    if options["gazebo"] and drive_source == ParameterSource.DEFAULT:
        options["drive"] = "unicycle"
    scene = Scene(**options)
    if scene.gazebo and scene.robots > _MOST_IN_GAZEBO:
        raise BadInputError(
            f"--robots can be at most {_MOST_IN_GAZEBO} with --gazebo, where each has a process"
        )
    use_own_ros()
    if importlib.util.find_spec("rclpy") is None:
        raise NotBuiltError(
            "the demo needs ROS 2. Install this package with the extra [ros], as in "
            "`pip install '.[ros]'`, or source a colcon workspace that has it."
        )
    from mapf_flow_ros.cli.commands.demo.run import run_demo

    gazebo = find_or_install_gazebo() if scene.gazebo else None
    with progress_line() as report:
        outcome = run_demo(scene, gazebo, report)
        if picture:
            report("drawing", 0, 0)
            outcome.render(picture)
    document = outcome.document()
    heading = f"{counted(scene.robots, 'robot')} in two formations"
    deliver(document, heading, _facts(outcome, document), as_json, [picture])
    if faults := outcome.faults():
        warn("; ".join(faults))
        raise SystemExit(1)


def _facts(outcome: "Outcome", document: dict[str, Any]) -> list[tuple[str, str]]:
    radius = document["robot_radius"]
    facts = [
        (
            stage["shape"],
            f"{stage['arrived']} arrived in {stage['executed_seconds']:.1f} s "
            f"(planned {stage['planned_seconds']:.1f} s)",
        )
        for stage in document["formations"]
    ]
    if document["box"]:
        facts.append(
            ("box", "at ({:g}, {:g}), and counted as an obstacle".format(*document["box"]))
        )
    if document["min_gap"] is not None:
        gap = f"{document['min_gap']:.3f} m between centres; robots touch at {2 * radius:g} m"
        facts.append(("least gap", gap))
    clearance = f"{document['min_clearance']:.3f} m to an obstacle; a robot touches at {radius:g} m"
    return [
        *facts,
        ("least clearance", clearance),
        ("observed", f"{len(outcome.times):,} poses of each, at {document['observed_hz']:.0f} Hz"),
    ]
