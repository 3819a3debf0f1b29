"""The one call that plans in metres."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

from numpy.typing import ArrayLike

from mapf_flow_ros.errors import (
    BadInputError,
    InfeasibleError,
    InvalidPlanError,
    NoSafeLegError,
    UnreachableError,
    UnsafePlanError,
)
from mapf_flow_ros.flow.effort import limited
from mapf_flow_ros.space.check.trajectories import check_trajectories
from mapf_flow_ros.space.drive import DriveLimits
from mapf_flow_ros.space.limits import check_robot_size
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.plan import (
    DEFAULT_MARGIN,
    DEFAULT_ROBOT_RADIUS,
    DEFAULT_SPEED,
    Plan,
)
from mapf_flow_ros.space.planning.candidate import Candidate
from mapf_flow_ros.space.planning.cramped_rooms import candidate_despite
from mapf_flow_ros.space.planning.fitting import fit_before_graph, fit_to_roadmap
from mapf_flow_ros.space.planning.idle_robots import calmest_candidate
from mapf_flow_ros.space.planning.options import Options
from mapf_flow_ros.space.planning.outcome import plan_in_steps, smooth_plan
from mapf_flow_ros.space.planning.request import Request, read_request
from mapf_flow_ros.space.planning.stopwatch import Stopwatch
from mapf_flow_ros.space.planning.via_graph import Router
from mapf_flow_ros.space.roadmap.build import Roadmap, build_roadmap, refitted_round
from mapf_flow_ros.watch import Watch


def plan_formation(
    world: OccupancyMap | Roadmap,
    poses: ArrayLike,
    goals: ArrayLike,
    *,
    names: Sequence[str] | None = None,
    goal_yaws: Sequence[float | None] | ArrayLike | None = None,
    objective: str = "makespan",
    refine: str = "tidy",
    labelled: bool = False,
    robot_teams: Sequence[Hashable] | None = None,
    goal_teams: Sequence[Hashable] | None = None,
    rotations: bool = False,
    obstacles: ArrayLike = (),
    goal_tolerance: float = 0.0,
    robot_radius: float | None = None,
    margin: float | None = None,
    speed: float = DEFAULT_SPEED,
    time_limit: float | None = None,
    watch: Watch | None = None,
    motion: str = "steps",
    base: DriveLimits | None = None,
) -> Plan:
    """Plan checked trajectories from `poses` to `goals`, both rows of (x, y) in the map frame.

    Each trajectory begins at its pose and ends exactly on its goal. Headings to end at go in
    `goal_yaws`. `obstacles` are the centres of robots that stay parked. A goal where no robot fits
    is moved by up to `goal_tolerance` metres, with a warning.

    With `motion="steps"` robots follow the graph's edges at `speed`. With `motion="smooth"` they
    follow curves, timed for the limits of `base`, and a third column of `poses` is their heading.

    Discs have `robot_radius` (0.22 m by default) and keep `margin` (0.05 m) round them, or as
    much of it as they have at the start or the end. A `Roadmap` brings its own radius and margin,
    and saves discretising the map for each request. The other arguments are those of `solve`.

    Raises a `BadInputError` for a wrong request and a `NoPlanError` if there is no plan to give.
    Their messages use `names`, and their `robots` and `goals` index the inputs at fault.

    >>> import numpy as np
    >>> floor = OccupancyMap(np.zeros((100, 200), bool), resolution=0.05)
    >>> plan = plan_formation(floor, [(1.0, 1.0), (1.0, 4.0)], [(9.0, 4.1), (9.0, 1.2)])
    >>> [trajectory.position_at(plan.makespan) for trajectory in plan.trajectories]
    [(9.0, 1.2), (9.0, 4.1)]
    """
    robot_radius, margin = _robot_size(world, robot_radius, margin)
    base = DriveLimits() if base is None else base
    options = Options(objective, refine, rotations, goal_tolerance, speed, motion, base)
    watch = limited(watch, time_limit)
    stopwatch = Stopwatch()
    with stopwatch("request"):
        request = read_request(
            poses,
            goals,
            robot_radius,
            obstacles=obstacles,
            names=names,
            goal_yaws=goal_yaws,
            labelled=labelled,
            robot_teams=robot_teams,
            goal_teams=goal_teams,
        )
        if isinstance(world, OccupancyMap):
            request, world = fit_before_graph(
                request, world, robot_radius, margin, goal_tolerance, watch
            )
    with stopwatch("discretise"):
        if isinstance(world, Roadmap):
            roadmap = world
        else:
            roadmap = build_roadmap(world, robot_radius, margin, watch=watch)
            request = replace(request, warnings=(*roadmap.warnings, *request.warnings))
    return plan(roadmap, request, options, watch, stopwatch)


def plan(
    roadmap: Roadmap,
    request: Request,
    options: Options,
    watch: Watch,
    stopwatch: Stopwatch | None = None,
) -> Plan:
    """`plan_formation` for a request that has been read. `watch` carries the time limit."""
    stopwatch = stopwatch or Stopwatch()
    with stopwatch("request"):
        request, roadmap = fit_to_roadmap(request, roadmap, options.goal_tolerance, watch)
    router = Router(request, roadmap, options, watch, stopwatch)
    try:
        candidate, used = _candidate_round_parked(router)
    except (UnreachableError, NoSafeLegError, InfeasibleError) as error:
        candidate, used = candidate_despite(error, router), roadmap
    if options.motion == "smooth":
        with stopwatch("smooth"):
            made = smooth_plan(candidate, request, used, options, watch)
    else:
        with stopwatch("timing"):
            made = plan_in_steps(candidate, request, used, options, watch.untimed())
    with stopwatch("check"):
        _check(made, request, roadmap, watch.untimed())
    solve_seconds = stopwatch.seconds["solve"] + stopwatch.seconds.get("smooth", 0.0)
    return replace(made, solve_seconds=solve_seconds, stage_seconds=dict(stopwatch.seconds))


def _robot_size(world: object, radius: float | None, margin: float | None) -> tuple[float, float]:
    if isinstance(world, Roadmap):
        if radius not in (None, world.robot_radius) or margin not in (None, world.margin):
            raise BadInputError(
                f"the roadmap was built for radius {world.robot_radius:g} m and margin "
                f"{world.margin:g} m; build another for a robot of another size"
            )
        return world.robot_radius, world.margin
    if not isinstance(world, OccupancyMap):
        raise BadInputError(f"expected an OccupancyMap or a Roadmap, not {type(world).__name__}")
    radius = DEFAULT_ROBOT_RADIUS if radius is None else radius
    margin = DEFAULT_MARGIN if margin is None else margin
    check_robot_size(radius, margin)
    return float(radius), float(margin)


def _candidate_round_parked(router: Router) -> tuple[Candidate, Roadmap]:
    """The candidate, and its roadmap: a new one if parked robots cut the graph but leave a way."""
    roadmap, parked = router.roadmap, router.request.obstacles
    try:
        return calmest_candidate(router), roadmap
    except (UnreachableError, NoSafeLegError) as refusal:
        if roadmap.from_routes or not len(parked):
            raise
        with router.stopwatch("discretise"):
            roadmap = refitted_round(roadmap, parked, router.watch)
        try:
            return calmest_candidate(replace(router, roadmap=roadmap)), roadmap
        except (UnreachableError, NoSafeLegError):
            raise refusal from None


def _check(made: Plan, request: Request, roadmap: Roadmap, watch: Watch) -> None:
    try:
        check_trajectories(
            roadmap.occupancy,
            made.trajectories,
            roadmap.robot_radius,
            speed=made.speed,
            base=made.base,
            obstacles=request.obstacles,
            margin=roadmap.margin,
            starts=request.poses,
            goals=request.goals,
            watch=watch,
        )
    except InvalidPlanError as error:
        raise UnsafePlanError(
            f"the plan failed the continuous check and was withheld: {error}",
            robots=error.robots,
            goals=error.goals,
        ) from error
