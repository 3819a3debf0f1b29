import json

import pytest
from support.files import each_saving, put

from mapf_flow_ros.errors import BadFileError
from mapf_flow_ros.formats.route_graph import read_route_graph

GEOJSON = """{"type": "FeatureCollection", "features": [
{"properties": {"id": 9, "startid": 7, "endid": 3}, "geometry": {"type": "MultiLineString"}},
{"properties": {"id": 3, "frame": "map"}, "geometry": {"type": "Point", "coordinates": [1.5, 2]}},
{"properties": {"id": 7}, "geometry": {"type": "Point", "coordinates": [4, 2, 0]}},
{"properties": {}, "geometry": {"type": "Polygon", "coordinates": []}}
]}
"""


@each_saving
def test_an_edge_is_one_way_between_the_nodes_that_it_names(tmp_path, save):
    routes = read_route_graph(put(tmp_path / "a.geojson", save(GEOJSON)))
    assert routes.nodes.tolist() == [[1.5, 2], [4, 2]]
    assert (routes.edges.tolist(), routes.node_ids, routes.edge_ids) == ([[1, 0]], (3, 7), (9,))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"endid": 3', '"endid": 4', r'features\[0\]: "endid" must be the id of a node, not 4'),
        ('"id": 7', '"id": 3', r"features\[2\]: two nodes have the id 3"),
        ('"id": 7', '"id": 7, "frame": "odom"', "frames map, odom"),
        ("1.5", "NaN", r'features\[1\]: "coordinates" must be a list of finite numbers'),
        ("[1.5, 2]", "[1.5]", r"must be \[x, y\]"),
        ("MultiLineString", "Polygon", "needs nodes .* and edges"),
        ("features", "things", '"features" must be a list, but is missing'),
    ],
)
def test_a_bad_feature_is_named(tmp_path, old, new, cause):
    with pytest.raises(BadFileError, match=cause):
        read_route_graph(put(tmp_path / "a.geojson", GEOJSON.replace(old, new)))


@pytest.mark.parametrize("name", ["depot", "turtlebot3", "warehouse"])
def test_no_feature_of_nav2s_graphs_is_lost(data_dir, name):
    path = data_dir / "nav2" / f"{name}_graph.geojson"
    routes = read_route_graph(path)
    assert len(routes.nodes) + len(routes.edges) == len(json.loads(path.read_text())["features"])
