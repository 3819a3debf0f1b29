import io

import numpy as np
import pytest
from support.files import each_saving, graphml_text, in_little_memory, put

from mapf_flow_ros.errors import BadFileError, BadInputError
from mapf_flow_ros.formats.graph_map import read_graphml, read_npy
from mapf_flow_ros.formats.places import Places

NODES = {"007": (0, 0), "Küche": (1.5, 0), "c": (1.5, 1)}
GRAPHML = graphml_text(NODES, [("007", "Küche"), ("Küche", "c")], "directed")


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def assert_is_the_sample(graph):
    assert graph.vertices_at([0, 1, 2]) == list(NODES)
    assert graph.arcs().tolist() == [[0, 1], [1, 2]]
    assert graph.positions.tolist() == [[0, 0], [1.5, 0], [1.5, 1]]


@each_saving
def test_graphml_keeps_ids_directions_and_positions(tmp_path, save):
    assert_is_the_sample(read_graphml(put(tmp_path / "a.graphml", save(GRAPHML))).graph)


@pytest.mark.parametrize(
    "content",
    [
        GRAPHML.replace("UTF-8", "windows-1252").encode("cp1252"),
        GRAPHML.replace(' xmlns="http://graphml.graphdrawing.org/xmlns"', ""),
        GRAPHML.replace("double", "string").replace('name="x"', 'name="X"'),
    ],
    ids=["declared-code-page", "no-namespace", "text-positions"],
)
def test_graphml_from_other_tools(tmp_path, content):
    assert_is_the_sample(read_graphml(put(tmp_path / "a.graphml", content)).graph)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('target="c"', 'target="d"', "an edge ends at 'd', which is not a node"),
        ('<node id="c">', '<node id="007">', "two nodes have the id '007'"),
        ("</graph>", "", "not valid GraphML: .*line 12"),
        ("1.5", "NaN", "x of node 'Küche' must be a finite number"),
        ("1.5", "far", "not valid GraphML"),
        ("<graphml", '<!DOCTYPE a [<!ENTITY b "c">]><graphml', "entities"),
        (GRAPHML, "<svg/>", "must hold one GraphML graph"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_graphml_is_refused(tmp_path, old, new, cause):
    with pytest.raises(BadFileError, match=cause):
        read_graphml(put(tmp_path / "a.graphml", GRAPHML.replace(old, new)))


def test_a_place_is_a_node_or_its_position(tmp_path):
    world = read_graphml(put(tmp_path / "a.graphml", GRAPHML))
    assert world.vertices_of(Places(["here"], nodes=["007"])) == ["007"]
    assert world.vertices_of(Places(["here"], np.array([[1.5, 1]]))) == ["c"]
    with pytest.raises(BadFileError, match=r"here: .* has no node at \(1.0, 1.0\)"):
        world.vertices_of(Places(["here"], np.array([[1.0, 1]])))


def test_a_3d_grid_is_z_y_x_and_its_places_need_all_three(tmp_path):
    world = read_npy(put(tmp_path / "a.npy", npy(np.ones((2, 3, 4), np.uint8))))
    assert world.graph.indices_of([(3, 2, 1), (1, 2, 3)]).tolist() == [23, -1]
    with pytest.raises(BadFileError, match="needs x, y, z"):
        world.vertices_of(Places(["here"], np.zeros((1, 2))))
    with pytest.raises(BadFileError, match="whole numbers"):
        world.vertices_of(Places(["here"], np.full((1, 3), 0.5)))


CUBE = npy(np.ones((2, 2, 2), bool))
BAD_ARRAYS = {
    "claims-more": (CUBE.replace(b"(2, 2, 2), }      ", b"(500, 500, 500), }"), "cut short"),
    "claims-less": (CUBE.replace(b"(2, 2, 2)", b"(1, 2, 2)"), "holds more"),
    "pickled": (npy(np.array([[{}]], object)), "not an array of numbers"),
    "nan": (npy(np.array([[1, np.nan]])), "only True or 1"),
    "occupancy": (npy(np.array([[0, 100]])), "only True or 1"),
    "flat": (npy(np.ones(3)), "2D or 3D"),
    "solid": (npy(np.zeros((2, 2))), "no free cell"),
    "text": (b"1 1\n1 1\n", "not a NumPy array"),
}


@pytest.mark.parametrize("form", BAD_ARRAYS)
def test_a_bad_array_is_refused_in_little_memory(tmp_path, form):
    data, cause = BAD_ARRAYS[form]
    with in_little_memory(), pytest.raises(BadInputError, match=cause):
        read_npy(put(tmp_path / "a.npy", data))
