"""Trajectories, planned or observed, as a still picture or an animation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mapf_flow_ros.arrays import Floats, Points
from mapf_flow_ros.formats.output import PICTURE_SUFFIXES, replacing, require_suffix
from mapf_flow_ros.formats.text import FilePath
from mapf_flow_ros.pictures.canvas import (
    ACCENT,
    INK,
    SOLID,
    WALL,
    Backdrop,
    add_key,
    framing,
    map_backdrop,
    pixels_per_unit,
    save_still,
    sheet,
)
from mapf_flow_ros.pictures.labels import add_labels
from mapf_flow_ros.pictures.wheels import Wheels
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.plan import Trajectory
from mapf_flow_ros.watch import Watch

_COLOURS = (
    *("#2a78d6", "#eb6834", "#1baf7a", "#d6408b", "#7a5bd6", "#e0a100"),
    *("#12a5c4", "#d62f3a", "#6aa121", "#9a6a43", "#3f4fb8", "#b455c9"),
)
_BOX_COLOUR = "#9a6a43"
_MOST_FRAMES, _FRAME_MILLISECONDS = 150, 60
_TRAIL_FRAMES = 14
_BORDER_IN_RADII = 7
_MOST_NAMED, _MOST_WITH_TRAILS = 30, 300


@dataclass(frozen=True)
class Phase:
    """From `start` on, an animation shows these goals and this title."""

    start: float
    goals: ArrayLike
    title: str = ""


def render(
    path: FilePath,
    world: OccupancyMap | Backdrop,
    trajectories: Sequence[Trajectory],
    robot_radius: float,
    *,
    goals: ArrayLike | None = None,
    title: str = "",
    phases: Sequence[Phase] = (),
    teams: Sequence[str] | None = None,
    leaving: bool = False,
    headings: Sequence[Floats] | None = None,
    boxes: Sequence[tuple[float, float, float]] = (),
    watch: Watch | None = None,
) -> None:
    """Draw an animation to a `.gif`, or whole routes to a `.png`, `.svg` or `.pdf`.

    A large map is cropped to the routes. Robots of one team share a colour. With `leaving`, a
    robot vanishes at its last waypoint. Given `headings`, one for each waypoint, an animation shows
    wheels. `boxes` are the (x, y, side) of things that are not on the map.
    """
    animated = require_suffix(path, PICTURE_SUFFIXES) == ".gif"
    backdrop = map_backdrop(world) if isinstance(world, OccupancyMap) else world
    phases = phases or [Phase(0.0, () if goals is None else goals, title)]
    backdrop = framing(backdrop, _places(trajectories, phases), _BORDER_IN_RADII * robot_radius)
    colours = _colours(range(len(trajectories)) if teams is None else teams)
    with sheet(backdrop, "" if animated else title or phases[-1].title, 820) as axes:
        # On a large map a robot to scale would be too small to see.
        radius = max(robot_radius, 2.0 / pixels_per_unit(axes))
        for x, y, side in boxes:
            corners = side / 2 * np.array([[-1, 1, 1, -1], [-1, -1, 1, 1]]) + [[x], [y]]
            axes.fill(*corners, color=_BOX_COLOUR, lw=0, zorder=1.5)
        if animated:
            times = _frame_times(trajectories, backdrop)
            clock = "{:.1f} s" if backdrop.unit == "m" else "step {:.0f}"
            film = _Film(axes, trajectories, colours, radius, times, leaving, headings)
            _save_gif(path, film.frames(phases, clock, watch or Watch()), len(times))
        else:
            _draw_routes(axes, trajectories, colours, radius, phases)
            save_still(path, axes.figure)


def _places(trajectories: Sequence[Trajectory], phases: Sequence[Phase]) -> Points:
    """Every waypoint and goal."""
    routes = [np.column_stack([route.x, route.y]) for route in trajectories]
    goals = [np.asarray(phase.goals, float)[:, :2] for phase in phases if np.size(phase.goals)]
    return np.vstack([np.empty((0, 2)), *routes, *goals])


def _colours(groups: Sequence[Any]) -> Points:
    from matplotlib.colors import to_rgba_array

    number = {group: index for index, group in enumerate(dict.fromkeys(groups))}
    return np.asarray(to_rgba_array(_COLOURS)[[number[group] % len(_COLOURS) for group in groups]])


def _discs(axes: Any, centres: ArrayLike, radius: float, **style: Any) -> Any:
    from matplotlib.collections import EllipseCollection

    pixels = radius * pixels_per_unit(axes)
    style = {"linewidths": min(1.1, pixels / 6), "zorder": 4, **style}
    discs = EllipseCollection(
        *(2 * radius, 2 * radius, 0),
        units="xy",
        offsets=np.reshape(centres, (-1, 2)),
        offset_transform=axes.transData,
        **style,
    )
    return axes.add_collection(discs, autolim=False)


def _goal_rings(axes: Any, goals: ArrayLike, radius: float) -> Any:
    points = np.asarray(goals, float)
    centres = points[:, :2] if points.size else points
    return _discs(axes, centres, 1.22 * radius, facecolors="none", edgecolors=INK, zorder=3)


def _lines(axes: Any, lines: Any, colours: Points, radius: float, alpha: float) -> Any:
    from matplotlib.collections import LineCollection

    width = float(np.clip(radius * pixels_per_unit(axes) / 4, 0.5, 2.2))
    style: dict[str, Any] = {"capstyle": "round", "joinstyle": "round", "zorder": 2, "alpha": alpha}
    return axes.add_collection(
        LineCollection(lines, colors=colours, linewidths=width, **style), autolim=False
    )


def _draw_routes(
    axes: Any,
    trajectories: Sequence[Trajectory],
    colours: Points,
    radius: float,
    phases: Sequence[Phase],
) -> None:
    routes = [np.column_stack([trajectory.x, trajectory.y]) for trajectory in trajectories]
    _lines(axes, routes, colours, radius, 0.75)
    pale = 1 - 0.25 * (1 - colours)
    _discs(axes, [route[0] for route in routes], radius, facecolors=pale, edgecolors=colours)
    _discs(axes, [route[-1] for route in routes], radius, facecolors=colours, edgecolors="white")
    for phase in phases:
        _goal_rings(axes, phase.goals, radius)
    if len(routes) <= _MOST_NAMED:
        names = [trajectory.name[:20] for trajectory in trajectories]
        add_labels(axes, names, [route[0] for route in routes], INK, radius * pixels_per_unit(axes))
    disc = {"marker": "o", "ls": ""}
    add_key(
        axes,
        start={**disc, "mfc": "#cadef5", "mec": ACCENT},
        end={**disc, "mfc": ACCENT, "mec": "white"},
        goal={**disc, "mfc": "none", "mec": INK},
    )


def _frame_times(trajectories: Sequence[Trajectory], backdrop: Backdrop) -> Points:
    """Three times as fast as life, or five frames a step, unless that takes too many frames."""
    end = max((float(trajectory.t[-1]) for trajectory in trajectories), default=0.0)
    rate = 1000 / _FRAME_MILLISECONDS / 3 if backdrop.unit == "m" else 5
    return np.linspace(0, end, 1 + min(_MOST_FRAMES, max(30 * (end > 0), round(end * rate))))


class _Film:
    """Draws the backdrop once, and for each frame only what moves."""

    def __init__(
        self,
        axes: Any,
        trajectories: Sequence[Trajectory],
        colours: Points,
        radius: float,
        times: Points,
        leaving: bool,
        headings: Sequence[Floats] | None,
    ):
        self.axes, self.colours, self.radius, self.times = axes, colours, radius, times
        # Trails are sampled more finely than frames, so that they do not cut corners.
        self.detail = 4 if len(trajectories) <= _MOST_WITH_TRAILS else 1
        samples = np.linspace(0, times[-1], self.detail * (len(times) - 1) + 1)
        after = np.nan if leaving else None
        self.places = np.empty((len(trajectories), len(samples), 2))
        for robot, route in enumerate(trajectories):
            for axis, values in enumerate((route.x, route.y)):
                self.places[robot, :, axis] = np.interp(samples, route.t, values, right=after)
        self.yaws = None
        if headings is not None:
            pairs = zip(trajectories, headings, strict=True)
            self.yaws = np.array([np.interp(times, one.t, np.unwrap(yaws)) for one, yaws in pairs])

    def frames(self, phases: Sequence[Phase], clock: str, watch: Watch) -> Iterator[Any]:
        from PIL import Image

        axes, figure = self.axes, self.axes.figure
        figure.canvas.draw()
        empty = figure.canvas.copy_from_bbox(figure.bbox)
        title = figure.texts[-1]
        x, y = title.get_position()
        time_text = figure.text(1 - x, y, "", ha="right", color=INK, size=11)
        rings = [_goal_rings(axes, phase.goals, self.radius) for phase in phases]
        trails = _lines(axes, [], self.colours, self.radius, 0.45)
        robots = _discs(axes, (), self.radius, facecolors=self.colours, edgecolors="white")
        wheels = Wheels(axes, self.radius)
        shown, background = None, empty
        for frame, time in enumerate(self.times):
            watch.report("drawing", frame, len(self.times))
            phase = max(0, sum(phase.start <= time for phase in phases) - 1)
            if phase != shown:
                figure.canvas.restore_region(empty)
                title.set_text(phases[phase].title)
                figure.draw_artist(title)
                figure.draw_artist(rings[phase])
                shown, background = phase, figure.canvas.copy_from_bbox(figure.bbox)
            figure.canvas.restore_region(background)
            now = self.detail * frame
            if self.detail > 1:
                first = max(0, now - self.detail * _TRAIL_FRAMES)
                trails.set_segments(self.places[:, first : now + 1])
            robots.set_offsets(self.places[:, now])
            if self.yaws is not None:
                wheels.place(self.places[:, now], self.yaws[:, frame])
            time_text.set_text(clock.format(time))
            for artist in (trails, robots, wheels.artist, time_text):
                figure.draw_artist(artist)
            yield Image.fromarray(np.asarray(figure.canvas.buffer_rgba())).convert("RGB")


def _save_gif(path: FilePath, frames: Iterator[Any], count: int) -> None:
    """All frames share a palette, so that only the pixels that change are stored."""
    from PIL import Image

    palette = _palette()
    indexed = [frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames]
    durations = [600, *[_FRAME_MILLISECONDS] * (count - 2), 1800][-count:]
    clear = len(palette.getpalette()) // 3
    pixels = [np.asarray(frame) for frame in indexed]
    for frame, now, before in zip(indexed[1:], pixels[1:], pixels, strict=False):
        frame.frombytes(np.where(now == before, np.uint8(clear), now).tobytes())
    for frame in indexed:
        frame.putpalette([*palette.getpalette(), 255, 0, 255])
    with replacing(path) as file:
        indexed[0].save(
            file,
            "GIF",
            **{"save_all": True, "append_images": indexed[1:], "loop": 0, "optimize": False},
            **{"duration": durations if count > 1 else 1800, "transparency": clear, "disposal": 1},
        )


def _palette() -> Any:
    """Each colour that is drawn, in every strength down to white, for trails and smooth edges."""
    from matplotlib.colors import to_rgba_array
    from PIL import Image

    def tints(colours: Sequence[str], count: int) -> Points:
        strengths = np.arange(1, count + 1)[:, None, None] / count
        return np.reshape(1 - strengths * (1 - to_rgba_array(colours)[:, :3]), (-1, 3))

    table = np.vstack([np.ones((1, 3)), tints([INK], 24), tints([WALL, SOLID], 6)])
    table = np.vstack([table, tints(_COLOURS, 11)])
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.round(table * 255).astype(np.uint8).tobytes())
    return palette
