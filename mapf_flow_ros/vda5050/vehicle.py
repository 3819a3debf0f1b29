"""Brings one vehicle to what the fleet manager wants of it.

MQTT may lose any message, and either side may restart. So nothing here reacts to an event. Each
step compares the vehicle's last state with the route and permit in hand, and sends what is missing.
"""

import math
import uuid
from collections.abc import Callable

import numpy as np

from mapf_flow_ros.arrays import Floats, Points
from mapf_flow_ros.motion.protocol import Condition, Permit, RobotReport, RouteUpdate
from mapf_flow_ros.space.budget import ErrorBudget
from mapf_flow_ros.vda5050.course import Course
from mapf_flow_ros.vda5050.incoming import State
from mapf_flow_ros.vda5050.order import Message, Order
from mapf_flow_ros.vda5050.outgoing import Outbox
from mapf_flow_ros.vda5050.status import VehicleStatus

# Of the tracking error, the straight lines between nodes get this share, and the vehicle the rest.
CHORD_SHARE = 0.6
_REPEAT_SECONDS = 1.0
_RETRY_REFUSED_SECONDS = 3.0
# A vehicle need only publish its state every 30 s, so one whose pose is older than this is asked.
_ASK_DRIVING_SECONDS, _ASK_IDLE_SECONDS = 0.4, 1.0
# The age of a pose and the way of an update to the vehicle, together.
_ROUND_TRIP_SECONDS = 0.8
# Each node may cost a vehicle time, so the base grows by less than this only when it must.
_WORTHWHILE_METRES = 0.4
_LEAST_GROWTH = 0.002
_GATHERING_SECONDS = 0.5
_FINISHING_METRES, _FINISHING_SECONDS = 0.2, 1.0

Limit = Callable[[Points], int]
"""How many of these points, from the first, a vehicle may be released onto."""


class Vehicle:
    def __init__(self, name: str, outbox: Outbox, budget: ErrorBudget, now: float):
        self.name, self.outbox = name, outbox
        self.status = VehicleStatus(now)
        self.permit: Permit | None = None
        self._budget = budget
        self._route: RouteUpdate | None = None
        self._course: Course | None = None
        self._order: Order | None = None
        self._unconfirmed: Message | None = None
        self._own_order_id = ""
        self._obeyed_route = 0
        self._was_paused = False
        self._problem: tuple[Condition, str] | None = None
        self._order_sent_at = self._refused_at = self._finish_by = self._now = -math.inf
        self._action_sent_at: dict[str, float] = {}

    def take(self, update: RouteUpdate) -> None:
        order, old, permit = self._order, self._route, self.permit
        self._route, self._course, self.permit = update, None, None
        if update.trajectory is not None:
            self._course = Course(update.trajectory, CHORD_SHARE * self._budget.tracking_error)
        if order and old and self._course and update.continues == old.route_id:
            order.carry_on(self._course, update.offset)
            return
        self._drop_order()
        # A request ends when its robots are near their goals. Let this one get all the way.
        if order and permit and order.is_whole and not permit.hold:
            is_nearly_there = order.course.length - permit.progress <= _FINISHING_METRES
            self._finish_by = self._now + _FINISHING_SECONDS * is_nearly_there

    @property
    def may_have_order(self) -> bool:
        state = self.status.state
        return self._unconfirmed is not None or (state is not None and state.has_order)

    @property
    def foreign_base(self) -> tuple[tuple[float, float] | None, ...]:
        """What an earlier master control released to it, and it may still drive."""
        state = self.status.state
        own = (self._own_order_id, self._order and self._order.id)
        return state.base if state and state.order_id not in own else ()

    def step(self, now: float, map_id: str, limit: Limit | None) -> RobotReport:
        self._now = now
        state, trouble = self.status.state, self.status.trouble(map_id)
        if self.status.connection == "ONLINE":
            if state is not None:
                self._note_outcome(state)
                self._keep_paused(state)
                if self._order is None:
                    self._cancel_what_runs(state)
                if trouble is None:
                    self._drive(state, map_id, limit)
            self._ask_for_state(state)
        if trouble and trouble[0] is Condition.NO_POSE and now < self.status.expected_by:
            trouble = None
        condition, detail = trouble or self._problem or (Condition.FINE, "")
        return RobotReport(self.name, self._obeyed_route, condition, detail)

    def _note_outcome(self, state: State) -> None:
        """See whether the order was taken up, refused or forgotten."""
        order = self._order
        if order is None:
            if self._now - self._refused_at > _RETRY_REFUSED_SECONDS:
                self._problem = None
        elif order.is_held_by(state):
            self._unconfirmed, self._own_order_id = None, order.id
            if self._route is not None:
                self._obeyed_route = self._route.route_id
            if not (state.has_order or state.is_driving or self._is_at_base_end(order)):
                self._drop_order()  # It was cancelled at the vehicle, as manual mode does.
        elif refusal := order.refusal_in(state):
            self._give_up(Condition.FAULT, f"it refused its order with {refusal}")
        elif self._own_order_id == order.id != state.order_id:
            self._drop_order()  # It has restarted.

    def _is_at_base_end(self, order: Order) -> bool:
        at, (end,) = self.status.position, order.course.points(np.array([order.base_end]))
        return at is None or math.dist((at.x, at.y), end) <= self._budget.margin

    def _keep_paused(self, state: State) -> None:
        """A pause that somebody made at the vehicle is not ours to end."""
        if self.permit is not None and self.permit.hold and self._order is not None:
            if not state.is_paused:
                self._was_paused = True
                self._act("startPause")
        elif self._was_paused and state.is_paused and (self._order or not state.has_order):
            self._act("stopPause")
        elif self._was_paused and not state.is_paused and self._has_answered("startPause"):
            self._was_paused = False

    def _has_answered(self, action: str) -> bool:
        return self.status.state_at - self._action_sent_at.get(action, -math.inf) > _REPEAT_SECONDS

    def _cancel_what_runs(self, state: State) -> None:
        if state.has_order and self._now >= self._finish_by:
            self._act("cancelOrder")
        elif self._is_idle(state) and self._route is not None:
            self._obeyed_route = self._route.route_id

    def _is_idle(self, state: State) -> bool:
        """An order that is still on its way could set the vehicle going again."""
        is_settled = self.status.state_at - self._order_sent_at > _REPEAT_SECONDS
        return is_settled and not state.has_order and not state.is_driving

    def _drive(self, state: State, map_id: str, limit: Limit | None) -> None:
        route, permit = self._route, self.permit
        if route is None or permit is None or permit.route_id != route.route_id or permit.hold:
            return
        if self._unconfirmed is not None:
            if self._now - self._order_sent_at >= _REPEAT_SECONDS:
                self._send(self._unconfirmed)
            return
        order = self._order
        if order is None and self._problem is None and self._is_idle(state):
            order = self._new_order(route, permit, map_id)
        if order is None or order.is_whole:
            return
        reach = _limited(order, permit.distance, limit)
        if (base_end := self._next_base_end(order, reach, permit, route.speed)) is not None:
            self._order = order
            self._send(order.grown_to(base_end))

    def _new_order(self, route: RouteUpdate, permit: Permit, map_id: str) -> Order | None:
        """An order from where the vehicle stands, which may be anywhere on what was released."""
        at, course, budget = self.status.position, self._course, self._budget
        if at is None or course is None or (not course.length and course.yaw is None):
            return None
        along, miss = course.nearest(
            np.array([at.x, at.y]), min(permit.progress, permit.distance), permit.distance
        )
        if miss > budget.margin:
            self._give_up(Condition.OFF_ROUTE, f"it stands {miss:.2f} m from its route")
            return None
        return Order(
            uuid.uuid4().hex,
            course,
            along,
            start=(at.x, at.y),
            start_deviation=budget.margin,
            deviation=round((1 - CHORD_SHARE) * budget.tracking_error, 4),
            speed=route.speed,
            map_id=map_id,
        )

    def _next_base_end(
        self, order: Order, reach: float, permit: Permit, speed: float
    ) -> float | None:
        """Corners are nodes anyway. Any other node is put off until the vehicle needs it."""
        course, gain = order.course, reach - order.base_end
        if reach >= course.length - _LEAST_GROWTH / 10:
            return course.length
        room = order.base_end - permit.progress
        if room > self._budget.stopping_distance(speed) + _ROUND_TRIP_SECONDS * speed:
            return None
        corners = course.corners[course.corners <= reach]
        if len(corners) and corners[-1] - order.base_end >= max(gain / 2, _WORTHWHILE_METRES):
            return float(corners[-1])
        has_waited = self._now - self._order_sent_at >= _GATHERING_SECONDS
        is_held_up = has_waited and room <= self._budget.margin
        return reach if gain >= (_LEAST_GROWTH if is_held_up else _WORTHWHILE_METRES) else None

    def _ask_for_state(self, state: State | None) -> None:
        is_busy = self._course is not None or (state is not None and state.has_order)
        seconds = _ASK_DRIVING_SECONDS if is_busy else _ASK_IDLE_SECONDS
        heard_at = self.status.position_at
        is_awaited = self._route is not None and self._obeyed_route != self._route.route_id
        if state is None or is_awaited or (is_busy and self._order is None) or self._was_paused:
            heard_at = min(heard_at, self.status.state_at)
        if self._now - heard_at >= seconds:
            self._act("stateRequest", seconds)

    def _send(self, message: Message) -> None:
        self._unconfirmed, self._order_sent_at = message, self._now
        self.outbox.send_order(message)

    def _act(self, action: str, again_after: float = _REPEAT_SECONDS) -> None:
        if self._now - self._action_sent_at.get(action, -math.inf) >= again_after:
            self._action_sent_at[action] = self._now
            self.outbox.send_action(action)

    def _give_up(self, condition: Condition, detail: str) -> None:
        self._problem, self._refused_at = (condition, detail), self._now
        self._drop_order()

    def _drop_order(self) -> None:
        if self._unconfirmed is None:
            self._order_sent_at = -math.inf
        self._order = self._unconfirmed = None


def _limited(order: Order, distance: float, limit: Limit | None) -> float:
    if limit is None or distance <= order.base_end:
        return distance
    along: Floats = np.linspace(
        order.base_end, distance, 2 + int((distance - order.base_end) / 0.02)
    )
    return float(along[max(limit(order.course.points(along)) - 1, 0)])
