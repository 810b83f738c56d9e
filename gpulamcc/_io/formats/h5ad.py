"""AnnData's .h5ad, of which only the neighbour graph and the table of cells are loaded."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gpulamcc._core.errors import InputError, import_extra
from gpulamcc._core.graph import GraphData
from gpulamcc._io.objects.cells import choose_graph, from_cells
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import Source, parsing_as


@contextmanager
def _elements(source: Source) -> Iterator[tuple[Any, Any]]:
    """The file, and the function that loads a part of it."""
    h5py = import_extra("h5py", "anndata", "reading .h5ad")
    read = import_extra("anndata.io", "anndata", "reading .h5ad").read_elem
    with source.plain_file() as path, parsing_as("AnnData"), h5py.File(path, "r") as file:
        if "obs" not in file:
            raise InputError("this is an HDF5 file, but not AnnData's: save the edges as Parquet")
        yield file, read


def read_h5ad(source: Source, options: ReadOptions) -> GraphData:
    with _elements(source) as (file, read):
        key = choose_graph(list(file.get("obsp", ())), options)
        matrix, names = read(file["obsp"][key]), read(file["obs"][file["obs"].attrs["_index"]])
    return from_cells(matrix, names, options)


def cells_in(source: Source) -> Any:
    with _elements(source) as (file, read):
        return read(file["obs"])
