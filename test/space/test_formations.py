import math
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.spatial.distance import pdist

from mapf_flow_ros.errors import BadFormationError, TooLargeError
from mapf_flow_ros.space.formations import SHAPES, check_named, formation_goals

NAMED = {"Pair": [[0, 0], [2, 0, 1.0]]}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("count", [2, 3, 7, 12, 100])
def test_a_shape_has_a_goal_for_each_robot_at_the_spacing(shape, count):
    goals = formation_goals(shape, count, (3, -2, 0.7), 0.9)
    assert goals.shape == (count, 3)
    assert pdist(goals[:, :2]).min() == pytest.approx(0.9)
    assert goals[:, 2] == pytest.approx(0.7)


@pytest.mark.parametrize("shape", SHAPES)
def test_one_robot_goes_to_the_centre(shape):
    assert formation_goals(shape, 1, (3, -2)).tolist() == [[3, -2, 0]]


def test_shapes_turn_with_the_heading():
    north = (1, 1, math.pi / 2)
    assert formation_goals("line", 3, north, 1)[:, :2] == pytest.approx(
        np.array([[1, 0], [1, 1], [1, 2]])
    )
    wedge = formation_goals("wedge", 5, north, 1)
    assert wedge[wedge[:, 1].argmax(), 0] == pytest.approx(1)
    assert np.hypot(*(formation_goals("circle", 6, north, 2)[:, :2] - 1).T) == pytest.approx(2)
    assert np.ptp(formation_goals("grid", 9, north, 1)[:, :2], axis=0) == pytest.approx(2)


def test_the_default_spacing_is_one_cell():
    goals = formation_goals("line", 2, robot_radius=0.4, margin=0.1)
    assert pdist(goals[:, :2]) == pytest.approx(2**0.5)


def test_a_named_formation_keeps_its_size_unless_a_spacing_is_given():
    assert formation_goals(" pair", 9, (1, 1), named=NAMED).tolist() == [[1, 1, 0], [3, 1, 1]]
    scaled = formation_goals("pair", 2, (0, 0, math.pi), 1.0, named=NAMED)
    assert scaled[1] == pytest.approx([-1, 0, 1 - math.pi])


@pytest.mark.parametrize(
    ("arguments", "fault"),
    [
        (("star", 3), "no formation 'star'; choose from line, grid, circle, wedge, Pair"),
        (("line", 0), "at least one robot"),
        (("line", 3, (0, math.nan)), "centre"),
        (("line", 3, (0, 0), 0.4), "diameter, 0.44 m"),
        (("line", 3, (0, 0), math.inf), "spacing"),
    ],
)
def test_a_bad_formation_is_refused(arguments, fault):
    with pytest.raises(BadFormationError, match=fault):
        formation_goals(*arguments, named=NAMED)


def test_too_many_goals_are_refused():
    with pytest.raises(TooLargeError):
        formation_goals("grid", 10**12)


@pytest.mark.parametrize(
    ("named", "fault"),
    [
        ([1], "map each name"),
        ({"a": []}, "at least one goal"),
        ({"a": [[0, 0], [1]]}, "goal 1 of formation 'a'"),
        ({"a": [[0, "x"]]}, "goal 0 of formation 'a'"),
        ({"a": [[0, 0], [1, 1], [0, 0]]}, "goals 0 and 2"),
        ({"Line": [[0, 0]]}, "built-in"),
        ({"a": [[0, 0]], "A": [[0, 0]]}, "name of formation 'a'"),
    ],
)
def test_bad_named_formations_are_refused(named, fault):
    with pytest.raises(BadFormationError, match=fault):
        check_named(named)


def test_the_shipped_formations_leave_the_default_margin():
    named = check_named(
        yaml.safe_load((Path(__file__).parents[2] / "config/formations.yaml").read_text())
    )
    assert named
    assert all(pdist(goals[:, :2]).min() >= 0.54 for goals in named.values())
