"""Serves `FollowPath` for a simulated robot, with the outward behaviour of `controller_server`."""

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from support.driving.pursuit import SERVER, STEP_SECONDS, Pursuer

from mapf_flow_ros.ros import qos
from mapf_flow_ros.ros.conversions import header_at, pose_message, xy_yaw_of
from mapf_flow_ros.ros.running import now_seconds


class StandIn:
    """`goals` are all that it accepted, and `track` has (place, speed) at each of its steps."""

    def __init__(self, ros, name, start):
        from nav2_msgs.action import FollowPath

        self.robot, self.goals, self.track = Pursuer(*start), [], []
        self.is_active = True
        self.is_hung = False
        self._node, self._type, self._handle = ros.node, FollowPath, None
        server = ActionServer(
            ros.node,
            FollowPath,
            f"{name}/follow_path",
            lambda _handle: FollowPath.Result(),
            goal_callback=lambda _: GoalResponse.ACCEPT if self.is_active else GoalResponse.REJECT,
            handle_accepted_callback=self._begin,
            cancel_callback=lambda _handle: CancelResponse.ACCEPT,
        )
        ros.callback(server.destroy)
        self._odometry = ros.node.create_publisher(Odometry, f"{name}/odom", qos.RELIABLE)
        ros.node.create_timer(STEP_SECONDS, self._step)

    @property
    def is_driving(self):
        return self._handle is not None

    def fail(self, code):
        self._end("abort", code)

    def _begin(self, handle):
        if self._handle is not None:
            self._end("abort")
        self._handle, goal = handle, handle.request
        self.goals.append(goal)
        assert goal.controller_id in ("", *SERVER["controller_plugins"])
        assert goal.goal_checker_id in ("", *SERVER["goal_checker_plugins"])
        assert goal.progress_checker_id in ("", *SERVER["progress_checker_plugins"])
        assert goal.path.header.frame_id == "map"
        self.robot.follow(np.array([xy_yaw_of(one.pose) for one in goal.path.poses]))

    def _end(self, how, code=0):
        def conclude(handle):
            getattr(handle, how)()
            return self._type.Result(error_code=code)

        handle, self._handle, self.robot.path = self._handle, None, None
        handle.execute(conclude)

    def _step(self):
        if self.is_hung:
            return
        if self._handle is not None and self._handle.is_cancel_requested:
            self._end("canceled")
        if self.robot.step():
            self._end("succeed")
        if self._handle is not None:
            self._handle.publish_feedback(self._type.Feedback(speed=float(self.robot.speed)))
        place = self.robot.place
        self.track.append((place, self.robot.speed))
        odometry = Odometry(header=header_at(now_seconds(self._node), "map"))
        odometry.pose.pose = pose_message(place.real, place.imag, self.robot.yaw)
        self._odometry.publish(odometry)
