"""`mapf-flow grid`."""

from typing import Any

import click
import numpy as np

from mapf_flow_ros.cli.shared import options as shared
from mapf_flow_ros.cli.shared.map_options import RoadmapOptions, reading_options, roadmap_options
from mapf_flow_ros.cli.shared.progress import progress_line
from mapf_flow_ros.cli.shared.report import counted, deliver, warn
from mapf_flow_ros.flow.graph import Graph
from mapf_flow_ros.formats.graph_map import GraphMap, as_networkx, write_graphml
from mapf_flow_ros.formats.json_file import Document
from mapf_flow_ros.pictures.graphs import draw_graph, draw_roadmap
from mapf_flow_ros.space.roadmap.build import Roadmap
from mapf_flow_ros.space.roadmap.coverage import survey
from mapf_flow_ros.watch import Watch

_MOST_GAPS_LISTED = 20


@click.command(short_help="Show the graph, and what a robot cannot reach.")
@shared.map_argument
@roadmap_options
@reading_options
@shared.json_option
@shared.graphml_option
@shared.still_option
def grid(as_json: bool, output: str | None, picture: str | None, **values: Any) -> None:
    """Show the graph that robots move on in MAP, and what a robot cannot reach.

    For a Nav2 map it gives the share of the reachable floor that the graph covers, and each gap
    that is too narrow, with its place and width. --render draws them on the map.
    """
    options = RoadmapOptions(**values)
    shared.protect_inputs()
    with progress_line() as report:
        watch = Watch(progress=report)
        watch.report("reading the files")
        world = options.load_map()
        if isinstance(world, GraphMap):
            shared.refuse_options(
                "robot_radius", "margin", "route_graph", reason=options.needs_nav2
            )
            graph, document = world.graph, _counts(world.graph)
            if picture is not None:
                draw_graph(picture, world, _size(document))
        else:
            roadmap = options.roadmap(world, watch)
            graph, document = roadmap.graph, _surveyed(roadmap, picture, watch)
        if output is not None:
            write_graphml(output, as_networkx(graph))
    facts = _facts(document)
    if picture is None:
        facts.append(("to draw it", "add --render graph.png"))
    deliver(document, f"{options.map_path}: {_size(document)}", facts, as_json, (output, picture))


def _counts(graph: Graph) -> Document:
    adjacency = graph.adjacency()
    two_way = int(adjacency.multiply(adjacency.T).nnz) // 2 if len(graph) else 0
    return {
        "vertices": len(graph),
        "edges": len(graph.heads) - two_way,
        "one_way_edges": len(graph.heads) - 2 * two_way,
        "parts": sorted(np.bincount(graph.component).tolist(), reverse=True),
    }


def _surveyed(roadmap: Roadmap, picture: str | None, watch: Watch) -> Document:
    for warning in roadmap.warnings:
        warn(warning)
    watch.report("surveying the floor")
    found = survey(roadmap, watch=watch)
    if picture is not None:
        watch.report("drawing")
        title = (
            f"Radius {roadmap.robot_radius:g} m, margin {roadmap.margin:g} m: "
            f"{_percent(found.share)} covered, {counted(len(found.gaps), 'narrow gap')}"
        )
        draw_roadmap(picture, roadmap, found, title)
    return {
        **_counts(roadmap.graph),
        "robot_radius": roadmap.robot_radius,
        "margin": roadmap.margin,
        "cell": roadmap.cell,
        "coverage": float(found.share),
        "reachable_area": float(found.reachable_area),
        "covered_area": float(found.covered_area),
        "warnings": list(roadmap.warnings),
        "gaps": [
            {"x": float(gap.x), "y": float(gap.y), "width": float(gap.width)} for gap in found.gaps
        ],
    }


def _size(document: Document) -> str:
    vertices = "1 vertex" if document["vertices"] == 1 else f"{document['vertices']:,} vertices"
    return f"{vertices}, {counted(document['edges'], 'edge')}"


def _percent(share: float) -> str:
    """Rounded down, so that 100% means all."""
    return f"{np.floor(1000 * share + 1e-9) / 10:g}%"


def _facts(document: Document) -> list[tuple[str, str]]:
    parts = document["parts"]
    joined = "all vertices are joined" if parts else "the robot fits nowhere on this map"
    if len(parts) > 1:
        joined = f"{len(parts):,}; the largest has {parts[0]:,} vertices, the next {parts[1]:,}"
    facts = [("parts", joined)]
    if document["one_way_edges"]:
        facts.append(("one-way", counted(document["one_way_edges"], "edge")))
    if "gaps" not in document:
        return facts
    gaps, needed = document["gaps"], 2 * (document["robot_radius"] + document["margin"])
    facts += [
        ("cell", f"{document['cell']:.3f} m"),
        (
            "coverage",
            f"{_percent(document['coverage'])} of the {document['reachable_area']:,.1f} m² "
            "where a robot's centre can stand",
        ),
        (
            "too narrow",
            f"{counted(len(gaps), 'gap')}; a robot and its margin need {needed:g} m, "
            "and the graph up to two pixels more",
        ),
    ]
    for gap in gaps[:_MOST_GAPS_LISTED]:
        facts.append(("", f"{gap['width']:.2f} m at ({gap['x']:.2f}, {gap['y']:.2f})"))
    if len(gaps) > _MOST_GAPS_LISTED:
        facts.append(("", f"and {len(gaps) - _MOST_GAPS_LISTED:,} more, which --json lists"))
    return facts
