"""Seeded storms of requests, cancels, faults, joins and leaves: always safe, and never stuck."""

import math

import numpy as np
import pytest
from support.driving.simulated_fleet import RADIUS, Fleet, floor

from mapf_flow_ros import errors
from mapf_flow_ros.sim.flaws import CHEAP_BASE, GOOD_BASE
from mapf_flow_ros.space.maps.clearance import Clearance

NAMES = "abcdef"
WALLS = ((4.9, 0, 5.1, 1.0), (4.9, 2.1, 5.1, 3.9), (4.9, 5.0, 5.1, 6), (7.2, 2.7, 7.8, 3.3))
WORLD, ONE_DOOR_SHUT = floor(*WALLS), floor(*WALLS, (4.9, 1.0, 5.1, 2.1))
PLACES = [(x, y) for x in (0.8, 2.0, 3.4, 6.4, 9.0) for y in (0.8, 2.2, 3.8, 5.2)]
BASES = [
    ({}, {}),
    ({"flaws": GOOD_BASE}, {}),
    ({"flaws": CHEAP_BASE}, {"margin": 0.1, "reaction_time": 0.3, "arrival_tolerance": 0.08}),
]


class Storm:
    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        options, settings = BASES[seed % len(BASES)]
        starts = dict(zip(NAMES, self.places(len(NAMES)), strict=True))
        motion = "steps" if seed % 4 == 3 else "smooth"
        settings = {"concurrent": seed % 5 != 4, "motion": motion, "max_replans": 20, **settings}
        starts = {name: (*place, random.uniform(-3, 3)) for name, place in starts.items()}
        self.fleet = Fleet(
            starts,
            WORLD,
            {"seed": seed, **options},
            stuck_timeout=4,
            confirm_idle_leaps=True,
            **settings,
        )
        self.fleet.run(0.3)
        self.requests, self.removed, self.troubled_until = [], set(), {}
        self.gone, self.is_door_shut = None, False

    def places(self, count):
        return [PLACES[row] for row in self.random.choice(len(PLACES), count, replace=False)]

    def some(self, count):
        members = sorted(set(NAMES) - self.removed - {self.gone})
        return self.random.choice(members, count, replace=False).tolist()

    def strike(self):
        events = [self.send] * 4 + [self.cover] * 3 + [self.cancel, self.leave_or_join]
        events += [self.fault] * 3 + [self.preview, self.change_map, self.carry_off_or_back]
        events[self.random.integers(len(events))]()

    def send(self):
        count, labelled = self.random.integers(1, 4), self.random.random() < 0.3
        self.requests.append(self.fleet.go(self.places(count), self.some(count), labelled=labelled))

    def cover(self):
        priority, hold = self.random.integers(3, size=2).tolist()
        goals = self.places(self.random.integers(1, 3))
        self.requests.append(self.fleet.go(goals, cover=True, priority=priority, hold_seconds=hold))

    def preview(self):
        self.requests.append(self.fleet.go(self.places(2), self.some(2), dry_run=True))

    def change_map(self):
        """A door is not shut on a robot that could no longer stop."""
        if self.is_door_shut or self.is_clear((5.0, 1.55), 2.0):
            self.is_door_shut = not self.is_door_shut
            self.fleet.manager.set_map(ONE_DOOR_SHUT if self.is_door_shut else WORLD)

    def is_clear(self, place, metres):
        return all(math.dist(self.fleet.at(name), place) > metres for name in NAMES)

    def carry_off_or_back(self):
        fleet = self.fleet
        if self.gone is None:
            (name,) = self.some(1)
            if fleet.now >= self.troubled_until.get(name, 0):
                self.gone = name
                fleet.manager.declare_gone(name)
                fleet.robots.shove(name, (0, 50))
        elif free := [place for place in PLACES if self.is_clear(place, 2.0)]:
            fleet.robots.shove(self.gone, np.subtract(free[0], fleet.at(self.gone)))
            fleet.run(0.3)  # Its poses lag.
            fleet.manager.add_robot(self.gone, fleet)
            self.gone = None

    def cancel(self):
        if self.requests:
            self.fleet.manager.cancel(
                self.requests[-self.random.integers(1, 4) % len(self.requests)]
            )

    def leave_or_join(self):
        if self.removed:
            self.fleet.manager.add_robot(self.removed.pop(), self.fleet)
        else:
            self.removed.update(self.some(1))
            self.fleet.manager.remove_robot(*self.removed)

    def fault(self):
        """The promise is for one fault of a robot at a time."""
        (name,), robots, now = self.some(1), self.fleet.robots, self.fleet.now
        if now < self.troubled_until.get(name, 0):
            return
        seconds, angle = self.random.uniform(0.5, 7), self.random.uniform(0, math.tau)
        self.troubled_until[name] = now + seconds + 3
        match self.random.integers(3):
            case 0:
                robots.stall(name, seconds)
            case 1:
                robots.hang_pose(name, seconds)
            case 2:
                robots.offset_pose(name, (0.8 * math.cos(angle), 0.8 * math.sin(angle)), seconds)


def weather(seed, seconds=25):
    """Contact between robots fails in `Fleet`. Returns the storm, with every request ended."""
    storm = Storm(seed)
    fleet = storm.fleet
    while fleet.now < seconds:
        storm.strike()
        fleet.run(storm.random.exponential(1.2))
    while storm.removed:
        storm.leave_or_join()
    fleet.wait(lambda: all(request in fleet.results for request in storm.requests), 200)
    trails = np.vstack(list(fleet.trail.values()))
    assert Clearance(WORLD).at(trails[trails[:, 1] < 25]).min() >= RADIUS
    return storm


@pytest.mark.parametrize("seed", range(6))
def test_no_contact_every_request_ends_and_the_fleet_then_serves_the_next(seed, late_plans):
    late_plans(seed // 2 % 3)
    storm = weather(seed)
    fleet = storm.fleet
    codes = {fleet.results[request].error_code for request in storm.requests}
    assert errors.MapfFlowError.code not in codes
    fleet.run(max(0, *(until - fleet.now for until in storm.troubled_until.values()), 0))
    count = len(NAMES) - (storm.gone is not None)
    assert len(fleet.arrives(fleet.go(storm.places(count))).goal_of) == count
    fleet.run(1)
    assert {(robot.state, len(robot.reserved)) for robot in fleet.manager.snapshot().robots} == {
        ("idle", 0)
    }
