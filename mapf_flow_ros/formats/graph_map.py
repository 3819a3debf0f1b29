"""Maps that are graphs already, planned in whole steps: MovingAI, NumPy grids and GraphML."""

import re
import warnings
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mapf_flow_ros.errors import BadFileError, BadMapError, TooLargeError
from mapf_flow_ros.flow.graph import Graph
from mapf_flow_ros.formats.movingai import read_map
from mapf_flow_ros.formats.output import replacing
from mapf_flow_ros.formats.places import Places
from mapf_flow_ros.formats.text import (
    MEGABYTE,
    FilePath,
    as_number,
    decoded,
    home_expanded,
    opened,
    quoted,
    read_text,
)
from mapf_flow_ros.space.limits import MAX_PIXELS, MAX_VERTICES

_SAME_PLACE = 1e-6


@dataclass(frozen=True, eq=False)
class GraphMap:
    """A grid has its `free` cells. Any other graph's vertices are the text of its node ids."""

    path: FilePath
    graph: Graph
    free: NDArray[np.bool_] | None = None

    def vertices_of(self, places: Places) -> list[Any]:
        """The vertex that each row means. Whether it is in the graph is for the solver to say."""
        if self.free is None and places.nodes is not None:
            return list(places.nodes)
        positions = self.graph.positions
        if positions is None or places.points is None or places.points.shape[1] < self.dimensions:
            wanted = "node" if positions is None else ", ".join("xyz"[: self.dimensions])
            raise BadFileError(f"{places.sources[0]}: a place on {self.path} needs {wanted}")
        for row in np.flatnonzero(places.points[:, self.dimensions :].any(axis=1)).tolist():
            raise BadFileError(f"{places.sources[row]}: z must be 0, since {self.path} is flat")
        points = places.points[:, : self.dimensions]
        if self.free is not None:
            for row in np.flatnonzero((points != np.round(points)).any(axis=1)).tolist():
                raise BadFileError(
                    f"{places.sources[row]}: {tuple(points[row].tolist())} is not a cell of "
                    f"{self.path}, whose coordinates are whole numbers"
                )
            return [tuple(map(int, point)) for point in points.tolist()]
        from scipy.spatial import cKDTree

        gaps, nearest = cKDTree(positions).query(points, k=2)
        for row in np.flatnonzero((gaps <= _SAME_PLACE).sum(axis=1) != 1).tolist():
            how_many = "no node" if gaps[row, 0] > _SAME_PLACE else "more than one node"
            raise BadFileError(
                f"{places.sources[row]}: {self.path} has {how_many} at "
                f"{tuple(points[row].tolist())}; name the node in a column `node`"
            )
        return self.graph.vertices_at(nearest[:, 0])

    @property
    def dimensions(self) -> int:
        return 0 if self.graph.positions is None else int(self.graph.positions.shape[1])


def read_movingai(path: FilePath) -> GraphMap:
    return _grid_map(path, read_map(path))


def read_npy(path: FilePath) -> GraphMap:
    """A NumPy array `[y, x]` or `[z, y, x]` that is true where a cell is free."""
    with opened(path) as file:
        if file.read(6) != b"\x93NUMPY":
            raise BadFileError(f"{path} is not a NumPy array; write it with numpy.save")
    try:
        # Mapped, not read: a header that lies about the size then costs no memory.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            cells = np.load(home_expanded(path), mmap_mode="r", allow_pickle=False)
    except Exception as error:  # NumPy passes on whatever parsing the header raises.
        raise BadFileError(
            f"{path} is damaged, cut short or not an array of numbers: {error}"
        ) from None
    if cells.ndim not in (2, 3) or cells.size == 0 or cells.dtype.kind not in "biuf":
        raise BadMapError(
            f"{path} must hold a 2D or 3D array of bools, not {cells.dtype} of shape {cells.shape}"
        )
    if cells.size > MAX_PIXELS:
        raise TooLargeError(f"{path} has {cells.size:,} cells, past the limit of {MAX_PIXELS:,}")
    if cells.offset + cells.nbytes != home_expanded(path).stat().st_size:
        raise BadFileError(f"{path}: the header says shape {cells.shape}, but the file holds more")
    free = np.asarray(cells == 1)
    if np.count_nonzero(free) != np.count_nonzero(cells):
        raise BadMapError(f"{path} must hold only True or 1 (free) and False or 0 (blocked)")
    return _grid_map(path, free)


def read_graphml(path: FilePath) -> GraphMap:
    """Every edge takes one step. Positions come from the node attributes x, y and maybe z."""
    from networkx.readwrite.graphml import GraphMLReader

    text = read_text(path, 128 * MEGABYTE)
    if "<!ENTITY" in text:
        raise BadFileError(f"{path} defines XML entities, which GraphML has no use for")
    # The text is decoded already. Line breaks are kept, so that messages name the right line.
    text = re.sub(r"\A(\s*)<\?xml.*?\?>", r"\1", text, flags=re.DOTALL)
    text = re.sub(r"<graphml\s*>", f'<graphml xmlns="{GraphMLReader.NS_GRAPHML}">', text, count=1)
    reader = GraphMLReader()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            networks = list(reader(string=text))
    except Exception as error:  # NetworkX passes on whatever a malformed element raises.
        raise BadFileError(f"{path} is not valid GraphML: {error}") from None
    if len(networks) != 1 or not len(networks[0]):
        raise BadFileError(f"{path} must hold one GraphML graph, with at least one node")
    network = networks[0]
    declared = Counter(node.get("id") for node in reader.xml.iter(f"{{{reader.NS_GRAPHML}}}node"))
    for label, count in declared.most_common(1):
        if count > 1:
            raise BadFileError(f"{path}: two nodes have the id {quoted(label)}")
    for label, attributes in network.nodes(data=True):
        if decoded(label, str(path)) not in declared:
            raise BadFileError(f"{path}: an edge ends at {quoted(label)}, which is not a node")
        attributes = {**network.graph.get("node_default", {}), **attributes}
        network.nodes[label].update(_position(path, label, attributes))
    return GraphMap(path, Graph.from_networkx(network))


def _position(path: FilePath, label: str, attributes: dict[str, Any]) -> dict[str, float]:
    position = {}
    for key, value in attributes.items():
        if (axis := str(key).lower()) in ("x", "y", "z"):
            if (number := as_number(str(value))) is None or abs(number) > 1e100:
                raise BadFileError(
                    f"{path}: {axis} of node {quoted(label)} must be a finite number, "
                    f"not {quoted(value)}"
                )
            position[axis] = number
    return position


def _grid_map(path: FilePath, free: NDArray[np.bool_]) -> GraphMap:
    count = np.count_nonzero(free)
    if count == 0:
        raise BadMapError(f"{path} has no free cell")
    if count > MAX_VERTICES:
        raise TooLargeError(f"{path} has {count:,} free cells, past the limit of {MAX_VERTICES:,}")
    return GraphMap(path, Graph.from_grid(free), free)


def write_graphml(path: FilePath, network: Any) -> None:
    import networkx

    with replacing(path) as file:
        networkx.write_graphml_xml(network, file, named_key_ids=True)


def as_networkx(graph: Graph) -> Any:
    """`graph` with its positions as the attributes x, y and z, and its vertices as text."""
    import networkx

    network = networkx.DiGraph() if graph.directed else networkx.Graph()
    names = [str(vertex) for vertex in graph.vertices_at(np.arange(len(graph)))]
    points = [()] * len(graph) if graph.positions is None else graph.positions.tolist()
    for name, point in zip(names, points, strict=True):
        network.add_node(name, **dict(zip("xyz", point, strict=False)))
    network.add_edges_from((names[tail], names[head]) for tail, head in graph.arcs().tolist())
    return network
