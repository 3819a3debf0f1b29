"""The live schedule: routes that come, change and go while the fleet drives."""

import tracemalloc

import numpy as np
import pytest
from support.driving.live_fleet import BUDGET, RADIUS, TICK, LiveFleet, floor

from mapf_flow_ros.errors import BadInputError, NoPlanError
from mapf_flow_ros.motion.traffic.schedule import Schedule
from mapf_flow_ros.motion.traffic.status import Tracking
from mapf_flow_ros.space.plan import Trajectory
from mapf_flow_ros.space.planning.around import InTheWayError


@pytest.fixture(scope="module")
def hall():
    return floor(16, 16)


@pytest.fixture(scope="module")
def rooms():
    """Four rooms, with a door one robot wide between each two."""
    across = [(0, 4.9, 2, 5.1), (3, 4.9, 9, 5.1), (10, 4.9, 12, 5.1)]
    return floor(12, 10, [*across, (5.9, 0, 6.1, 2), (5.9, 3, 6.1, 7), (5.9, 8, 6.1, 10)])


def crossing(hall):
    """Robot 0 crosses (8, 8) well before robot 1. Robot 2 drives by itself."""
    fleet = LiveFleet(hall, [(4, 8), (8, 1), (1, 15)])
    for robot, goal in enumerate([(14, 8), (8, 13), (15, 15)]):
        fleet.send([robot], [goal])
    return fleet


def test_the_forecast_follows_a_late_robot_and_those_who_wait_for_it(hall):
    fleet = crossing(hall)
    fleet.run(2)
    before = np.array([fleet.schedule.arrival_time(robot) for robot in range(3)])
    fleet.paces[0] = 0
    fleet.run(20)
    fleet.paces[0] = 1
    fleet.run(1.5)
    forecast = np.array([fleet.schedule.arrival_time(robot) for robot in range(3)])
    assert (forecast - before)[:2].min() > 15
    assert forecast[2] == pytest.approx(before[2], abs=1.5)
    fleet.finish()
    assert fleet.now == pytest.approx(forecast.max(), abs=1.5)


def test_a_new_route_goes_before_a_robot_that_is_late(hall):
    fleet = LiveFleet(hall, [(1, 8), (8, 5)])
    fleet.send([0], [(15, 8)])
    fleet.paces[0] = 0
    fleet.run(8)
    fleet.send([1], [(8, 12)])
    assert fleet.run(8).arrived[1]


def goal_on_a_route(hall):
    """Robot 1 is sent to a place that robot 0 is to pass long after."""
    fleet = LiveFleet(hall, [(1, 8), (14, 11), (1, 15)])
    fleet.send([0], [(15.5, 8)])
    fleet.send([2], [(15, 15)])
    fleet.paces[0] = 0.5
    assert fleet.send([1], [(14, 8)], may_divert=True).makespan < 6
    return fleet


def test_a_robot_that_takes_its_goal_early_stops_only_those_who_would_pass_it(hall):
    fleet = goal_on_a_route(hall)
    assert not fleet.schedule.obstructed()
    status = fleet.run(35)
    assert fleet.schedule.obstructed() == {0: [1]}
    assert (list(status.arrived), status.waits_for[0]) == ([False, True, True], 1)
    assert not (status.stuck | status.hold).any()
    fleet.send([0], [(15.5, 8)])
    assert not fleet.schedule.obstructed()
    fleet.finish()


def test_a_robot_that_was_in_the_way_leaves_and_the_other_goes_on(hall):
    fleet = goal_on_a_route(hall)
    fleet.run(20)
    assert fleet.schedule.obstructed() == {0: [1]}
    fleet.send([1], [(14, 4)])
    assert not fleet.schedule.obstructed()
    assert fleet.finish() < 11


def test_places_hold_up_only_those_whose_way_passes_them(hall):
    fleet = crossing(hall)
    fleet.run(1)
    fleet.schedule.set_places("box", [(8, 11)], 0.2)
    assert fleet.schedule.obstructed() == {1: ["box"]}
    status = fleet.run(25)
    assert list(status.arrived) == [True, False, True]
    assert not status.stuck.any()
    assert 11 - fleet.poses[1, 1] == pytest.approx(0.2 + RADIUS + BUDGET.deviation, abs=0.03)
    fleet.schedule.clear_places("box")
    assert fleet.finish() < 4


def test_a_place_inside_a_release_holds_the_robot_and_a_new_route_goes_round(hall):
    fleet = crossing(hall)
    released = fleet.run(1).released
    fleet.schedule.set_places("box", [(6, 8)], 0.2)
    status = fleet.step()
    assert list(status.hold) == [True, False, False]
    assert status.released[0] == released[0]
    fleet.stand(0, fleet.poses[0, :2])
    route = fleet.send([0], [(14, 8)]).trajectories[0]
    assert np.hypot(route.x - 6, route.y - 8).min() > 0.2 + RADIUS + BUDGET.deviation
    fleet.finish()


def test_a_robot_is_not_held_by_its_own_other_place(hall):
    fleet = crossing(hall)
    fleet.schedule.set_places("doubt", [(8, 8)], RADIUS, owner=0)
    assert fleet.schedule.obstructed() == {1: ["doubt"]}


def test_a_robot_drives_on_while_it_is_planned_for_but_not_past_its_fork(hall):
    fleet = crossing(hall)
    fleet.run(2)
    fork, proposal = fleet.propose([2], [(12, 12)])
    status = fleet.run(15)
    assert [status.released[2], status.progress[2]] == pytest.approx(
        [fork.departures[0].distance] * 2
    )
    assert not status.stuck.any()
    assert fleet.commit(fork, proposal)
    fleet.finish()


def test_a_proposal_is_refused_if_another_has_taken_its_way(hall):
    fleet = LiveFleet(hall, [(2, 7), (2, 9)])
    first, second = fleet.propose([0], [(14, 9)]), fleet.propose([1], [(14, 7)])
    assert fleet.commit(*first)
    assert fleet.commit(*second) is None
    fleet.send([1], [(14, 7)])
    fleet.finish()


def test_a_proposal_is_refused_if_its_way_has_since_been_released_to_another(hall):
    fleet = LiveFleet(hall, [(1, 8), (8, 6)])
    fleet.send([0], [(15, 8)])
    stale = fleet.propose([1], [(8, 12)])
    fleet.run(6)
    assert fleet.commit(*stale) is None


def test_a_proposal_is_refused_if_its_robot_was_stopped_meanwhile(hall):
    fleet = crossing(hall)
    fleet.run(1)
    stale = fleet.propose([2], [(12, 12)])
    fleet.stand(2, fleet.poses[2, :2].copy())
    assert fleet.commit(*stale) is None


def test_a_proposal_is_refused_if_the_robot_cannot_get_to_its_fork(hall):
    fleet = crossing(hall)
    fleet.run(1)
    stale = fleet.propose([2], [(12, 12)])
    fleet.stand(0, (3.5, 15))
    assert fleet.commit(*stale) is None
    assert fleet.step().hold[2]


def straight(**tracking):
    """Robot 1 follows robot 0 along the x axis."""
    schedule, t = Schedule(BUDGET, 1.0), np.array([0.0, 20.0])
    schedule.set_tracking(0, Tracking(**tracking))
    schedule.start([0, 1], [Trajectory("r", 0, t, t + x, 0 * t) for x in (1.0, 0.0)], 0.0)
    return schedule


def watch(schedule, leader, start, end, **signals):
    """The last status, with the leader's x and y a function of time, and the follower at rest."""
    for now in np.arange(start, end, TICK):
        status = schedule.update(now, [(*leader(now), 0), (0, 0, 0)], **signals)
    return status


def test_a_pose_that_leaps_ahead_earns_no_progress_however_long_it_stays():
    schedule = straight()
    watch(schedule, lambda t: (1 + t / 10, 0), 0, 1)
    status = watch(schedule, lambda t: (2.1, 0), 1, 9)
    assert status.leapt[0]
    assert status.progress[0] < 0.11
    status = watch(schedule, lambda t: (1.1 + (t - 9) / 2, 0), 9, 10)
    assert not status.leapt[0]
    assert status.progress[0] == pytest.approx(0.55, abs=0.02)


def test_a_pose_that_hung_while_the_robot_drove_is_believed_again():
    schedule = straight()
    watch(schedule, lambda t: (1 + min(t, 0.5), 0), 0, 2)
    status = watch(schedule, lambda t: (2.4, 0), 2, 4)
    assert status.progress[0] == pytest.approx(1.4, abs=0.01)


def test_a_doubted_pose_holds_its_robot_and_frees_nothing():
    schedule = straight()
    before = watch(schedule, lambda t: (1, 0), 0, 1)
    status = watch(schedule, lambda t: (1 + (t - 1) / 2, 0), 1, 3, doubted=[True, False])
    assert list(status.hold) == [True, False]
    assert list(status.released) == list(before.released)


def test_the_alarm_comes_while_there_is_still_room_between_two_robots():
    schedule = straight()
    watch(schedule, lambda t: (1, 0), 0, 1)
    assert not watch(schedule, lambda t: (1, 0.99 * BUDGET.off_route), 1, 2).hold.any()
    assert watch(schedule, lambda t: (1, 1.01 * BUDGET.off_route), 2, 3).off_route[0]
    assert BUDGET.off_route < BUDGET.kept_gap - 2 * RADIUS


def test_a_robot_is_held_once_a_pose_is_near_enough_to_its_release_to_touch_it():
    schedule = straight()
    watch(schedule, lambda t: (1, 0), 0, 1)
    status = watch(schedule, lambda t: (0.94, 0), 1, 1.05)
    assert list(status.hold) == [False, True]
    assert status.waits_for[1] == 0


def test_a_robot_on_another_link_may_track_loosely_and_report_seldom():
    schedule = straight(off_route=0.3, pose_seconds=5.0, lead_seconds=3.0)
    status = watch(schedule, lambda t: (1, 0.25), 0, 1, ages=[4.0, 0.0])
    assert not (status.off_route | status.hold | status.silent).any()
    assert status.released[0] > BUDGET.stopping_distance(1.0) + 3


def test_bad_calls_are_refused(hall):
    schedule = crossing(hall).schedule
    for call, cause in [
        (lambda: schedule.trust(7), "robot 7 is not in the schedule"),
        (lambda: schedule.fork([1, 1], 0.0), "named twice"),
        (lambda: schedule.stand(0, (np.nan, 0)), "finite"),
        (lambda: schedule.set_places("box", [(0, 0)], -1), "radius"),
        (lambda: Tracking(off_route=0), "off_route"),
    ]:
        with pytest.raises(BadInputError, match=cause):
            call()


class Dispatcher:
    """The least that a fleet manager does: it keeps asking until each robot has its way."""

    def __init__(self, fleet, random):
        self.fleet, self.random, self.goals, self.pending = fleet, random, {}, set()
        self.reached = 0

    def free_places(self, count):
        fleet, places = self.fleet, []
        present = np.flatnonzero(np.isfinite(fleet.poses[:, 0]))
        taken = [*map(fleet.schedule.end_of, present), *self.goals.values()]
        while len(places) < count:
            place = self.random.uniform((0, 0), (12, 10))
            is_free = np.linalg.norm(np.array([*taken, *places]) - place, axis=1).min() > 0.8
            if is_free and fleet.roadmap.clearance.at(place) > 0.5:
                places.append(place)
        return places

    def halt(self, robot):
        self.fleet.stand(robot, self.fleet.poses[robot, :2].copy())

    def ask(self, robots, goals, planning_ticks=0):
        fleet, schedule = self.fleet, self.fleet.schedule
        self.goals.update(zip(robots, goals, strict=True))
        self.pending.update(robots)
        for robot in robots:
            if fleet.status.hold[robot] and robot in schedule.obstructed():
                self.halt(robot)
        try:
            fork, proposal = fleet.propose(
                robots, goals, yielding=self.random.random() < 0.3, may_divert=True
            )
        except InTheWayError as refusal:
            for robot in robots:
                self.halt(robot)
            for blocker, refuge in zip(refusal.blockers, refusal.refuges, strict=False):
                self.goals[blocker] = refuge
                self.pending.add(blocker)
            return
        except NoPlanError:
            for robot in set(robots) & set(schedule.obstructed()):
                self.halt(robot)
            return
        for _ in range(planning_ticks):
            fleet.step()
        if fleet.commit(fork, proposal) is not None:
            self.pending.difference_update(robots)
            for robot, route in zip(robots, proposal.plan.trajectories, strict=True):
                self.goals[robot] = goals[route.goal]

    def tend(self):
        for robot in sorted({*self.pending, *self.fleet.schedule.obstructed()}):
            if robot in self.goals:
                self.ask([robot], [self.goals[robot]])
            else:
                self.halt(robot)
        status = self.fleet.run(0.5)
        for robot in set(self.goals) - self.pending - set(self.fleet.schedule.obstructed()):
            if status.arrived[robot]:
                self.reached += self.fleet.holds([self.goals.pop(robot)])

    def meddle(self):
        fleet, random = self.fleet, self.random
        fleet.paces = random.choice([0, 0.3, 1, 1, 1], len(fleet.paces))
        robots = random.permutation(np.flatnonzero(np.isfinite(fleet.poses[:, 0]))).tolist()
        event = random.random()
        if event < 0.7:
            group = robots[: random.choice([1, 1, 2, 4])]
            self.ask(group, self.free_places(len(group)), random.choice([0, 1, 5]))
        elif event < 0.9 or len(robots) < 6:
            self.goals.pop(robots[0], None)
            self.pending.discard(robots[0])
            self.halt(robots[0])
        elif event < 0.95:
            self.goals.pop(robots[0], None)
            self.pending.discard(robots[0])
            fleet.remove(robots[0])
        elif len(robots) < len(fleet.poses):
            (place,) = self.free_places(1)
            if np.nanmin(np.linalg.norm(fleet.poses[:, :2] - place, axis=1)) > 0.8:
                fleet.stand(int(np.isnan(fleet.poses[:, 0]).argmax()), place)


def busy_fleet(rooms, seed):
    starts = [(x, y) for x in (1.5, 4, 8, 10.5) for y in (1.2, 3.6, 8.5)]
    fleet = LiveFleet(rooms, starts, ["smooth", "steps"][seed % 2], now=1.8e9)
    return Dispatcher(fleet, np.random.default_rng(seed))


def stir(dispatcher, rounds):
    for _ in range(rounds):
        dispatcher.meddle()
        dispatcher.tend()


@pytest.mark.parametrize("seed", range(4))
def test_any_mix_of_requests_stops_stalls_joins_and_leaves_is_safe_and_ends(rooms, seed):
    dispatcher = busy_fleet(rooms, seed)
    stir(dispatcher, 50)
    dispatcher.fleet.paces[:] = 1
    for _ in range(300):
        if dispatcher.goals:
            dispatcher.tend()
    dispatcher.fleet.assert_safe()
    assert not dispatcher.goals
    assert dispatcher.reached >= 5


def test_routes_that_are_replaced_for_ever_leave_nothing_behind(hall):
    fleet, sizes = LiveFleet(hall, [(4, 8)]), []
    tracemalloc.start()
    try:
        for turn in range(40):
            fleet.send([0], [(8 + 6 * np.cos(turn / 2), 8 + 6 * np.sin(turn / 2))])
            fleet.run(0.6)
            kept = tracemalloc.take_snapshot() if turn in (9, 39) else None
            if kept is not None:
                ours = [
                    tracemalloc.Filter(True, f"*/{name}/*") for name in ("traffic", "reservations")
                ]
                sizes.append(sum(trace.size for trace in kept.filter_traces(ours).traces))
    finally:
        tracemalloc.stop()
    assert sizes[1] < 2 * sizes[0]
