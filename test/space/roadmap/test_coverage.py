import numpy as np
import pytest
from support.planning import floor_plans

from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.roadmap.build import build_roadmap
from mapf_flow_ros.space.roadmap.coverage import narrowest_gap, survey
from mapf_flow_ros.space.roadmap.route_graph.build import RouteGraph, roadmap_from_routes


def rooms(*doors, radius=0.22):
    """Rooms in a row, with walls at x = 3, 6 and 9 m. A door is (wall, jamb, pixels wide)."""
    blocked = np.zeros((160, 240), bool)
    for wall in (60, 120, 180):
        blocked[:, wall - 1 : wall + 1] = True
    for wall, jamb, width in doors:
        blocked[jamb : jamb + width, 20 * wall - 1 : 20 * wall + 1] = False
    return build_roadmap(OccupancyMap(blocked, 0.05), radius, 0.05)


def test_a_building_with_wide_doors_is_covered_and_has_no_gap():
    found = survey(build_roadmap(floor_plans.office(0).occupancy, 0.22, 0.05))
    assert (found.share, found.parts, found.gaps) == (1, 1, ())
    assert not found.uncovered.any()


@pytest.mark.parametrize("seed", range(3))
def test_each_narrow_door_is_marked_once_at_any_angle(seed):
    found = survey(build_roadmap(floor_plans.office(seed, door=0.45).occupancy, 0.22, 0.05))
    assert found.parts == 13
    assert [gap.width for gap in found.gaps] == pytest.approx([0.42] * 12, abs=0.05)


def test_gaps_that_cut_floor_off_come_before_those_with_a_way_round():
    found = survey(rooms((3, 20, 20), (3, 100, 10), (6, 50, 7), (9, 50, 20)))
    places = np.array([(gap.x, gap.y, gap.width) for gap in found.gaps])
    assert places[:, 0] == pytest.approx([6, 3], abs=0.051)
    assert places[:, 1:] == pytest.approx(np.array([(2.675, 0.35), (5.25, 0.5)]), abs=1e-3)


def test_floor_far_from_the_routes_is_uncovered():
    routes = RouteGraph([(1, 1), (9, 1)], [(0, 1), (1, 0)])
    hall = OccupancyMap(np.zeros((200, 200), bool), 0.05)
    found = survey(roadmap_from_routes(routes, hall, 0.22, 0.05))
    assert found.reachable_area == pytest.approx(9.46**2, rel=0.02)
    assert found.share == pytest.approx(0.21, abs=0.03)
    assert found.uncovered[150, 100]
    assert not found.uncovered[30, 100]


def test_the_gap_named_is_the_narrowest_on_the_widest_way():
    roadmap = rooms((3, 20, 4), (3, 100, 10), (6, 50, 8), (6, 120, 6), (9, 50, 20))
    gap = narrowest_gap(roadmap, (1, 1), (11, 7))
    assert (gap.x, gap.y, gap.width) == pytest.approx((6, 2.7, 0.4), abs=0.051)
    assert np.linalg.norm(np.subtract(*gap.ends)) == pytest.approx(0.4, abs=1e-3)
    assert narrowest_gap(roadmap, (0.23, 0.23), (4, 4)).width == pytest.approx(0.5, abs=1e-3)


def test_there_is_no_gap_where_the_way_is_wide_or_walled_off():
    roadmap = rooms((3, 20, 20), (9, 20, 6))
    for goal in [(4, 4), (11, 4), (6, 4), (50, 4), (np.nan, 0)]:
        assert narrowest_gap(roadmap, (1, 1), goal) is None


def test_a_gap_is_found_between_rooms_too_small_for_any_vertex():
    roadmap = rooms((3, 60, 30), radius=1.6)
    assert len(roadmap.graph) == 0
    assert narrowest_gap(roadmap, (1, 2), (4.5, 6)).width == pytest.approx(1.5, abs=1e-3)
