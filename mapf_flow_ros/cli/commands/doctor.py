"""`mapf-flow doctor`."""

import importlib.util
import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from mapf_flow_ros.cli.shared.options import NOT_NEGATIVE, POSITIVE, Finite, json_option
from mapf_flow_ros.cli.shared.progress import progress_line
from mapf_flow_ros.cli.shared.report import FAILED, counted, print_facts, print_json
from mapf_flow_ros.environment import share_dir, use_own_ros
from mapf_flow_ros.errors import NotBuiltError
from mapf_flow_ros.formats.json_file import Document
from mapf_flow_ros.formats.ros_parameters import read_sections
from mapf_flow_ros.formats.text import home_expanded
from mapf_flow_ros.watch import Watch

if TYPE_CHECKING:
    from mapf_flow_ros.ros.doctor.diagnosis import Diagnosis


@click.command(short_help="Listen to a live fleet, and say what to change. It moves nothing.")
@click.option(
    "--params-file",
    metavar="YAML",
    help="The parameters that the fleet is to run with. [default: config/fleet.yaml]",
)
@click.option("--robots", metavar="NAMES", help="Their namespaces, with commas. [default: all]")
@click.option("--namespace", default="/", show_default=True, help="The planner's namespace.")
@click.option("--pose-source", metavar="SOURCE", help="In place of the file's pose_source.")
@click.option("--robot-radius", type=POSITIVE, metavar="M", help="In place of the file's.")
@click.option("--margin", type=NOT_NEGATIVE, metavar="M", help="In place of the file's.")
@click.option(
    "--seconds",
    type=Finite(min=0.5, max=3600),
    default=5.0,
    show_default=True,
    metavar="S",
    help="How long to record the poses.",
)
@click.option(
    "--wait",
    type=Finite(min=0, max=3600),
    default=5.0,
    show_default=True,
    metavar="S",
    help="How long to wait for the robots, the map and the first poses.",
)
@json_option
def doctor(
    params_file: str | None,
    robots: str | None,
    namespace: str,
    seconds: float,
    wait: float,
    as_json: bool,
    **overrides: Any,
) -> None:
    """Listen to a live fleet, and say what to change. It moves nothing.

    Start the robots, their localisation and the map server first. For each robot it checks the
    topics and their types, the pose's frame, rate, age and noise, and its place on the map. It
    says which margin the poses need. The exit code is 1 if it finds a problem.
    """
    use_own_ros()
    if importlib.util.find_spec("rclpy") is None:
        raise NotBuiltError(
            "the doctor needs ROS 2. Install this package with the extra [ros], as in "
            "`pip install '.[ros]'`, or source a colcon workspace that has it."
        )
    from mapf_flow_ros.ros.doctor.diagnosis import diagnose
    from mapf_flow_ros.ros.doctor.listener import listen
    from mapf_flow_ros.ros.doctor.setup import Setup
    from mapf_flow_ros.ros.running import require_readable

    if robots is not None:
        names = (name.strip(" /") for name in robots.split(","))
        overrides["robots"] = tuple(dict.fromkeys(filter(None, names)))
    path = home_expanded(params_file or share_dir() / "config" / "fleet.yaml")
    sections = read_sections(path)
    require_readable(str(path))
    given = {name: value for name, value in overrides.items() if value is not None}
    setup = Setup.of(sections, namespace, **given)
    with progress_line() as report:
        watch = Watch(progress=report)
        diagnosis = diagnose(listen(setup, seconds, wait, watch), setup, watch)
    if as_json:
        print_json(_document(diagnosis))
    else:
        _print(diagnosis)
    if not diagnosis.ready:
        raise SystemExit(FAILED)


def _document(diagnosis: "Diagnosis") -> Document:
    return {
        "ready": diagnosis.ready,
        "margin_needed": diagnosis.margin_needed,
        "robots": [
            {
                "name": name,
                "pose_rate": quality.rate,
                "pose_gap": quality.longest_gap,
                "pose_age": None if math.isnan(quality.age) else quality.age,
                "pose_noise": quality.error,
                "driving": quality.driving,
            }
            for name, quality in diagnosis.qualities.items()
        ],
        "findings": [asdict(finding) for finding in diagnosis.findings],
    }


def _print(diagnosis: "Diagnosis") -> None:
    facts: dict[str, list[tuple[str, str]]] = {}
    for finding in sorted(diagnosis.findings, key=lambda finding: not finding.robot):
        level = finding.level if finding.level == "ok" else finding.level.upper()
        rows = facts.setdefault(finding.robot, [])
        rows.append((f"{level:<7} {finding.check:<8}", finding.text))
        if finding.change:
            rows.append(("", f"-> {finding.change}"))
    for robot, rows in facts.items():
        print_facts(f"Robot {robot}" if robot else "The fleet", rows)
    levels = [finding.level for finding in diagnosis.findings]
    counts = (counted(levels.count(level), level) for level in ("problem", "warning"))
    print_facts(f"{'Ready' if diagnosis.ready else 'Not ready'}: {', '.join(counts)}", [])
