"""What we compare with. Each peer loads the graph its own way, and returns the call to be timed.

Without λ, the objective is modularity. At λ = 0 the graph is signed.
"""

import ctypes
import os
import random
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gpulamcc import Graph
from gpulamcc._core.arrays import blocks
from gpulamcc._core.errors import InputError, import_extra
from gpulamcc._core.objective import Objective

# Labels (or None), and a lower bound (or None).
Call = Callable[[], tuple[Any, float | None]]

LEIDEN_ITERATIONS = 2


def _slot_rows(graph: Graph) -> np.ndarray:
    return np.repeat(np.arange(graph.n, dtype=np.int32), np.diff(graph.offsets))


def edge_ends(graph: Graph) -> tuple[np.ndarray, np.ndarray]:
    """Each edge once. It reads only what is public, so that an earlier release can be timed."""
    is_upper = (rows := _slot_rows(graph)) < graph.indices
    return rows[is_upper], graph.indices[is_upper]


def igraph_of(graph: Graph) -> Any:
    """Through a file: building it from Python objects would count against igraph's memory."""
    import pyarrow as pa
    from pyarrow import csv

    igraph = import_extra("igraph", "bench", "this peer")
    with tempfile.NamedTemporaryFile() as file:
        options = csv.WriteOptions(include_header=False, delimiter=" ")
        csv.write_csv(pa.table(list(edge_ends(graph)), ["u", "v"]), file.name, options)
        loaded = igraph.Graph.Read_Edgelist(file.name, directed=False)
    loaded.add_vertices(graph.n - loaded.vcount())
    return loaded


def edge_weights(graph: Graph) -> np.ndarray | None:
    """In the order of edge_ends."""
    return (
        None
        if graph.weights is None
        else graph.weights[_slot_rows(graph) < graph.indices].astype(float)
    )


def matrix_of(graph: Graph) -> Any:
    from scipy.sparse import csr_matrix

    values = np.ones(2 * graph.m) if graph.weights is None else graph.weights.astype(float)
    return csr_matrix((values, graph.indices.copy(), graph.offsets), (graph.n, graph.n))


def _refuse_lam(name: str, lam: float | None) -> None:
    if lam is not None:
        raise InputError(f"{name} has only modularity: say --lams modularity")


def libreville(graph: Graph, lam: float | None, seed: int, threads: int) -> Call:
    _refuse_lam("libreville", lam)
    library, matrix = import_extra("cluster_libreville", "bench", "this peer"), matrix_of(graph)
    options = {
        "resolution": 1.0,
        "seed": seed,
        "n_iterations": LEIDEN_ITERATIONS,
        "threads": threads,
    }
    return lambda: (library.leiden(matrix, **options), None)


def networkit(
    graph: Graph, lam: float | None, seed: int, threads: int, *, is_louvain: bool = False
) -> Call:
    _refuse_lam("networkit", lam)
    library, weights = import_extra("networkit", "bench", "this peer"), edge_weights(graph)
    library.setNumberOfThreads(threads)
    library.setSeed(seed, False)
    ends = tuple(each.astype(np.uint64) for each in edge_ends(graph))
    loaded = library.GraphFromCoo(
        ends if weights is None else (weights, ends), graph.n, weights is not None
    )
    method = (
        partial(library.community.PLM, refine=True)
        if is_louvain
        else partial(library.community.ParallelLeiden, iterations=3)
    )
    return lambda: (method(loaded, gamma=1.0).run().getPartition().getVector(), None)


def igraph_leiden(graph: Graph, lam: float | None, seed: int, threads: int) -> Call:
    loaded, weights = igraph_of(graph), edge_weights(graph)
    options = {
        "weights": None if weights is None else weights.tolist(),
        "resolution": 1 if lam is None else lam,
        "n_iterations": LEIDEN_ITERATIONS,
    }

    def call() -> tuple[Any, None]:
        random.seed(seed)
        found = loaded.community_leiden("modularity" if lam is None else "CPM", **options)
        return found.membership, None

    return call


def leidenalg(graph: Graph, lam: float | None, seed: int, threads: int) -> Call:
    library, loaded = import_extra("leidenalg", "bench", "this peer"), igraph_of(graph)
    options = {
        "resolution_parameter": 1 if lam is None else lam,
        "weights": edge_weights(graph),
        "n_iterations": LEIDEN_ITERATIONS,
        "seed": seed,
    }
    kind = library.RBConfigurationVertexPartition if lam is None else library.CPMVertexPartition
    return lambda: (
        library.find_partition(loaded, kind, **options).membership,
        None,
    )


def leidenalg_within(graph: Graph, most: int, seed: int) -> Call:
    """Modularity with a limit on sizes, which leidenalg 0.12 ignores unless it is enforced."""
    library = import_extra("leidenalg", "bench", "this peer")
    loaded, weights = igraph_of(graph), edge_weights(graph)

    def call() -> tuple[Any, None]:
        optimiser = library.Optimiser()
        optimiser.set_rng_seed(seed)
        optimiser.max_comm_size, optimiser.community_constraint_enforcement = most, 100
        partition = library.ModularityVertexPartition(loaded, weights=weights)
        optimiser.optimise_partition(partition, LEIDEN_ITERATIONS)
        return partition.membership, None

    return call


def leidenalg_on_layers(
    n: int, layers: list[Any], layer_weights: list[int], seed: int, *, directed: bool
) -> Call:
    """Modularity. Each layer is its edges' ends and their weights."""
    library, igraph = (import_extra(name, "bench", "this peer") for name in ("leidenalg", "igraph"))
    loaded = [(igraph.Graph(n, ends.tolist(), directed), each.tolist()) for ends, each in layers]

    def call() -> tuple[Any, None]:
        optimiser = library.Optimiser()
        optimiser.set_rng_seed(seed)
        parts = [library.ModularityVertexPartition(each, weights=own) for each, own in loaded]
        optimiser.optimise_partition_multiplex(parts, layer_weights, LEIDEN_ITERATIONS)
        return parts[0].membership, None

    return call


def cugraph_leiden(graph: Graph, lam: float | None, seed: int, threads: int) -> Call:
    """cuGraph has no CPM. Its resolution is set to what equals λ on a regular graph, and its
    clustering is then scored by our objective like any other."""
    cugraph = import_extra("cugraph", "cugraph-cu12", "this peer")
    cudf = import_extra("cudf", "cugraph-cu12", "this peer")
    (sources, targets), weights = edge_ends(graph), edge_weights(graph)
    loaded = cugraph.Graph()
    loaded.from_cudf_edgelist(
        cudf.DataFrame(
            {"src": sources, "dst": targets} | ({} if weights is None else {"weight": weights})
        ),
        weight=None if weights is None else "weight",
        source="src",
        destination="dst",
        vertices=cudf.Series(np.arange(graph.n, dtype=np.int32)),
    )
    resolution = lam * graph.n**2 / (2 * graph.m) if lam else 1.0

    def call() -> tuple[Any, None]:
        table, _ = cugraph.leiden(loaded, resolution=resolution, random_state=seed)
        return table.sort_values("vertex")["partition"].to_numpy(), None

    return call


def _signed_weights(name: str, graph: Graph, lam: float | None) -> np.ndarray:
    if lam != 0 or (weights := edge_weights(graph)) is None:
        raise InputError(f"{name} has only signed graphs: say --lams correlation")
    return weights


def greedy_contraction(graph: Graph, lam: float | None, seed: int, threads: int) -> Call:
    """bioimage-cpp's GAEC."""
    library = import_extra("bioimage_cpp", "bench", "this peer").graph
    ends = np.stack(edge_ends(graph), axis=1).astype(np.uint64)
    objective = library.multicut.MulticutObjective(
        library.UndirectedGraph.from_edges(graph.n, ends), _signed_weights("gaec", graph, lam)
    )
    return lambda: (library.multicut.GreedyAdditiveMulticut().optimize(objective), None)


def scalable_correlation(graph: Graph, lam: float | None, seed: int, threads: int) -> Call:
    """chszlablib's SCC. It takes integers, so other weights are scaled to a mean size of 100."""
    library = import_extra("chszlablib", "bench", "this peer")
    weights, matrix = _signed_weights("scc", graph, lam), matrix_of(graph)
    scale = 1 if np.array_equal(weights, weights.round()) else 100 / abs(weights).mean()
    whole = (matrix.data * scale).round().astype(np.int64)
    loaded = library.Graph.from_csr(matrix.indptr, matrix.indices, edge_weights=whole)
    return lambda: (library.Decomposition.correlation_clustering(loaded, seed).assignment, None)


def sequential_cfp(graph: Graph, lam: float | None, seed: int, threads: int) -> Call:
    source = Path(__file__).parent / "native" / "sequential_cover.cpp"
    with tempfile.TemporaryDirectory() as folder:
        built = f"{folder}/baseline.so"
        compiler = os.environ.get("CXX", "c++")
        subprocess.run(
            [compiler, "-O3", "-std=c++17", "-shared", "-fPIC", source, "-o", built], check=True
        )
        function = ctypes.CDLL(built).cover_flip_pivot
    function.restype = ctypes.c_int64
    objective = Objective.of(lam)

    def call() -> tuple[Any, float]:
        labels = np.empty(graph.n, np.int32)
        bound = function(
            ctypes.c_int64(graph.n),
            graph.offsets.ctypes,
            graph.indices.ctypes,
            objective.edge_capacity,
            objective.pair_capacity,
            ctypes.c_uint64(seed),
            labels.ctypes,
        )
        return labels, bound / objective.scale

    return call


def matrix_vector_product(graph: Graph, lam: float | None, seed: int, threads: int) -> Call:
    """The floor: one product of the adjacency matrix with a vector, by SciPy on one thread."""
    from scipy.sparse import csr_array

    ranges = list(blocks(graph.offsets, 1 << 24))
    most = max((graph.offsets[end] - graph.offsets[first] for first, end in ranges), default=0)
    ones, vector = np.ones(most, np.float32), np.ones(graph.n, np.float32)

    def call() -> tuple[None, None]:
        for first, end in ranges:
            offsets = graph.offsets[first : end + 1]
            # Setting the arrays avoids the constructor's copies.
            rows = csr_array((end - first, graph.n), dtype=np.float32)
            rows.indptr = (offsets - offsets[0]).astype(np.int32)
            rows.indices = graph.indices[offsets[0] : offsets[-1]]
            rows.data = ones[: len(rows.indices)]
            rows @ vector
        return None, None

    return call


PEERS: dict[str, Callable[..., Call]] = {
    "igraph": igraph_leiden,
    "leidenalg": leidenalg,
    "libreville": libreville,
    "networkit": networkit,
    "plm": partial(networkit, is_louvain=True),
    "cugraph": cugraph_leiden,
    "gaec": greedy_contraction,
    "scc": scalable_correlation,
    "sequential": sequential_cfp,
    "spmv": matrix_vector_product,
}
