import numpy as np
import pytest
from PIL import Image, ImageSequence

from mapf_flow_ros.errors import BadFileError, CancelledError
from mapf_flow_ros.pictures.canvas import grid_backdrop
from mapf_flow_ros.pictures.trajectories import Phase, render
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.plan import Trajectory
from mapf_flow_ros.watch import Watch

ROBOT, WALL = (0x2A, 0x78, 0xD6), (0x3D, 0x48, 0x59)
FLOOR = OccupancyMap(np.zeros((20, 80), bool), 0.1)


def route(*waypoints, name="$a^{"):
    return Trajectory(name, 0, *np.array(waypoints, float).T)


def centre_of(colour, image):
    """Where `colour` is, as shares of the width and of the height from the top."""
    pixels = np.asarray(image.convert("RGB"), int)
    rows, columns = np.nonzero(np.abs(pixels - colour).max(axis=-1) < 6)
    return np.median(columns) / image.width, np.median(rows) / image.height


def test_an_animation_moves_the_robot_from_its_start_to_its_end(tmp_path):
    phases = [Phase(0, [(4, 1)], "first"), Phase(1, [(7, 1, 0)], "second")]
    render(tmp_path / "a.gif", FLOOR, [route((0, 1, 1), (2, 7, 1))], 0.3, phases=phases)
    with Image.open(tmp_path / "a.gif") as film:
        frames = ImageSequence.Iterator(film)
        across = [centre_of(ROBOT, frames[index])[0] for index in range(0, film.n_frames, 10)]
    assert len(across) > 2
    assert across == sorted(across)
    assert across[0] < 0.25
    assert across[-1] > 0.8


def test_a_turned_map_is_drawn_in_the_map_frame(tmp_path):
    blocked = np.zeros((40, 40), bool)
    blocked[2:6, 34:38] = True
    turned = OccupancyMap(blocked, 0.1, (0, 0, np.pi / 2))
    render(tmp_path / "a.png", turned, [route((0, -3.5, 0.5))], 0.3)
    with Image.open(tmp_path / "a.png") as image:
        assert centre_of(WALL, image) == pytest.approx((0.88, 0.14), abs=0.06)
        assert centre_of(ROBOT, image) == pytest.approx((0.2, 0.83), abs=0.06)


def test_a_grid_has_its_first_row_at_the_top(tmp_path):
    render(tmp_path / "a.PNG", grid_backdrop(np.ones((5, 5), bool)), [route((0, 4, 0))], 0.35)
    with Image.open(tmp_path / "a.PNG") as image:
        assert centre_of(ROBOT, image) == pytest.approx((0.88, 0.14), abs=0.06)


def test_a_fleet_that_never_moves_is_one_frame(tmp_path):
    render(tmp_path / "a.gif", FLOOR, [route((0, 1, 1))], 0.3)
    with Image.open(tmp_path / "a.gif") as film:
        assert film.n_frames == 1


def test_a_cancelled_or_misnamed_picture_leaves_no_file(tmp_path):
    def cancel(*_):
        raise CancelledError("cancelled")

    with pytest.raises(CancelledError):
        render(tmp_path / "a.gif", FLOOR, [route((0, 1, 1))], 0.3, watch=Watch(progress=cancel))
    with pytest.raises(BadFileError, match=r"must end in \.gif or \.png"):
        render(tmp_path / "a.mp4", FLOOR, [], 0.3)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["a.png", "a.gif"])
def test_routes_in_one_corner_of_a_large_map_fill_the_picture(tmp_path, name):
    blocked = np.zeros((3000, 3000), bool)
    blocked[2010, 1000:1080] = True
    routes = [route((0, 100, 200), (1, 108, 200))]
    render(tmp_path / name, OccupancyMap(blocked, 0.1), routes, 0.22)
    with Image.open(tmp_path / name) as image:
        start, wall = (centre_of(colour, image) for colour in (ROBOT, WALL))
    assert abs(start[0] - 0.5) > 0.25
    assert wall[0] == pytest.approx(0.5, abs=0.06)
