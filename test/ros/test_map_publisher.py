import numpy as np
import pytest

pytest.importorskip("rclpy")

from nav_msgs.msg import OccupancyGrid
from support.nodes.ros import RosRun

from mapf_flow_ros.formats.nav2_map import write_nav2_map
from mapf_flow_ros.ros import qos
from mapf_flow_ros.ros.conversions import xy_yaw_of


def test_the_map_file_is_latched_and_a_missing_one_is_refused(tmp_path):
    values = np.array([[0, 100, -1], [100, 0, 0]], np.int8)
    write_nav2_map(tmp_path / "my map.yaml", values, 0.25, (1.0, -2.0, 0.5))
    with RosRun() as ros:
        ros.start("map_publisher", map=str(tmp_path / "my map.yaml"))
        refused = ros.start("map_publisher", map=str(tmp_path / "absent.yaml"))
        assert refused.wait() == 2
        assert "absent.yaml" in refused.output()
        grids = ros.collect(OccupancyGrid, "map", qos.LATCHED)
        (grid,) = ros.wait_for(lambda: grids, "the map")
    assert (grid.header.frame_id, grid.info.width, grid.info.resolution) == ("map", 3, 0.25)
    assert list(grid.data) == values.ravel().tolist()
    assert xy_yaw_of(grid.info.origin) == pytest.approx((1.0, -2.0, 0.5))
