import numpy as np
import pytest
from PIL import Image
from support.command import run
from support.files import movingai_text, put, two_rooms

pytestmark = pytest.mark.usefixtures("folder")


def test_a_wide_door_joins_the_rooms_in_a_graph_that_is_safe():
    found = run("grid rooms.yaml --json -o rooms.graphml").json
    assert (found["parts"], found["gaps"]) == ([found["vertices"]], [])
    assert found["coverage"] > 0.95
    assert run("grid rooms.graphml --json").json["edges"] == found["edges"]
    assert run("cug rooms.graphml --unequal-edges --json").json["is_cug"]


def test_a_narrow_door_is_listed_and_marked_with_its_width(folder):
    two_rooms(folder / "rooms.yaml", door=0.4)
    found = run("grid rooms.yaml --json --render a.png").json
    assert len(found["parts"]) == 2
    assert found["gaps"] == [pytest.approx({"x": 4, "y": 2, "width": 0.4}, abs=0.051)]
    assert "0.40 m at (" in run("grid rooms.yaml").out
    with Image.open("a.png") as image:
        pixels = np.asarray(image.convert("RGB"))[: -image.height // 10]
        red = np.nonzero((pixels == (0xD6, 0x2F, 0x3A)).all(axis=-1))
        assert np.median(red, axis=1) / image.size[::-1] == pytest.approx((0.5, 0.5), abs=0.05)


def test_a_robot_that_fits_nowhere():
    assert "fits nowhere" in run("grid rooms.yaml --robot-radius 3 --render a.svg").out


def test_the_parts_of_a_grid(folder):
    put(folder / "hall.map", movingai_text("..@.", "..@."))
    found = run("grid hall.map --json --render a.svg").json
    assert found == {"vertices": 6, "edges": 5, "one_way_edges": 0, "parts": [4, 2]}
