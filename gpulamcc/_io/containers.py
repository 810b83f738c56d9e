"""Binary formats that other libraries parse: Parquet and NumPy."""

import zipfile
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from gpulamcc._core.errors import InputError
from gpulamcc._core.graph import Graph
from gpulamcc._core.limits import check_size, require_memory
from gpulamcc._io.building import EdgeChunk, from_matrix
from gpulamcc._io.columns import EDGE_ENDS, Roles, choose_columns
from gpulamcc._io.ids import id_column
from gpulamcc._io.objects import from_array
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import Source, parsing_as

_PARQUET_BATCH = 1 << 20


def parquet_files(path: str) -> list[str]:
    """A file, or the parts in a folder."""
    from pyarrow import dataset

    files: list[str] = dataset.dataset(path, format="parquet").files
    if not files:
        raise InputError("this folder holds no Parquet files")
    return files


def parquet_columns(file: str, roles: Roles, options: ReadOptions) -> list[str]:
    from pyarrow import parquet

    names = parquet.read_schema(file).names
    return [
        names[at] for at in choose_columns(names, len(names), roles, options.source, options.target)
    ]


def parquet_batches(
    file: str, columns: list[str], row_groups: list[int] | None = None
) -> Iterator[list[pa.Array]]:
    from pyarrow import parquet

    with parquet.ParquetFile(
        file, pre_buffer=False, buffer_size=1 << 20, page_checksum_verification=True
    ) as table:
        for batch in table.iter_batches(_PARQUET_BATCH, row_groups, columns):
            yield [batch.column(name) for name in columns]


def read_parquet(source: Source, roles: Roles, options: ReadOptions) -> Iterator[list[pa.Array]]:
    with source.plain_file() as path, parsing_as("Parquet"):
        files = parquet_files(path)
        columns = parquet_columns(files[0], roles, options)
        for file in files:
            yield from parquet_batches(file, columns)


def parquet_edges(source: Source, options: ReadOptions) -> Iterator[EdgeChunk]:
    for sources, targets in read_parquet(source, EDGE_ENDS, options):
        yield id_column(sources), id_column(targets)


def read_numpy(source: Source, options: ReadOptions) -> Graph:
    """SciPy's .npz, or one array in .npz or .npy. Pickles are never loaded."""
    import scipy.sparse

    with source.plain_file() as path, parsing_as("NumPy"):
        if source.head(2) != b"PK":
            return from_array(np.load(path, mmap_mode="r", allow_pickle=False), options)
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
        if not members or not all(member.filename.endswith(".npy") for member in members):
            raise InputError("this is a zip archive or a spreadsheet: unpack it, or save it as CSV")
        require_memory(sum(member.file_size for member in members), "unpacking the arrays")
        with np.load(path, allow_pickle=False) as arrays:
            if "format" in arrays and "shape" in arrays:
                check_size(int(arrays["shape"].max()))
                return from_matrix(scipy.sparse.load_npz(path))
            names = arrays.files if options.variable is None else [options.variable]
            if len(names) != 1 or names[0] not in arrays:
                listed = ", ".join(arrays.files)
                raise InputError(f"choose an array with --variable; the arrays are: {listed}")
            return from_array(arrays[names[0]], options)
