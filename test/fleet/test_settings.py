"""Settings that are wrong, alone or together."""

import math

import pytest
from support.driving.simulated_fleet import Fleet

from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.fleet import FleetSettings, LinkAbilities


@pytest.mark.parametrize(
    "settings",
    [
        {"speed": 0},
        {"margin": math.nan},
        {"motion": "fast"},
        {"concurrent": 1},
        {"max_replans": 0.5},
    ],
)
def test_a_bad_value_is_refused_by_name(settings):
    with pytest.raises(BadInputError, match=f"{next(iter(settings))} must be"):
        FleetSettings(**settings)


@pytest.mark.parametrize("settings", [{}, {"margin": 0.1, "speed": 0.5, "max_acceleration": 0.5}])
def test_the_usual_settings_agree(settings):
    assert FleetSettings(**settings).contradictions() == []


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"route_tolerance": 0.3}, "route_tolerance"),
        ({"route_tolerance": 0.02}, "route_tolerance"),
        ({"margin": 0.0}, "margin"),
        ({"arrival_tolerance": 0.01}, "arrival_tolerance"),
        ({"rest_distance": 0.01}, "rest_distance"),
        ({"stuck_timeout": 0.1}, "stuck_timeout"),
        ({"pose_timeout": 0.1}, "pose_timeout"),
        ({"max_acceleration": 0.05}, "stop_timeout"),
        ({"obstacle_timeout": 1.0}, "obstacle_timeout"),
    ],
)
def test_a_contradiction_is_reported_at_the_start(settings, named, caplog):
    (warning,) = Fleet({}, **settings).manager.snapshot().warnings
    assert warning.startswith(f"{named} is")
    assert caplog.messages == [warning]


def test_a_link_whose_robots_stray_too_far_is_told_the_margin_that_it_needs():
    options = {"abilities": LinkAbilities(tracking_error=0.08)}
    (warning,) = Fleet({"a": (1, 1), "b": (1, 3)}, None, options).manager.snapshot().warnings
    assert "at least 0.1 m" in warning
    assert not Fleet({"a": (1, 1)}, None, options, margin=0.101).manager.snapshot().warnings


@pytest.mark.parametrize("margin", [0.03, 0.05, 0.1])
def test_the_alarm_for_leaving_a_route_follows_the_margin(margin):
    assert FleetSettings(margin=margin, route_tolerance=5).tolerances.route < 1.5 * margin
