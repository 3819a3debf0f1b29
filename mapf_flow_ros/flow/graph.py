"""The graph that robots move on, one edge a step."""

import contextlib
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from mapf_flow_ros.arrays import Ids
from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.errors import BadInputError, BadMapError


class Graph:
    """An immutable graph with unit edges. Build one with a `from_` method.

    Inside the package a vertex is an index. The arcs out of vertex `v` end at
    `heads[offsets[v]:offsets[v + 1]]`, and those into it begin at
    `tails[in_offsets[v]:in_offsets[v + 1]]`. A two-way edge is two arcs.
    """

    def __init__(self, vertex_count: int, arcs: ArrayLike, positions: ArrayLike | None = None):
        pairs = _vertex_pairs(arcs, vertex_count)
        pairs = pairs[pairs[:, 0] != pairs[:, 1]]
        shape = (vertex_count, vertex_count)
        forward = csr_matrix((np.ones(len(pairs), bool), (pairs[:, 0], pairs[:, 1])), shape)
        backward = forward.T.tocsr()
        self.vertex_count = vertex_count
        self.offsets: Ids = forward.indptr.astype(np.int32)
        self.heads: Ids = forward.indices.astype(np.int32)
        self.directed = not (
            np.array_equal(forward.indptr, backward.indptr)
            and np.array_equal(forward.indices, backward.indices)
        )
        self.in_offsets: Ids = self.offsets
        self.tails: Ids = self.heads
        if self.directed:
            self.in_offsets = backward.indptr.astype(np.int32)
            self.tails = backward.indices.astype(np.int32)
        self.component_count, component = connected_components(forward, directed=False)
        self.component: Ids = component.astype(np.int32)
        self.positions = None if positions is None else _positions(positions, vertex_count)
        self._labels: list[Hashable] | None = None
        self._index_of_cell: Ids | None = None

    @classmethod
    def from_grid(cls, free: ArrayLike) -> "Graph":
        """The free cells of a bool array `[y, x]` or `[z, y, x]`, joined along each axis.

        A vertex is `(x, y)` or `(x, y, z)`.
        """
        try:
            cells = np.asarray(free)
        except ValueError:
            raise BadMapError("the rows of a grid must all have one length") from None
        if cells.ndim not in (2, 3) or cells.size == 0:
            raise BadMapError(
                f"a grid must be a 2D or 3D array with cells, not shape {cells.shape}"
            )
        if cells.dtype != bool and not np.isin(cells, (0, 1)).all():
            raise BadMapError("a grid must hold only True (free) and False (blocked)")
        cells = cells.astype(bool)
        count = int(cells.sum())
        index = np.full(cells.shape, -1, np.int32)
        index[cells] = np.arange(count)
        edges = []
        for axis in range(cells.ndim):
            along = np.moveaxis(index, axis, 0)
            joined = (along[:-1] >= 0) & (along[1:] >= 0)
            edges.append(np.column_stack([along[:-1][joined], along[1:][joined]]))
        graph = cls.from_edges(count, np.vstack(edges), positions=np.argwhere(cells)[:, ::-1])
        graph._index_of_cell = index
        return graph

    @classmethod
    def from_edges(
        cls,
        vertex_count: int,
        edges: ArrayLike,
        *,
        one_way: ArrayLike = (),
        positions: ArrayLike | None = None,
    ) -> "Graph":
        """Vertices `0 … vertex_count - 1`, with two-way `edges` and `one_way` (from, to) pairs."""
        both = _vertex_pairs(edges, vertex_count)
        arcs = np.vstack([both, both[:, ::-1], _vertex_pairs(one_way, vertex_count)])
        return cls(vertex_count, arcs, positions)

    @classmethod
    def from_networkx(cls, network: Any) -> "Graph":
        """A NetworkX graph, whose node labels are the vertices. Weights are ignored.

        The edges of a directed graph are one-way. Positions come from the node attribute `pos`,
        or from `x`, `y` and `z`, if every node has them.
        """
        if not hasattr(network, "is_directed"):
            raise BadMapError(f"expected a NetworkX graph, not {type(network).__name__}")
        labels = list(network.nodes)
        index = {label: i for i, label in enumerate(labels)}
        pairs = [(index[tail], index[head]) for tail, head in network.edges()]
        edges, one_way = ([], pairs) if network.is_directed() else (pairs, [])
        positions = _node_positions([network.nodes[label] for label in labels])
        graph = cls.from_edges(len(labels), edges, one_way=one_way, positions=positions)
        graph._labels = labels
        return graph

    def __len__(self) -> int:
        return self.vertex_count

    def __repr__(self) -> str:
        return f"Graph({self.vertex_count} vertices, {len(self.heads)} arcs)"

    def arcs(self) -> Ids:
        """Every arc as a row (from, to) of indices, sorted."""
        tails = np.repeat(np.arange(self.vertex_count, dtype=np.int32), np.diff(self.offsets))
        return np.column_stack([tails, self.heads])

    def successors(self, index: int) -> Ids:
        return self.heads[self.offsets[index] : self.offsets[index + 1]]

    def adjacency(self) -> csr_matrix:
        """The arcs as a matrix of ones, for `scipy.sparse.csgraph`."""
        shape = (self.vertex_count, self.vertex_count)
        return csr_matrix((np.ones(len(self.heads)), self.heads, self.offsets), shape)

    def border(self) -> Ids:
        """The indices of the free cells on the outside of a grid."""
        if self._index_of_cell is None:
            raise BadInputError("only a grid has a border: name the exits")
        outside = self._index_of_cell.copy()
        outside[(slice(1, -1),) * outside.ndim] = -1
        return outside[outside >= 0]

    def indices_of(self, vertices: Iterable[Any]) -> Ids:
        """The index of each vertex, or -1 for one that is not in the graph."""
        if self._labels is not None:
            return np.array([self._index_of_label(label) for label in vertices], np.int32)
        listed = vertices if isinstance(vertices, np.ndarray | list | tuple) else list(vertices)
        if self._index_of_cell is None:
            numbers = _whole_numbers(listed, ())
            return np.where((numbers >= 0) & (numbers < len(self)), numbers, -1).astype(np.int32)
        index = self._index_of_cell
        cells = _whole_numbers(listed, (index.ndim,)).T[::-1]
        with contextlib.suppress(ValueError):  # Quicker, if no cell is off the grid.
            return index.take(np.ravel_multi_index(tuple(cells), index.shape))
        inside = ((cells >= 0) & (index.shape > cells.T).T).all(axis=0)
        return np.where(inside, index[tuple(cells * inside)], np.int32(-1))

    def vertices_at(self, indices: ArrayLike) -> list[Any]:
        """The vertex at each index, as the caller names it."""
        listed = np.asarray(indices, np.intp)
        if self._labels is not None:
            return [self._labels[index] for index in listed]
        if self._index_of_cell is not None and self.positions is not None:
            return [tuple(cell) for cell in self.positions[listed].astype(int).tolist()]
        return list(listed.tolist())

    @cached_property
    def _label_table(self) -> dict[Hashable, int]:
        return {label: index for index, label in enumerate(self._labels or ())}

    def _index_of_label(self, label: Any) -> int:
        if isinstance(label, list | np.ndarray):
            label = tuple(label)
        return self._label_table.get(label, -1) if isinstance(label, Hashable) else -1


def _whole_numbers(items: Any, item_shape: tuple[int, ...]) -> NDArray[np.int64]:
    """Stack `items`, with -1 in place of each one that is not whole numbers of that shape."""
    if item_shape and type(items) is list:
        rows = np.empty((len(items), *item_shape), np.int64)
        if load_kernel("flow.graph_kernel").read_tuples(items, rows):
            return rows
    try:
        array = np.asarray(items)
    except ValueError:
        array = np.empty(0, object)
    if array.shape == (len(items), *item_shape) and array.dtype.kind in "iuf":
        if array.dtype.kind == "f":
            array = np.where((array == np.floor(array)) & (np.abs(array) < 2**31), array, -1)
        return array.astype(np.int64, copy=False)
    if len(items) <= 1:
        return np.full((len(items), *item_shape), -1, np.int64)
    return np.concatenate([_whole_numbers([item], item_shape) for item in items])


def _vertex_pairs(edges: Any, vertex_count: int) -> NDArray[np.int64]:
    pairs = _whole_numbers(edges, (2,))
    wrong = np.flatnonzero(((pairs < 0) | (pairs >= vertex_count)).any(axis=1))
    if len(wrong):
        raise BadMapError(
            f"edge {wrong[0]} must join two of the vertices 0 to {vertex_count - 1}, "
            f"but is {edges[wrong[0]]}"
        )
    return pairs


def _positions(positions: ArrayLike, vertex_count: int) -> NDArray[np.float64]:
    try:
        points = np.ascontiguousarray(positions, np.float64)
    except (TypeError, ValueError) as error:
        raise BadMapError(f"vertex positions must be rows of numbers: {error}") from None
    if points.ndim != 2 or len(points) != vertex_count or not np.isfinite(points).all():
        raise BadMapError(
            f"positions must be one row of finite numbers for {vertex_count} vertices"
        )
    return points


def _node_positions(nodes: Sequence[dict[str, Any]]) -> list[Any] | None:
    if nodes and all(isinstance(node.get("pos"), list | tuple | np.ndarray) for node in nodes):
        return [node["pos"] for node in nodes]
    for axes in ("xyz", "xy"):
        if nodes and all(axis in node for node in nodes for axis in axes):
            return [[node[axis] for axis in axes] for node in nodes]
    return None
