"""`Graph`: what a user sees of a graph."""

import numpy as np

from gpulamcc._core.graph import GraphData


class Graph:
    """A graph, as symmetric CSR arrays. `read_graph` and `multiplex` make one.

    Attributes
    ----------
    n, m : int
        The numbers of vertices and of edges. Self-loops are kept apart, and are not counted.
    ids : ndarray
        The id in your data of the vertex at each position.
    offsets, indices : ndarray
        The neighbours of the vertex at position v are `indices[offsets[v]:offsets[v + 1]]`, in
        ascending order. The arrays are read-only.
    weights : ndarray or None
        A float32 for each entry of `indices`. With direction or layers, it is the pair's sum.
    """

    _data: GraphData

    def __init__(self, *_: object, **__: object) -> None:
        raise TypeError("make a Graph with gpulamcc.read_graph(), from a file or an object")

    @property
    def n(self) -> int:
        return self._data.n

    @property
    def m(self) -> int:
        return self._data.m

    @property
    def offsets(self) -> np.ndarray:
        return self._data.offsets

    @property
    def indices(self) -> np.ndarray:
        return self._data.indices

    @property
    def weights(self) -> np.ndarray | None:
        return self._data.weights

    @property
    def ids(self) -> np.ndarray:
        return self._data.id_array

    def __repr__(self) -> str:
        data = self._data
        kinds = ", weighted" * data.has_own_weights + ", directed" * data.is_directed
        layers = f", {data.layer_count} layers" * (data.layer_count > 1)
        return f"Graph(n={self.n:,}, m={self.m:,}{kinds}{layers})"


def face_of(data: GraphData) -> Graph:
    graph = object.__new__(Graph)
    graph._data = data
    return graph


def data_of(graph: Graph | GraphData) -> GraphData:
    return graph._data if isinstance(graph, Graph) else graph
