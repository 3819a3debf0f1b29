"""Draws the manual's diagrams from real plans and runs: python docs/images/draw.py [NAME ...]"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from mapf_flow_ros import (
    Graph,
    Roadmap,
    Trajectory,
    build_roadmap,
    plan_formation,
    read_nav2_map,
    solve,
)
from mapf_flow_ros.arrays import Points
from mapf_flow_ros.cli.main import main as mapf_flow
from mapf_flow_ros.fleet import FleetSettings, FleetSnapshot, MoveRequest
from mapf_flow_ros.fleet.simulated import FleetSimulation
from mapf_flow_ros.formats.nav2_map import write_nav2_map
from mapf_flow_ros.pictures.canvas import map_backdrop
from mapf_flow_ros.space.maps.occupancy import OccupancyMap

HERE = Path(__file__).parent
EXAMPLES = HERE.parents[1] / "examples"
RADIUS, MARGIN = 0.22, 0.05
GREY = "#b5bcc6"
CELLS = np.array([list(row) for row in ("...##G.", "S..#..G", "SS.#.GG", "S......", "..S..G.")])
COSTS = {"makespan": "makespan", "distance": "total_distance", "total-time": "total_time"}


def stages() -> Figure:
    """The request of the manual's examples, as each stage of planning sees it."""
    floor = read_nav2_map(EXAMPLES / "office.yaml").occupancy()
    roadmap = build_roadmap(floor, RADIUS, MARGIN)
    poses, goals = (points_in(EXAMPLES / f"{name}.csv") for name in ("robots", "goals"))
    figure = Figure(figsize=(11, 7.6), layout="constrained")
    request, graph, in_steps, smooth = panels = figure.subplots(2, 2).ravel()
    titles = ("The request", "The graph", "The flow's plan, in steps", "The smooth plan")
    for axes, title in zip(panels, titles, strict=True):
        show_floor(axes, floor, title)
    show_graph(graph, roadmap, "C0")
    show_graph(in_steps, roadmap, "#dde1e6")
    for axes in (request, in_steps, smooth):
        for robot, pose in enumerate(poses):
            axes.add_patch(Circle(pose, RADIUS, color=f"C{robot}", zorder=4))
        for goal in goals:
            axes.add_patch(Circle(goal, RADIUS, fc="white", ec="black", zorder=4))
    for axes, motion in ((in_steps, "steps"), (smooth, "smooth")):
        plan = plan_formation(roadmap, poses, goals, motion=motion)
        for robot, route in enumerate(plan.trajectories):
            axes.plot(route.x, route.y, color=f"C{robot}", lw=2, alpha=0.85, zorder=3)
    return figure


def flow() -> Figure:
    """Two robots meet at a junction: the graph, and its copies over time."""
    places = np.array([(0, 1), (0, -1), (1, 0), (2.3, 0), (3.3, 1), (3.3, -1)])
    edges = np.array([(0, 2), (1, 2), (2, 3), (3, 4), (3, 5)])
    names, starts, goals = "ABCDEF", [0, 1], [4, 5]
    solution = solve(Graph.from_edges(len(places), edges), starts, goals)
    figure = Figure(figsize=(10, 3.3), layout="constrained")
    graph, network = figure.subplots(1, 2, width_ratios=(2, 3))
    graph.add_collection(LineCollection(places[edges], color=GREY, lw=2))
    for vertex, place in enumerate(places):
        fill = f"C{vertex}" if vertex in starts else "white"
        rim = "black" if vertex in goals else fill if vertex in starts else GREY
        graph.plot(*place, "o", ms=24, mfc=fill, mec=rim, mew=2)
        ink = "white" if vertex in starts else "black"
        graph.text(*place, names[vertex], color=ink, ha="center", va="center")
    graph.set(title="Robots on A and B, goals on E and F", xlim=(-0.5, 3.8), ylim=(-1.6, 1.6))
    graph.axis("off")
    vertices, steps = range(len(places)), range(solution.makespan + 1)
    moves = [*edges, *edges[:, ::-1], *zip(vertices, vertices, strict=True)]
    arcs = [[(step, tail), (step + 1, head)] for step in steps[:-1] for tail, head in moves]
    network.add_collection(LineCollection(arcs, color="#d5dae0", lw=1))
    network.plot(*np.meshgrid(steps, vertices), "o", ms=7, color=GREY)
    for robot in range(len(starts)):
        network.plot(solution.path(robot), "o-", color=f"C{robot}", lw=3, ms=10)
    network.set(title="One copy of the graph for each step", xlabel="step", xticks=steps)
    network.set_yticks(vertices, names)
    network.invert_yaxis()
    network.tick_params(length=0)
    network.spines[:].set_visible(False)
    return figure


def release() -> Figure:
    """A simulated run in which the robot that has the right of way stalls, and then goes on."""
    blocked = np.zeros((100, 160), bool)
    blocked[:41, 78:82] = blocked[59:, 78:82] = True
    floor = OccupancyMap(blocked, 0.05)
    starts = [(2.6, 2.5, 0), (0.8, 4.0, -0.5), (0.7, 0.8, 0.5)]
    fleet = FleetSimulation(floor, starts, FleetSettings(motion="smooth"))
    fleet.manager.submit(MoveRequest([(7.3, 1.2), (7.3, 2.5), (7.3, 3.8)]))
    figure = Figure(figsize=(11, 2.7), layout="constrained")
    setting_off, stalled, going_on = figure.subplots(1, 3)
    fleet.run(20, until=lambda: fleet.robots.poses[0, 0] > 2.9)
    show_fleet(setting_off, fleet.manager.snapshot(), "They set off")
    fleet.run(20, until=lambda: fleet.robots.poses[0, 0] > 3.8)
    fleet.robots.stall("r0", 4.0)
    fleet.run(3.9)
    show_fleet(stalled, fleet.manager.snapshot(), "Blue stalls, and the others wait")
    fleet.run(20, until=lambda: fleet.robots.poses[0, 0] > 5.8)
    show_fleet(going_on, fleet.manager.snapshot(), "Blue moves, and the releases grow")
    return figure


def objectives() -> Figure:
    starts, goals = (np.argwhere(np.equal(CELLS, mark))[:, ::-1] for mark in "SG")
    graph = Graph.from_grid(CELLS != "#")
    figure = Figure(figsize=(11, 3.3), layout="constrained")
    for axes, objective in zip(figure.subplots(1, 3), COSTS, strict=True):
        solution = solve(graph, starts, goals, objective, "exact")
        axes.imshow(CELLS == "#", cmap="Greys", vmax=1.4)
        for robot in range(len(starts)):
            path, colour = np.array(solution.path(robot)), f"C{robot}"
            arrival = np.flatnonzero(np.diff(path, axis=0).any(axis=1))[-1] + 1
            axes.plot(*(path + 0.09 * (robot - 2)).T, color=colour, lw=2)
            axes.plot(*path[0], "o", ms=19, mfc="white", mec=colour, mew=2)
            axes.plot(*path[-1], "o", ms=19, color=colour, zorder=3)
            axes.text(*path[-1], arrival, color="white", weight="bold", ha="center", va="center")
        costs = (f"{name} {getattr(solution, field)}" for name, field in COSTS.items())
        axes.set(title=f"least {objective}", xlabel=",  ".join(costs), xticks=[], yticks=[])
    return figure


def turned_office(folder: Path) -> Path:
    """One of the tests' seeded buildings, whose walls run at an angle to its pixels."""
    sys.path.append(str(HERE.parents[1] / "test"))
    from support.planning.floor_plans import office

    floor = office(seed=0, angle=0.25).occupancy
    write_nav2_map(folder / "turned.yaml", 100 * floor.blocked, floor.resolution, floor.origin)
    return folder / "turned.yaml"


def points_in(table: Path) -> Points:
    rows = np.genfromtxt(table, delimiter=",", names=True)
    return np.column_stack([rows["x"], rows["y"]])


def show_floor(axes: Axes, floor: OccupancyMap, title: str) -> None:
    backdrop = map_backdrop(floor)
    across, up = backdrop.bounds.T
    axes.set(title=title, xlim=across, ylim=up, xticks=[], yticks=[], aspect="equal")
    backdrop.paint(axes)


def show_graph(axes: Axes, roadmap: Roadmap, colour: str) -> None:
    axes.add_collection(LineCollection(roadmap.positions[roadmap.graph.arcs()], color=colour, lw=1))
    axes.plot(*roadmap.positions.T, ".", color=colour, ms=5)


def show_fleet(axes: Axes, fleet: FleetSnapshot, title: str) -> None:
    show_floor(axes, fleet.occupancy, title)
    for number, robot in enumerate(fleet.robots):
        colour, route = f"C{number}", robot.trajectory
        axes.plot(*stretch(route, robot.progress, np.inf), color=colour, lw=1)
        released = stretch(route, robot.progress, robot.released)
        axes.plot(*released, color=colour, lw=13, alpha=0.3, solid_capstyle="round")
        axes.add_patch(Circle((robot.x, robot.y), RADIUS, color=colour, zorder=4))
        axes.add_patch(Circle(robot.goal, RADIUS, fc="white", ec="black", zorder=3))


def stretch(route: Trajectory, start: float, end: float) -> Points:
    """The x and the y of the route between two distances along it."""
    along = np.append(0, np.hypot(np.diff(route.x), np.diff(route.y)).cumsum())
    wanted = np.linspace(start, min(end, along[-1]), 100)
    return np.array([np.interp(wanted, along, axis) for axis in (route.x, route.y)])


def main(names: list[str]) -> None:
    for draw in (stages, flow, release, objectives):
        if draw.__name__ in names or not names:
            draw().savefig(HERE / f"{draw.__name__}.png", dpi=90)
    with TemporaryDirectory() as folder:
        maps = {"grid": EXAMPLES / "office.yaml", "roadmap": turned_office(Path(folder))}
        for name, file in maps.items():
            if name in names or not names:
                picture = HERE / f"{name}.png"
                mapf_flow(["grid", str(file), "--render", str(picture)], standalone_mode=False)


if __name__ == "__main__":
    main(sys.argv[1:])
