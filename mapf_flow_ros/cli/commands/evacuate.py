"""`mapf-flow evacuate`."""

from typing import Any

import click

from mapf_flow_ros.cli.shared import options as shared
from mapf_flow_ros.cli.shared.exit_options import Leaving, leaving_options
from mapf_flow_ros.cli.shared.progress import progress_line
from mapf_flow_ros.cli.shared.report import counted, deliver
from mapf_flow_ros.flow.exits.evacuation import evacuate as find_evacuation
from mapf_flow_ros.pictures.plan_file import draw_paths
from mapf_flow_ros.watch import Watch


@click.command(short_help="Get every robot out through the exits in the least time.")
@leaving_options
@shared.time_limit_option("Give up after this long. [default: none]")
@shared.json_option
@shared.output_option
@shared.render_option
def evacuate(
    time_limit: float | None, as_json: bool, output: str | None, picture: str | None, **values: Any
) -> None:
    """Get every robot out of MAP through its exits, in the fewest steps.

    MAP is a .map, .npy or .graphml file. An exit lets out one robot a step, and a robot that has
    left takes no more room.
    """
    with progress_line() as report:
        task, watch = Leaving.load(**values), Watch(progress=report)
        graph = task.world.graph
        with task.pointing_at_files():
            found = find_evacuation(
                graph, task.starts, task.exits, time_limit=time_limit, watch=watch
            )
        document = {"makespan": found.makespan, "optimal": True, "robots": task.named(found.paths)}
        heading = f"{counted(len(found.paths), 'robot')} out in {counted(found.makespan, 'step')}"
        used = list(dict.fromkeys(path[-1] for path in found.paths))
        shared.save_json(output, document)
        if picture is not None:
            names, held = (
                task.robots.robot_names(),
                [graph.indices_of(path) for path in found.paths],
            )
            style: dict[str, Any] = {"title": heading, "leaving": True, "watch": watch}
            draw_paths(picture, task.world, names, held, task.exits or used, **style)
    facts = [("makespan", f"{counted(found.makespan, 'step')} (optimal)")]
    facts.append(("through", counted(len(used), "exit")))
    deliver(document, heading, facts, as_json, (output, picture))
