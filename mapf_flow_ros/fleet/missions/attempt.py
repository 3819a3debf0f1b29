"""One attempt at an order, from where the robots stand now."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.errors import BadGoalError, MapfFlowError, name_some
from mapf_flow_ros.fleet.missions.resolve import Order
from mapf_flow_ros.fleet.robots.roster import Fleet
from mapf_flow_ros.fleet.settings import FleetSettings
from mapf_flow_ros.motion.traffic.supervisor import Supervisor
from mapf_flow_ros.msg import FleetPlan
from mapf_flow_ros.ros.conversions import plan_message
from mapf_flow_ros.ros.planner.map_topics import World
from mapf_flow_ros.space.plan import Plan
from mapf_flow_ros.space.planning.formation import plan_formation
from mapf_flow_ros.watch import Watch


@dataclass(frozen=True, eq=False)
class Solved:
    """A plan and its message. `robots` index the fleet, in the plan's order."""

    plan: Plan
    message: FleetPlan
    robots: NDArray[np.intp]
    world: World


@dataclass(frozen=True, eq=False)
class Runnable(Solved):
    """`fleet_at` is where every robot of the fleet was taken to stand, or NaN."""

    supervisor: Supervisor
    fleet_at: Points


class Problem:
    """A snapshot, taken on the executor's thread and solved on another.

    The order's robots in `dropped` have failed. They are obstacles, like those not in the order,
    and the goals that they block are given up.
    """

    def __init__(
        self,
        order: Order,
        world: World,
        fleet: Fleet,
        settings: FleetSettings,
        dropped: Collection[int] = (),
    ):
        self._order, self._world, self._settings = order, world, settings
        self.robots = [robot for robot in order.robots if robot not in dropped]
        self._names = [fleet.names[robot] for robot in self.robots]
        self.starts = fleet.standing(self.robots)
        self._headings = fleet.poses.xy_yaw[self.robots, 2]
        self._fleet_at = fleet.poses.xy_yaw[:, :2].copy()
        ages, silent = fleet.ages(), fleet.silent()
        others = np.setdiff1d(np.arange(len(fleet.names)), self.robots)
        known = others[np.isfinite(ages[others])]
        self.obstacles = fleet.obstacles(known.tolist())
        self._warnings = []
        if len(gone := known[silent[known]]):
            self._warnings.append(f"silent, so obstacles where last seen: {fleet.listed(gone)}")
        if len(unseen := np.setdiff1d(others, known)):
            self._warnings.append(f"never seen, so not avoided: {fleet.listed(unseen)}")
        self.goals = np.arange(len(order.goals))
        if dropped:
            self._give_up_goals(fleet.obstacles(list(dropped)), dropped)

    def _give_up_goals(self, centres: Points, dropped: Collection[int]) -> None:
        order, settings = self._order, self._settings
        gaps, _ = KDTree(centres).query(order.goals[:, :2])
        kept = gaps >= 2 * (settings.robot_radius + settings.margin)
        if order.labelled:
            kept = np.array([robot not in dropped for robot in order.robots])
        self.goals = np.flatnonzero(kept)
        if not len(self.goals):
            raise BadGoalError("no goal is left free", goals=range(len(order.goals)))
        if not kept.all():
            self._warnings.append(f"goals given up: {name_some(np.flatnonzero(~kept))}")

    def solve(self, watch: Watch) -> Solved:
        """In the plan and in any error, robots and goals are numbered as in fleet and order."""
        try:
            plan = self._plan(watch)
        except MapfFlowError as error:
            error.robots = tuple(self.robots[robot] for robot in error.robots)
            error.goals = tuple(int(self.goals[goal]) for goal in error.goals)
            raise
        message = plan_message(plan)
        message.header.frame_id = self._world.frame
        message.warnings = [*self._warnings, *plan.warnings]
        for trajectory in message.trajectories:
            if trajectory.goal >= 0:
                trajectory.goal = int(self.goals[trajectory.goal])
        return Solved(plan, message, np.array(self.robots), self._world)

    def solve_to_run(self, watch: Watch) -> Runnable:
        solved = self.solve(watch)
        plan = solved.plan
        watch.report("ordering the moves")
        supervisor = Supervisor(
            plan.trajectories,
            robot_radius=plan.robot_radius,
            margin=plan.margin,
            speed=plan.speed,
            tolerances=self._settings.tolerances,
            watch=watch,
        )
        return Runnable(
            plan, solved.message, solved.robots, solved.world, supervisor, self._fleet_at
        )

    def _plan(self, watch: Watch) -> Plan:
        order = self._order
        goals = order.goals[self.goals]
        teams = bool(order.team_of)
        return plan_formation(
            self._world.roadmap(watch),
            np.column_stack([self.starts, self._headings]),
            goals[:, :2],
            names=self._names,
            goal_yaws=goals[:, 2] if order.use_yaw else None,
            objective=order.objective,
            refine=order.refine,
            labelled=order.labelled,
            robot_teams=[order.team_of[robot] for robot in self.robots] if teams else None,
            goal_teams=[order.goal_teams[goal] for goal in self.goals] if teams else None,
            rotations=False,
            obstacles=self.obstacles,
            goal_tolerance=order.goal_tolerance,
            speed=self._settings.speed,
            motion=self._settings.motion,
            base=self._settings.base,
            time_limit=order.time_limit,
            watch=watch,
        )
