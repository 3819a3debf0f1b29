"""The sheet that every picture is drawn on, and the map or graph behind it."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.flow.graph import Graph
from mapf_flow_ros.formats.output import STILL_SUFFIXES, replacing, require_suffix
from mapf_flow_ros.formats.text import FilePath
from mapf_flow_ros.space.maps.occupancy import OccupancyMap

INK, FAINT, FLOOR, SOLID, WALL = "#27303f", "#b4bdca", "#ffffff", "#d5dae2", "#3d4859"
ALARM, ACCENT = "#d62f3a", "#2a78d6"

_MOST_IMAGE_SIDE = 2000
_FRAMED_BELOW = 0.4
"""The share of a map's area below which a picture shows only the part that is used."""
_DPI = 100
_GREY = "#6b7585"


@dataclass(frozen=True)
class Backdrop:
    """What lies behind the robots. `bounds` is the (x, y) of the lowest and the highest corner."""

    paint: Callable[[Any], None]
    bounds: Points
    unit: str | None
    y_down: bool = False


def map_backdrop(occupancy: OccupancyMap) -> Backdrop:
    """A map in its own frame, cropped to its floor."""
    from scipy.ndimage import binary_dilation

    rows, columns = (_floor_span(occupancy.blocked, axis) for axis in (1, 0))
    corners = occupancy.to_metres(
        [(x, y) for x in (columns.start, columns.stop) for y in (rows.start, rows.stop)]
    )

    def paint(axes: Any) -> None:
        rows, columns = _pixels_in_view(axes, occupancy)
        blocked, stride = shrunk(occupancy.blocked[rows, columns])
        # Only the rim of an obstacle is dark, so that unexplored space does not drown the floor.
        rim = binary_dilation(~blocked, np.ones((3, 3)), iterations=1 + max(blocked.shape) // 400)
        shades = blocked * (1 + rim.astype(np.uint8))
        paint_pixels(
            axes, occupancy, shades, (FLOOR, SOLID, WALL), (columns.start, rows.start), stride
        )
        axes.set_facecolor(SOLID)

    return Backdrop(paint, np.array([corners.min(axis=0), corners.max(axis=0)]), "m")


def framing(backdrop: Backdrop, points: Points, border: float) -> Backdrop:
    """The part of `backdrop` round the points, unless that is much of the whole."""
    if not len(points):
        return backdrop
    low, high = points.min(axis=0), points.max(axis=0)
    half = (high - low) / 2 + max(border, (high - low).max() / 12)
    half = np.maximum(half, max(half.max() / 2, 2 * border))
    whole = np.ptp(backdrop.bounds, axis=0)
    half = np.minimum(half, whole / 2)
    if (2 * half / whole).prod() > _FRAMED_BELOW:
        return backdrop
    centre = np.clip((low + high) / 2, backdrop.bounds[0] + half, backdrop.bounds[1] - half)
    return replace(backdrop, bounds=np.array([centre - half, centre + half]))


def grid_backdrop(free: NDArray[np.bool_]) -> Backdrop:
    """A grid `free[y, x]` with row 0 at the top and whole numbers at the cells' centres."""
    height, width = free.shape
    cells = OccupancyMap(~free, 1.0, (-0.5, -0.5, 0.0))

    def paint(axes: Any) -> None:
        blocked, stride = shrunk(cells.blocked)
        paint_pixels(axes, cells, blocked, (FLOOR, WALL), stride=stride)
        if max(height, width) <= 80:
            style = {"colors": SOLID, "linewidths": 0.4, "alpha": 0.6, "zorder": 0.5}
            axes.vlines(np.arange(1, width) - 0.5, -0.5, height - 0.5, **style)
            axes.hlines(np.arange(1, height) - 0.5, -0.5, width - 0.5, **style)

    return Backdrop(paint, np.array([[0, 0], [width, height]]) - 0.5, "cells", y_down=True)


def graph_backdrop(graph: Graph, points: Points, pad: float) -> Backdrop:
    """A graph whose vertices are drawn at `points`, with `pad` of room round them."""
    bounds = np.array([points.min(axis=0) - pad, points.max(axis=0) + pad])
    return Backdrop(lambda axes: paint_graph(axes, graph, points, FAINT), bounds, None)


def flattened(points: ArrayLike) -> Points:
    """Rows of 1, 2 or 3 coordinates as (x, y). Space is seen obliquely, with z upward."""
    rows = np.asarray(points, float)
    if rows.shape[-1] >= 3:
        return np.asarray(rows[..., :3] @ [[1.0, 0.0], [0.42, 0.31], [0.0, 1.0]])
    return rows if rows.shape[-1] == 2 else rows * [1.0, 0.0]


def paint_pixels(
    axes: Any,
    frame: OccupancyMap,
    shades: NDArray[Any],
    colours: tuple[str, ...],
    corner: tuple[int, int] = (0, 0),
    stride: int = 1,
) -> None:
    """Draw `colours[shades]` from the pixel `corner` of `frame`, `stride` pixels to a shade."""
    from matplotlib.colors import to_rgba_array
    from matplotlib.transforms import Affine2D

    palette = np.round(to_rgba_array(colours) * 255).astype(np.uint8)
    to_map = Affine2D().scale(stride).translate(*corner).scale(frame.resolution)
    to_map = to_map.rotate(frame.origin[2]).translate(*frame.origin[:2])
    axes.imshow(
        palette[shades.astype(np.uint8)],
        origin="lower",
        aspect="auto",
        extent=(0, shades.shape[1], 0, shades.shape[0]),
        transform=to_map + axes.transData,
        interpolation="nearest" if max(shades.shape) < 300 else "antialiased",
    )


def paint_graph(
    axes: Any, graph: Graph, points: Points, colour: str, shown: NDArray[np.bool_] | None = None
) -> None:
    """The `shown` vertices and their edges, with arrowheads along one-way edges."""
    shown = np.ones(len(graph), bool) if shown is None else shown
    arcs = graph.arcs().astype(np.int64)
    arcs = arcs[shown[arcs[:, 0]]]
    two_way = np.ones(len(arcs), bool)
    if graph.directed:
        two_way = np.isin(arcs @ [1, len(graph)], arcs @ [len(graph), 1])
    weight = min(1.2, max(0.25, 35 / math.sqrt(len(graph) + 1)))
    paint_segments(axes, points[arcs[~two_way | (arcs[:, 0] < arcs[:, 1])]], colour, weight)
    if len(graph) < 20_000:
        axes.plot(*points[shown].T, "o", color=colour, markersize=3.2 * weight, mew=0, zorder=1)
    if not two_way.all():
        _paint_arrowheads(axes, points[arcs[~two_way]], weight)


def _paint_arrowheads(axes: Any, edges: Points, weight: float) -> None:
    """Of one size on the page. Where edges are shorter than that, only some get one."""
    size = 6 / pixels_per_unit(axes)
    middles, along = edges.mean(axis=1), edges[:, 1] - edges[:, 0]
    along /= np.maximum(np.hypot(*along.T), 1e-12)[:, None]
    squares = np.column_stack([middles // (4 * size), np.round(along)])
    some = np.unique(squares, axis=0, return_index=True)[1]
    back = -size * along[some]
    tips, across = middles[some] - back / 2, back[:, ::-1] * [0.6, -0.6]
    barbs = np.stack([tips + back + across, tips, tips + back - across], axis=1)
    paint_segments(axes, barbs, INK, 0.8 * weight, zorder=1.5)


def paint_segments(axes: Any, lines: Points, colour: str, width: float, zorder: float = 1) -> None:
    """`lines[line, point]` as one path with gaps, which is far quicker than a path for each."""
    joined = np.concatenate([lines, np.full((len(lines), 1, 2), np.nan)], axis=1).reshape(-1, 2)
    axes.plot(*joined.T, color=colour, linewidth=width, zorder=zorder, solid_capstyle="round")


@contextmanager
def sheet(backdrop: Backdrop, title: str, side: int = 1100) -> Iterator[Any]:
    """Axes that show `backdrop`, about `side` pixels long, whatever matplotlibrc says."""
    import matplotlib.style
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    (left, bottom), (right, top) = backdrop.bounds
    span = np.array([right - left, top - bottom])
    size = span * min(side / span[0], 0.8 * side / span[1])
    whole = np.ceil(np.maximum(size + np.array([90, 90]), (620, 140)))
    # A name such as `$1` is text, not a formula.
    style = {"text.parse_math": False, "agg.path.chunksize": 20_000, "svg.hashsalt": "mapf"}
    with matplotlib.style.context(["default", style]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure = Figure(figsize=tuple(whole / _DPI), dpi=_DPI)
        FigureCanvasAgg(figure)
        corner = (whole - size) / 2 + np.array([22, 2])
        axes = figure.add_axes((*(corner / whole), *(size / whole)))
        axes.set(xlim=(left, right), ylim=(top, bottom) if backdrop.y_down else (bottom, top))
        axes.set(aspect="auto", autoscale_on=False)
        backdrop.paint(axes)
        axes.tick_params(colors=_GREY, labelsize=8, length=3)
        for spine in axes.spines.values():
            spine.set_color(FAINT)
        if backdrop.unit is None:
            axes.set(xticks=[], yticks=[])
        else:
            figure.text(
                14 / whole[0], 7 / whole[1], f"x, y in {backdrop.unit}", color=_GREY, size=8
            )
        for axis in (axes.xaxis, axes.yaxis) if backdrop.unit == "cells" else ():
            axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        figure.suptitle(
            title,
            x=14 / whole[0],
            y=1 - 26 / whole[1],
            ha="left",
            va="baseline",
            color=INK,
            size=11,
        )
        yield axes


def add_key(axes: Any, **styles: dict[str, Any]) -> None:
    """A key under the picture, from each entry's name to the style of its line or marker."""
    from matplotlib.lines import Line2D

    handles = [Line2D([], [], label=name.replace("_", " "), **styles[name]) for name in styles]
    axes.figure.legend(
        handles=handles,
        loc="lower right",
        ncols=len(handles),
        frameon=False,
        fontsize=8,
        labelcolor=INK,
        borderaxespad=0.1,
        handlelength=1.4,
        columnspacing=1.2,
    )


def pixels_per_unit(axes: Any) -> float:
    return float(axes.bbox.width / np.ptp(axes.get_xlim()))


def save_still(path: FilePath, figure: Any) -> None:
    kind = require_suffix(path, STILL_SUFFIXES)[1:]
    with replacing(path) as file:
        figure.savefig(file, format=kind, dpi=1.5 * _DPI)


def _pixels_in_view(axes: Any, occupancy: OccupancyMap) -> tuple[slice, slice]:
    corners = occupancy.to_pixels([(x, y) for x in axes.get_xlim() for y in axes.get_ylim()])
    size = np.array(occupancy.blocked.shape[::-1])
    left, low = np.clip(np.floor(corners.min(axis=0) + 1e-6), 0, size - 1).astype(int)
    right, high = np.clip(np.ceil(corners.max(axis=0) - 1e-6), 1, size).astype(int)
    return slice(low, high), slice(left, right)


def _floor_span(blocked: NDArray[np.bool_], axis: int) -> slice:
    floor = np.flatnonzero(~blocked.all(axis=axis))
    length = blocked.shape[1 - axis]
    if not len(floor):
        return slice(0, length)
    border = 2 + int(floor[-1] - floor[0]) // 40
    return slice(max(0, int(floor[0]) - border), min(length, int(floor[-1]) + 1 + border))


def shrunk(marked: NDArray[np.bool_]) -> tuple[NDArray[np.bool_], int]:
    """At most a screenful of pixels, each marked if any under it is, so that thin walls show."""
    stride = -(-max(marked.shape) // _MOST_IMAGE_SIDE)
    for axis in (1, 0) if stride > 1 else ():
        marked = np.logical_or.reduceat(marked, np.arange(0, marked.shape[axis], stride), axis)
    return marked, stride
