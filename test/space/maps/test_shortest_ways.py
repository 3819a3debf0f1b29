import numpy as np
import pytest
from support.planning import floor_plans
from support.planning.crowds import floor_of
from support.planning.roadmap_checks import least_clearance
from support.planning.shortest_way import Ways

from mapf_flow_ros.space.maps.clearance import Clearance
from mapf_flow_ros.space.maps.shortest_ways import shorter_ways

REACH = 0.27
TWO_ROOMS = Clearance(floor_of([(0, 0, 4, 4), (4.2, 0, 8, 4), (3, 3, 5, 3.7)]))


def length(way):
    return np.hypot(*np.diff(way, axis=0).T).sum()


@pytest.mark.parametrize("seed", range(2))
def test_ways_through_clutter_are_clear_and_about_the_shortest(seed):
    floor = floor_plans.clutter(seed)
    trips = Ways(floor, REACH, 0.64).trips(np.random.default_rng(seed), 24, 2, 4, 8)
    starts, ends, shortest = map(np.array, zip(*trips, strict=True))
    ways = shorter_ways(Clearance(floor), starts, ends, REACH, 20)
    for way, start, end, least in zip(ways, starts, ends, shortest, strict=True):
        assert np.array_equal(way[[0, -1]], [start, end])
        assert least_clearance(floor, way[:-1], way[1:], 1) >= REACH - 1e-6
        assert length(way) <= 1.07 * least


def test_only_a_way_that_beats_the_limit_is_given():
    long, short = shorter_ways(TWO_ROOMS, [(3, 1)] * 2, [(5, 1)] * 2, REACH, [6, 4.5])
    assert length(long) == pytest.approx(5.25, abs=0.15)
    assert short is None


def test_a_disc_may_begin_and_end_inside_its_margin():
    (way,) = shorter_ways(TWO_ROOMS, [(3.77, 1)], [(4.43, 1)], REACH, 10)
    assert least_clearance(TWO_ROOMS.occupancy, way[:-1], way[1:], 1) == pytest.approx(0.23, 3e-3)


@pytest.mark.parametrize("end", [(4.1, 1), (-50, 1), (np.nan, 1)])
def test_there_is_no_way_into_a_wall_or_off_the_map(end):
    assert shorter_ways(TWO_ROOMS, [(3, 1)], [end], REACH, 100) == [None]


def test_no_way_passes_a_parked_disc_or_too_narrow_a_door():
    assert shorter_ways(TWO_ROOMS, [(3, 1)], [(5, 1)], REACH, 10, parked=[(4.1, 3.35)]) == [None]
    assert shorter_ways(TWO_ROOMS, [(3, 1)], [(5, 1)], 0.36, 10) == [None]
