"""Which kinds of input each reading option has a meaning for."""

from gpulamcc._core.errors import warn
from gpulamcc._io.options import ReadOptions

_TYPED_TABLES = ("table", "parquet", "feather", "npz")
_DELIMITED = ("edges", "matrix", "adjacency", "edge-index", "neo4j")
_TEXT = (
    *_DELIMITED,
    "pace",
    "mtx",
    "metis",
    "gml",
    "pajek",
    "sif",
    "tgf",
    "gdf",
    "mitab",
    "multicut",
)
_HEEDED_BY = {
    "source": ("edges", *_TYPED_TABLES),
    "bipartite": (*_DELIMITED[:4], *_TYPED_TABLES, "sparse matrix", "mtx", "mat"),
    "variable": ("mat", "npz", "h5ad"),
    "header": (*_DELIMITED, "sif"),
    "separator": _DELIMITED,
    "comments": _DELIMITED,
    "encoding": _TEXT,
}
_WITHOUT_NAMED_WEIGHTS = (
    "matrix",
    "sparse matrix",
    "mtx",
    "mat",
    "h5ad",
    "pace",
    "metis",
    "multicut",
)


def warn_of_idle_options(options: ReadOptions, kind: str) -> None:
    """`kind` is a format, or for an object "table", "sparse matrix" or "graph"."""
    given = [name for name in _HEEDED_BY if getattr(options, name) not in (None, False)]
    for name in (name for name in given if kind not in _HEEDED_BY[name]):
        way_out = ": for Barber's modularity, give a matrix, or a list with --directed"
        warn(
            f"--{name} has no meaning for this input ({kind}), and is ignored"
            + way_out * (name == "bipartite")
        )
    if options.names_weights and kind in _WITHOUT_NAMED_WEIGHTS:
        warn(
            f"this input ({kind}) has no column {options.weights!r}: its own values are the weights"
        )
