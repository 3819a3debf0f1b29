import math

import numpy as np
import pytest

from mapf_flow_ros.errors import BadInputError, BadMapError
from mapf_flow_ros.space.maps.clearance import Clearance
from mapf_flow_ros.space.maps.occupancy import OccupancyMap

OPEN = np.zeros((20, 30), bool)


def test_cartographer_walls_and_unknown_space_are_blocked():
    values = np.array([[0, 25, 49, 55, 99, 100, -1]], np.int8)
    assert OccupancyMap.from_values(values, 0.05).blocked.tolist() == [[0, 0, 0, 1, 1, 1, 1]]


def test_a_costmap_needs_only_a_higher_threshold():
    values = np.array([[0, 1, 98, 99, 100, -1]], np.int8)
    costmap = OccupancyMap.from_values(values, 0.05, blocked_from=99, unknown_is_free=True)
    assert costmap.blocked.tolist() == [[0, 0, 0, 1, 1, 0]]


@pytest.mark.parametrize("unknown", [np.uint8(255), np.int8(-128), math.nan])
def test_values_out_of_range_are_unknown(unknown):
    values = np.array([[unknown]])
    assert OccupancyMap.from_values(values, 1).blocked.all()
    assert not OccupancyMap.from_values(values, 1, unknown_is_free=True).blocked.any()


@pytest.mark.parametrize("threshold", [0, 101, math.nan])
def test_a_threshold_out_of_range_is_refused(threshold):
    with pytest.raises(BadInputError, match="from 1 to 100"):
        OccupancyMap.from_values([[0]], 1, blocked_from=threshold)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.zeros((0, 5), bool), 1), "no pixels"),
        ((np.zeros(5, bool), 1), "2D"),
        (([[0, 1], [0]], 1), "differ in length"),
        (([["a"]], 1), "numbers"),
        (([[0, 100]], 1), "from_values"),
        *(((OPEN, bad), "resolution") for bad in (0, -1, math.nan, math.inf, 1e30, "1", None)),
        *(((OPEN, 1, bad), "origin") for bad in ((0, 0), (math.nan, 0, 0), (0, 0, math.inf), 3)),
    ],
)
def test_a_malformed_map_is_refused(arguments, cause):
    with pytest.raises(BadMapError, match=cause):
        OccupancyMap(*arguments)


def test_the_map_does_not_change_with_the_callers_array():
    pixels = OPEN.copy()
    occupancy = OccupancyMap(pixels, 1)
    pixels[:] = True
    assert not occupancy.blocked.any()


def test_an_origin_with_a_yaw_turns_the_map():
    occupancy = OccupancyMap(OPEN, 0.5, (1, 2, math.pi / 2))
    assert occupancy.to_metres([4, 2]) == pytest.approx([0, 4])
    assert occupancy.to_pixels([0, 4]) == pytest.approx([4, 2])


@pytest.mark.parametrize("resolution", [0.05, 0.03, 0.07])
def test_the_far_edge_is_in_the_last_pixel_when_the_resolution_was_a_float32(resolution):
    occupancy = OccupancyMap(np.zeros((2, 9000), bool), float(np.float32(resolution)))
    point = (9000 * resolution - 1e-7, resolution)
    assert occupancy.contains(point)
    assert int(occupancy.to_pixels(point)[0]) == 8999
    assert Clearance(occupancy).at(point) == pytest.approx(1e-7, rel=1e-3)
    assert not occupancy.contains((9000.1 * resolution, resolution))


def test_a_republished_map_is_the_same_until_something_changes():
    occupancy = OccupancyMap(OPEN, 0.05, (1, 2, 0.3))
    assert occupancy.same_as(OccupancyMap(OPEN, np.float32(0.05), (1, 2, 0.3 + math.tau)))
    post = OPEN.copy()
    post[3, 3] = True
    assert not occupancy.same_as(OccupancyMap(post, 0.05, (1, 2, 0.3)))
    assert not occupancy.same_as(OccupancyMap(OPEN, 0.051, (1, 2, 0.3)))
    assert not occupancy.same_as(OccupancyMap(OPEN, 0.05, (1, 2.01, 0.3)))
    assert not occupancy.same_as(OccupancyMap(OPEN, 0.05, (1, 2, 0.31)))
    assert not occupancy.same_as(None)


def test_a_keepout_mask_on_the_same_pixels_adds_to_the_walls():
    walls, zone = np.random.default_rng(0).random((2, 20, 30)) < 0.2
    masked = OccupancyMap(walls, 0.05).with_keepout(OccupancyMap(zone, 0.05))
    assert np.array_equal(masked.blocked, walls | zone)


def test_a_small_coarse_mask_blocks_just_what_it_overlaps():
    masked = OccupancyMap(OPEN, 0.1).with_keepout(OccupancyMap([[1, 0]], 0.3, (1.0, 0.55, 0)))
    expected = OPEN.copy()
    expected[5:9, 10:13] = True
    assert np.array_equal(masked.blocked, expected)


@pytest.mark.parametrize("resolution", [0.02, 0.25])
def test_no_part_of_a_turned_mask_is_lost(resolution):
    rng = np.random.default_rng(1)
    mask = OccupancyMap(rng.random((8, 8)) < 0.1, resolution, (1.5, 0.2, 0.7))
    masked = OccupancyMap(OPEN, 0.1).with_keepout(mask)
    inside = np.argwhere(mask.blocked)[:, ::-1] + rng.uniform(0.02, 0.98, (50, 1, 2))
    assert (Clearance(masked).at(mask.to_metres(inside)) == 0).all()
    assert masked.blocked.mean() < 0.25
