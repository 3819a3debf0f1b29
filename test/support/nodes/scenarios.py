"""What a user does with a running fleet on the demo's map, however the fleet was started.

The launch tests and the plain tests both run these. Every verdict comes from observed poses.
"""

import numpy as np
from action_msgs.msg import GoalStatus
from nav_msgs.msg import Odometry
from rclpy.action import ActionClient
from support.nodes.ros import PATIENCE

from mapf_flow_ros.action import GoToFormation
from mapf_flow_ros.msg import ErrorCode, Formation
from mapf_flow_ros.ros.conversions import pose_message, seconds_of
from mapf_flow_ros.sim.demo_world import DemoWorld, demo_names
from mapf_flow_ros.sim.measures import least_clearance, least_gap
from mapf_flow_ros.space.maps.clearance import Clearance
from mapf_flow_ros.space.plan import DEFAULT_MARGIN, DEFAULT_ROBOT_RADIUS
from mapf_flow_ros.srv import PlanFormation

ROBOTS = demo_names(4)
# Squares on either side of the door, which is at the origin.
EAST = [(2.2, -0.4), (2.2, 0.4), (3.0, -0.4), (3.0, 0.4)]
WEST = [(-x - 1, y) for x, y in EAST]


def formation(goals):
    return Formation(goals=[pose_message(*goal) for goal in goals])


class ObservedFleet:
    """Records each robot's odometry. Times are the fleet's own, so they may be simulated."""

    def __init__(self, ros, patience=PATIENCE):
        self.ros, self.patience = ros, patience
        self.action = ActionClient(ros.node, GoToFormation, "go_to_formation")
        ros.callback(self.action.destroy)
        self._seen = [[] for _ in ROBOTS]
        for name, seen in zip(ROBOTS, self._seen, strict=True):
            ros.node.create_subscription(Odometry, f"{name}/odom", _recorder(seen), 500)
        self.wait_for(lambda: all(self._seen), "each robot's pose")

    def wait_for(self, condition, what):
        return self.ros.wait_for(condition, what, self.patience)

    def now(self):
        return min(seen[-1][0] for seen in self._seen)

    def places(self):
        return np.array([seen[-1][1:] for seen in self._seen])

    def travel_from(self, places):
        return np.linalg.norm(self.places() - places, axis=1).max()

    def travel_in(self, seconds):
        """How far the robot that moves most gets in the next `seconds`."""
        places, end = self.places(), self.now() + seconds
        self.wait_for(lambda: self.now() >= end, "the fleet's clock")
        return self.travel_from(places)

    def wait_until_moving(self):
        places = self.places()
        self.wait_for(lambda: self.travel_from(places) > 0.4, "the fleet to move")

    def assert_stops(self, within_metres):
        places = self.places()
        self.wait_for(lambda: self.travel_in(0.5) < 0.002, "the fleet to stand still")
        assert self.travel_in(1.0) < 0.005
        assert self.travel_from(places) < within_metres

    def distance_from(self, goals):
        """How far it is from the worst-served goal to its nearest robot."""
        return np.linalg.norm(self.places()[:, None] - goals, axis=2).min(axis=0).max()

    def assert_no_contact(self):
        records = [np.array(seen) for seen in self._seen]
        times = np.unique(np.concatenate([record[:, 0] for record in records]))
        track = np.array(
            [[np.interp(times, one[:, 0], one[:, axis]) for axis in (1, 2)] for one in records]
        ).transpose(2, 0, 1)
        world = DemoWorld(len(ROBOTS), DEFAULT_ROBOT_RADIUS + DEFAULT_MARGIN)
        gap, clearance = least_gap(track), least_clearance(track, Clearance(world.occupancy))
        print(f"least gap {gap:.3f} m, least clearance {clearance:.3f} m")
        assert gap >= 2 * DEFAULT_ROBOT_RADIUS
        assert clearance >= DEFAULT_ROBOT_RADIUS

    def ask(self, goals):
        """A dry run's reply, once the planner has its map and poses."""
        request = PlanFormation.Request(formation=formation(goals), dry_run=True)

        def ready_reply():
            reply = self.ros.call(PlanFormation, "plan_formation", request)
            return not ErrorCode.NOT_READY <= reply.error_code < ErrorCode.ENDED_EARLY and reply

        return self.wait_for(ready_reply, "the planner to be ready")

    def send_to(self, goals):
        self.ask(goals)
        self.wait_for(self.action.server_is_ready, "the action server")
        sent = self.action.send_goal_async(GoToFormation.Goal(formation=formation(goals)))
        return self.ros.result_of(sent)

    def outcome_of(self, handle):
        future = handle.get_result_async()
        self.wait_for(future.done, "the action's result")
        return future.result()

    def across_the_door(self):
        return EAST if self.places()[:, 0].mean() < 0 else WEST


def _recorder(seen):
    def record(message):
        position = message.pose.pose.position
        seen.append((seconds_of(message.header.stamp), position.x, position.y))

    return record


def a_formation_is_reached_with_no_contact(fleet):
    goals = fleet.across_the_door()
    outcome = fleet.outcome_of(fleet.send_to(goals))
    assert outcome.status == GoalStatus.STATUS_SUCCEEDED, outcome.result.error_msg
    assert outcome.result.error_code == ErrorCode.NONE
    fleet.travel_in(0.5)
    assert fleet.distance_from(goals) < 0.1
    fleet.assert_no_contact()


def a_bad_request_is_refused(fleet):
    fleet.ask(EAST)
    in_the_wall = PlanFormation.Request(formation=formation([*EAST[:3], (0.0, 2.0)]))
    reply = fleet.ros.call(PlanFormation, "plan_formation", in_the_wall)
    assert reply.error_code == ErrorCode.BAD_GOAL
    assert list(reply.error_goals) == [3]
    assert "goal 3" in reply.error_msg
    assert not reply.plan.trajectories
    assert fleet.travel_in(0.5) < 0.05
    assert fleet.ask(EAST).error_code == ErrorCode.NONE


def a_cancel_stops_the_fleet(fleet):
    goals = fleet.across_the_door()
    handle = fleet.send_to(goals)
    fleet.wait_until_moving()
    handle.cancel_goal_async()
    outcome = fleet.outcome_of(handle)
    assert outcome.status == GoalStatus.STATUS_CANCELED
    assert outcome.result.error_code == ErrorCode.CANCELLED
    fleet.assert_stops(within_metres=1.2)
    assert fleet.distance_from(goals) > 1
    fleet.assert_no_contact()


SCENARIOS = (
    a_bad_request_is_refused,
    a_cancel_stops_the_fleet,
    a_formation_is_reached_with_no_contact,
)
