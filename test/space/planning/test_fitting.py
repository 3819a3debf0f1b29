import numpy as np
import pytest

from mapf_flow_ros import OccupancyMap, Watch, errors, plan_formation
from mapf_flow_ros.space.maps.clearance import Clearance
from mapf_flow_ros.space.planning.fitting import WindowedClearance


def test_windows_measure_what_the_distance_field_does():
    rng = np.random.default_rng(0)
    occupancy = OccupancyMap(rng.random((40, 60)) < 0.01, 0.05, (1.0, -2.0, 0.4))
    points = occupancy.to_metres(rng.uniform(-5, 65, (500, 2)))
    wanted = Clearance(occupancy).at(points, 0.27)
    assert WindowedClearance(occupancy).at(points, 0.27) == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("pose", "goal", "refusal"),
    [
        ((1, 1), (30, 1), errors.BadGoalError),
        ((1, 1), (9.9, 1), errors.BadGoalError),
        ((-1, 1), (3, 1), errors.BadStartError),
    ],
)
def test_a_misfit_is_refused_before_the_map_is_measured(pose, goal, refusal):
    stages = []
    watch = Watch(progress=lambda stage, done, total: stages.append(stage))
    floor = OccupancyMap(np.zeros((200, 200), bool), 0.05)
    with pytest.raises(refusal):
        plan_formation(floor, [pose], [goal], watch=watch)
    assert not stages
    plan_formation(floor, [(1, 1)], [(3, 1)], watch=watch)
    assert "measuring the map" in stages
