"""A Nav2 route graph, in GeoJSON. As in Nav2, an edge runs straight between its two nodes."""

import numpy as np

from mapf_flow_ros.errors import BadFileError
from mapf_flow_ros.formats.json_fields import JsonFields
from mapf_flow_ros.formats.json_file import read_json
from mapf_flow_ros.formats.text import MEGABYTE, FilePath
from mapf_flow_ros.space.limits import MAX_METRES
from mapf_flow_ros.space.roadmap.route_graph.build import RouteGraph


def read_route_graph(path: FilePath) -> RouteGraph:
    points: dict[int, list[float]] = {}
    frames: set[str] = set()
    lines: list[JsonFields] = []
    for feature in JsonFields(str(path), read_json(path, 64 * MEGABYTE)).objects("features"):
        # A drawing tool leaves an edge that was typed into its table without a geometry.
        drawn = feature.has("geometry")
        kind = feature.object("geometry").text("type").lower() if drawn else "linestring"
        if kind in ("linestring", "multilinestring"):
            lines.append(feature.object("properties"))
        elif kind == "point":
            properties, geometry = feature.object("properties"), feature.object("geometry")
            point = geometry.numbers("coordinates")[:2].tolist()
            if len(point) < 2 or max(map(abs, point)) > MAX_METRES:
                raise geometry.refuse("coordinates", "[x, y] in metres")
            if points.setdefault(node := properties.whole_number("id"), point) != point:
                raise BadFileError(f"{feature.where}: two nodes have the id {node}")
            frames.add(
                properties.text("frame").strip().lstrip("/") if properties.has("frame") else ""
            )
    if not points or not lines:
        raise BadFileError(f"{path} needs nodes (Point) and edges (LineString) to be a route graph")
    if len(frames - {""}) > 1:
        raise BadFileError(
            f"{path} has nodes in the frames {', '.join(sorted(frames - {''}))}; "
            "give them all in the map's frame"
        )
    # Nav2 takes a node with no frame to be in the map's.
    if "" in frames and max(frames) not in ("", "map"):
        raise BadFileError(
            f"{path} has nodes in the frame {max(frames)}, and others with none; give all the same"
        )
    index = {node: position for position, node in enumerate(points)}
    return RouteGraph(
        np.array(list(points.values())),
        np.array([[_end(line, key, index) for key in ("startid", "endid")] for line in lines]),
        node_ids=list(points),
        edge_ids=[line.whole_number("id") for line in lines],
        frame=max(frames),
    )


def _end(edge: JsonFields, key: str, index: dict[int, int]) -> int:
    if (node := edge.whole_number(key)) not in index:
        raise edge.refuse(key, "the id of a node")
    return index[node]
