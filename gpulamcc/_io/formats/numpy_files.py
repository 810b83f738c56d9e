"""NumPy's .npy and .npz, and SciPy's .npz."""

import zipfile

import numpy as np

from gpulamcc._core.errors import InputError
from gpulamcc._core.graph import GraphData
from gpulamcc._core.limits import check_size, require_memory
from gpulamcc._io.matrices import from_matrix
from gpulamcc._io.objects.arrays import from_array
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import Source, parsing_as


def read_numpy(source: Source, options: ReadOptions) -> GraphData:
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
                return from_matrix(scipy.sparse.load_npz(path), options)
            names = arrays.files if options.variable is None else [options.variable]
            if len(names) != 1 or names[0] not in arrays:
                listed = ", ".join(arrays.files)
                raise InputError(f"choose an array with --variable; the arrays are: {listed}")
            return from_array(arrays[names[0]], options)
