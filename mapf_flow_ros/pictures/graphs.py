"""Pictures of graphs: a roadmap with its narrow gaps, marked paths, and the paper's network."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mapf_flow_ros.errors import TooLargeError
from mapf_flow_ros.formats.graph_map import GraphMap
from mapf_flow_ros.formats.text import FilePath
from mapf_flow_ros.pictures.canvas import (
    ACCENT,
    ALARM,
    FAINT,
    INK,
    Backdrop,
    add_key,
    map_backdrop,
    paint_graph,
    paint_pixels,
    paint_segments,
    save_still,
    sheet,
    shrunk,
)
from mapf_flow_ros.pictures.graph_layout import drawn
from mapf_flow_ros.pictures.labels import add_labels
from mapf_flow_ros.space.roadmap.build import Roadmap
from mapf_flow_ros.space.roadmap.coverage import Survey

_CUT_OFF, _UNCOVERED = "#e0a100", "#fbd9c6"
_MOST_GAPS_LABELLED = 200
_PIXELS_TO_A_CELL, _ROADMAP_SIDES = 24, (1100, 2200)
_MOST_NETWORK_NODES = 3000


def draw_roadmap(path: FilePath, roadmap: Roadmap, survey: Survey, title: str) -> None:
    """The graph, the floor that it misses, and each gap that is too narrow, with its width."""
    backdrop = map_backdrop(roadmap.occupancy)
    cells = np.ptp(backdrop.bounds, axis=0).max() / roadmap.cell
    side = int(np.clip(_PIXELS_TO_A_CELL * cells, *_ROADMAP_SIDES))
    with sheet(backdrop, title, side) as axes:
        uncovered, stride = shrunk(survey.uncovered)
        paint_pixels(axes, roadmap.occupancy, uncovered, ("none", _UNCOVERED), stride=stride)
        _paint_parts(axes, roadmap.graph, roadmap.positions)
        ends = np.array([gap.ends for gap in survey.gaps]).reshape(-1, 2, 2)
        paint_segments(axes, ends, ALARM, 2.0, zorder=3)
        gaps = survey.gaps[:_MOST_GAPS_LABELLED]
        add_labels(
            axes, [f"{gap.width:.2f} m" for gap in gaps], [(gap.x, gap.y) for gap in gaps], ALARM, 2
        )
        add_key(
            axes,
            graph={"color": ACCENT},
            cut_off={"color": _CUT_OFF},
            too_narrow={"color": ALARM, "lw": 2},
            floor_missed={"color": _UNCOVERED, "lw": 7},
        )
        save_still(path, axes.figure)


def draw_graph(path: FilePath, world: GraphMap, title: str) -> None:
    backdrop, points, _ = drawn(world)
    with sheet(backdrop, title) as axes:
        _paint_parts(axes, world.graph, points)
        add_key(axes, graph={"color": ACCENT}, cut_off={"color": _CUT_OFF})
        save_still(path, axes.figure)


def draw_marked(
    path: FilePath,
    world: GraphMap,
    title: str,
    *,
    paths: Sequence[Sequence[Any]] = (),
    faulty_paths: Sequence[Sequence[Any]] = (),
    cut: Sequence[Any] = (),
) -> None:
    """Paths of vertices, each with a dot where it begins, and crosses on the vertices of a cut."""
    backdrop, points, _ = drawn(world)
    with sheet(backdrop, title, 820) as axes:
        for group, colour in ((paths, ACCENT), (faulty_paths, ALARM)):
            lines = [points[world.graph.indices_of(vertices)] for vertices in group]
            steps = [np.stack([line[:-1], line[1:]], axis=1) for line in lines]
            paint_segments(axes, np.vstack([np.empty((0, 2, 2)), *steps]), colour, 2.2, zorder=2)
            firsts = np.array([line[0] for line in lines]).reshape(-1, 2)
            axes.plot(*firsts.T, "o", color=colour, mec="white", markersize=9, zorder=3)
        crosses = {"marker": "x", "ls": "", "color": INK, "mew": 1.8}
        axes.plot(*points[world.graph.indices_of(cut)].T, **crosses, markersize=11, zorder=4)
        if cut:
            add_key(
                axes,
                escapes={"color": ACCENT, "marker": "o"},
                left_behind={"color": ALARM, "marker": "o", "ls": ""},
                cut=crosses,
            )
        save_still(path, axes.figure)


def require_drawable(network: Any) -> None:
    if len(network) > _MOST_NETWORK_NODES:
        raise TooLargeError(
            f"a network of {len(network):,} nodes is too large to draw; the limit is "
            f"{_MOST_NETWORK_NODES:,}. Use a smaller map or horizon, or only -o."
        )


def draw_network(path: FilePath, network: Any, labels: Sequence[str], title: str) -> None:
    """Time runs to the right, with a row for each vertex. Arcs that carry `flow` are bold."""
    require_drawable(network)
    place = _network_layout(network, len(labels))
    last = max(x for x, _ in place.values())
    row = max(1.6, last / 2.2 / len(labels))
    at = {node: (x, y * row) for node, (x, y) in place.items()}
    bounds = np.array([[-1.6, -0.6 * row], [last + 0.6, (len(labels) - 0.4) * row]])
    with sheet(Backdrop(lambda _: None, bounds, None, y_down=True), title) as axes:
        scale = min(1.0, 30 / max(last, len(labels) * row))
        for flow, colour, width in ((0, FAINT, 0.7), (1, ACCENT, 2.4)):
            arcs = [(at[u], at[v]) for u, v, used in network.edges(data="flow") if used == flow]
            paint_segments(axes, np.reshape(arcs, (-1, 2, 2)), colour, width * scale**0.5, 1 + flow)
        styles: dict[str, Any] = {
            "vertex": {"marker": "o", "color": INK},
            "gadget": {"marker": "s", "color": "white", "mec": INK},
            "source_and_sink": {"marker": "D", "color": ALARM},
        }
        kind_of = {
            node: "vertex" if "vertex" in data else "gadget" for node, data in network.nodes.items()
        } | dict.fromkeys(("source", "sink"), "source_and_sink")
        for kind, style in styles.items():
            points = np.reshape([at[node] for node in at if kind_of[node] == kind], (-1, 2))
            axes.plot(*points.T, ls="", markersize=6 * scale, mew=0.7 * scale, zorder=3, **style)
        steps = range(0, int(last) // 4 + 1, 1 + int(last) // 80)
        axes.set_xticks([4 * step for step in steps], [f"t = {step}" for step in steps])
        rows = range(0, len(labels), 1 + len(labels) // 60)
        axes.set_yticks([row * vertex for vertex in rows], [labels[vertex][:9] for vertex in rows])
        key = {kind: {**style, "ls": ""} for kind, style in styles.items()}
        add_key(axes, **key, flow={"color": ACCENT, "lw": 2.4})
        save_still(path, axes.figure)


def _network_layout(network: Any, rows: int) -> dict[str, tuple[float, float]]:
    """The gadgets of a step are spread evenly, in the order of their edges' middles."""
    nodes = network.nodes
    place = {
        node: (nodes[node]["layer"], nodes[node].get("vertex", (rows - 1) / 2)) for node in nodes
    }
    entries: dict[int, list[tuple[float, str]]] = {}
    for node, data in nodes.items():
        if "vertex" not in data and node not in ("source", "sink") and data["layer"] % 4 == 1:
            (leave,) = network.successors(node)
            ends = [*network.predecessors(node), *network.successors(leave)]
            middle = float(np.mean([nodes[end]["vertex"] for end in ends]))
            entries.setdefault(data["layer"], []).append((middle, node))
    for layer, gadgets in entries.items():
        for rank, (_, node) in enumerate(sorted(gadgets)):
            y = (rank + 0.5) * (rows - 1) / len(gadgets)
            place[node], place[next(network.successors(node))] = (layer, y), (layer + 1, y)
    return place


def _paint_parts(axes: Any, graph: Any, points: Any) -> None:
    """The largest connected part in one colour, and what is cut off from it in another."""
    if len(graph):
        main = graph.component == np.bincount(graph.component).argmax()
        paint_graph(axes, graph, points, ACCENT, main)
        paint_graph(axes, graph, points, _CUT_OFF, ~main)
