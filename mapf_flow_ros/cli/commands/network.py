"""`mapf-flow network`."""

from typing import Any

import click

from mapf_flow_ros.cli.shared import options as shared
from mapf_flow_ros.cli.shared.map_options import load_graph_map
from mapf_flow_ros.cli.shared.progress import progress_line
from mapf_flow_ros.cli.shared.report import counted, deliver, warn
from mapf_flow_ros.cli.shared.robot_options import FleetOptions, pointing_at
from mapf_flow_ros.flow.network import time_expanded_network
from mapf_flow_ros.flow.solve import solve
from mapf_flow_ros.formats.graph_map import write_graphml
from mapf_flow_ros.pictures.graphs import draw_network, require_drawable
from mapf_flow_ros.watch import Watch


@click.command(short_help="Export and draw the paper's time-expanded network.")
@shared.map_argument
@shared.start_options
@shared.goals_option
@click.option(
    "--horizon",
    type=click.IntRange(min=0),
    metavar="T",
    help="The number of steps. [default: the least makespan]",
)
@shared.json_option
@shared.graphml_option
@shared.still_option
def network(
    map_path: str,
    horizon: int | None,
    as_json: bool,
    output: str | None,
    picture: str | None,
    **fleet: Any,
) -> None:
    """Build the time-expanded network of Yu and LaValle, with its gadgets, and a maximum flow.

    MAP is a small .map, .npy or .graphml file. The flow carries every robot just when a plan of T
    steps exists. This is for study: `plan` never builds the network.
    """
    shared.protect_inputs()
    with progress_line() as report:
        world = load_graph_map(map_path)
        robots, goals = FleetOptions(**fleet).load_fleet(world)
        if robots is None or goals is None:
            raise click.UsageError("give --scen FILE, or --starts CSV and --goals CSV")
        if robots.teams or goals.teams:
            warn("teams are ignored: this network has one commodity")
        graph, starts, ends = world.graph, world.vertices_of(robots), world.vertices_of(goals)
        with pointing_at(robots, goals):
            if horizon is None:
                watch = Watch(progress=report)
                horizon = solve(graph, starts, ends, refine="none", watch=watch).makespan
            report("building the network", 0, 0)
            built = time_expanded_network(graph, starts, ends, horizon)
        if picture is not None:
            require_drawable(built)
        report("finding a maximum flow with NetworkX", 0, 0)
        value, wanted = _add_flow(built), min(len(starts), len(ends))
        labels = [str(vertex) for vertex in graph.vertices_at(range(len(graph)))]
        for _, data in built.nodes(data=True):
            data.update({"at": labels[data["vertex"]]} if "vertex" in data else {})
        carried = f"{value:,} of {counted(wanted, 'robot')}"
        heading = f"In {counted(horizon, 'step')} the network carries {carried}"
        if output is not None:
            write_graphml(output, built)
        if picture is not None:
            draw_network(picture, built, labels, heading)
    document = {"horizon": horizon, "nodes": len(built), "arcs": built.number_of_edges()}
    facts = [(name, f"{document[name]:,}") for name in ("nodes", "arcs")]
    document.update(max_flow=value, feasible=value == wanted)
    deliver(document, heading, facts, as_json, (output, picture))


def _add_flow(built: Any) -> int:
    """Give each arc its `flow`. On a network small enough to read, that has the fewest moves."""
    import networkx

    if len(built) <= 5000:
        flow = networkx.max_flow_min_cost(built, "source", "sink")
    else:
        search = networkx.algorithms.flow.edmonds_karp
        flow = networkx.maximum_flow(built, "source", "sink", flow_func=search)[1]
    for tail, head, data in built.edges(data=True):
        data["flow"] = int(flow[tail][head])
    return int(sum(flow["source"].values()))
