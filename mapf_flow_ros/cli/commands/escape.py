"""`mapf-flow escape`."""

from typing import Any

import click

from mapf_flow_ros.cli.shared import options as shared
from mapf_flow_ros.cli.shared.exit_options import Leaving, leaving_options
from mapf_flow_ros.cli.shared.progress import progress_line
from mapf_flow_ros.cli.shared.report import NO_PLAN, counted, deliver
from mapf_flow_ros.errors import name_some
from mapf_flow_ros.flow.exits.escape import escape as find_escape
from mapf_flow_ros.pictures.graphs import draw_marked
from mapf_flow_ros.watch import Watch


@click.command(short_help="Find paths to the exits that share no vertex.")
@leaving_options
@shared.json_option
@shared.output_option
@shared.still_option
def escape(as_json: bool, output: str | None, picture: str | None, **values: Any) -> None:
    """Find a path from each robot to an exit of MAP, such that no two paths share a vertex.

    MAP is a .map, .npy or .graphml file. If there are no such paths, it gives as many as there can
    be, and a cut that proves it: fewer vertices than robots, which every way out crosses. The exit
    code is then 3.
    """
    with progress_line() as report:
        task = Leaving.load(**values)
        with task.pointing_at_files():
            found = find_escape(
                task.world.graph, task.starts, task.exits, watch=Watch(progress=report)
            )
        paths = [path for path in found.paths if path is not None]
        left = [robot for robot, path in enumerate(found.paths) if path is None]
        document = {
            "possible": found.possible,
            "escaped": len(paths),
            "cut": found.cut,
            "robots": task.named(found.paths),
        }
        heading = f"{len(paths):,} of {counted(len(found.paths), 'robot')} can escape"
        shared.save_json(output, document)
        if picture is not None:
            stuck = [[task.starts[robot]] for robot in left]
            draw_marked(
                picture, task.world, heading, paths=paths, faulty_paths=stuck, cut=found.cut
            )
    facts = [("total distance", counted(sum(len(path) - 1 for path in paths), "move"))]
    if left:
        names = task.robots.robot_names()
        facts.append(("left behind", name_some(names[robot] for robot in left)))
        proof = f"every way out crosses {name_some(found.cut)}" if found.cut else "no way leads out"
        facts.append(("cut", proof))
    deliver(document, heading, facts, as_json, (output, picture))
    if left:
        click.get_current_context().exit(NO_PLAN)
