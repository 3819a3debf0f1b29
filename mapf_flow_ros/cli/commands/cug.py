"""`mapf-flow cug`."""

import math

import click

from mapf_flow_ros.cli.shared import options as shared
from mapf_flow_ros.cli.shared.map_options import load_graph_map
from mapf_flow_ros.cli.shared.progress import progress_line
from mapf_flow_ros.cli.shared.report import BAD_INPUT, deliver
from mapf_flow_ros.flow.cug import check_cug
from mapf_flow_ros.pictures.graphs import draw_marked
from mapf_flow_ros.space.plan import DEFAULT_ROBOT_RADIUS
from mapf_flow_ros.watch import Watch


@click.command(short_help="Say whether robots of a radius are safe on a graph.")
@shared.map_argument
@click.option(
    "--robot-radius",
    type=shared.POSITIVE,
    default=DEFAULT_ROBOT_RADIUS,
    show_default=True,
    metavar="R",
    help="The radius of each robot, in the unit of the graph's positions.",
)
@click.option(
    "--unequal-edges", is_flag=True, help="Allow edges of any length, each crossed in one step."
)
@shared.json_option
@shared.still_option
def cug(
    map_path: str, robot_radius: float, unequal_edges: bool, as_json: bool, picture: str | None
) -> None:
    """Say whether MAP is a collision-free unit-distance graph (CUG) for robots of a radius.

    On a CUG, no valid plan lets two discs or spheres touch. MAP is a .graphml file whose nodes have
    x, y and maybe z, or a .map or .npy grid. If it is not a CUG, the two edges that break it are
    named, and the exit code is 2.
    """
    shared.protect_inputs()
    tolerance = {"length_tolerance": math.inf} if unequal_edges else {}
    with progress_line() as report:
        world = load_graph_map(map_path)
        found = check_cug(world.graph, robot_radius, watch=Watch(progress=report), **tolerance)
        verdict = f"is {'a' if found.is_cug else 'not a'} CUG for radius {robot_radius:g}"
        if picture is not None:
            draw_marked(picture, world, f"This {verdict}", faulty_paths=found.edges or ())
    document = {
        "is_cug": found.is_cug,
        "robot_radius": robot_radius,
        "reason": found.reason,
        "edges": found.edges,
        "gap": found.gap,
    }
    deliver(document, f"{map_path} {verdict}", [("because", found.reason)], as_json, (picture,))
    if not found.is_cug:
        click.get_current_context().exit(BAD_INPUT)
