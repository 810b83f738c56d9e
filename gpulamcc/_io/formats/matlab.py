"""MATLAB files, which SciPy parses."""

import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpulamcc._core.errors import InputError
from gpulamcc._core.graph import GraphData
from gpulamcc._io.matrices import from_matrix
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import Source, parsing_as

_LOADER = """
import pickle, sys, scipy.io
pickle.dump(scipy.io.loadmat(sys.argv[1], appendmat=False), sys.stdout.buffer, 5)
"""


def _variables(path: str) -> dict[str, Any]:
    """In another process, because one wrong byte can crash SciPy's reader."""
    done = subprocess.run(
        [sys.executable, "-P", "-W", "ignore", "-c", _LOADER, path],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        stdin=subprocess.DEVNULL,
        capture_output=True,
    )
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        crashed = done.returncode < 0
        raise RuntimeError("it is damaged, or too large for the memory" if crashed else said)
    variables: dict[str, Any] = pickle.loads(done.stdout)
    return variables


def _matrices(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The matrices in a MATLAB variable. SuiteSparse keeps its own in a struct."""
    import scipy.sparse

    if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _matrices(f"{name}.{field}", value[field].flat[0])
    elif scipy.sparse.issparse(value) or getattr(value, "dtype", np.dtype(object)).kind in "biuf":
        yield name, value


def read_mat(source: Source, options: ReadOptions) -> GraphData:
    if source.head(10) == b"MATLAB 7.3":
        raise InputError("MATLAB 7.3 files are not read: save it again with -v7")
    with source.plain_file() as path, parsing_as("MATLAB"):
        variables = _variables(path)
    found = dict(pair for name, value in variables.items() for pair in _matrices(name, value))
    if options.variable is not None:
        names = [options.variable] if options.variable in found else []
    else:
        shapes = {name: m.shape for name, m in found.items() if m.ndim == 2}
        names = [name for name, (a, b) in shapes.items() if a == b or options.bipartite]
        names = [name for name in names if min(shapes[name]) > 1] or names
        names = [name for name in names if name in ("A", "Problem.A")] or names or list(found)
    if len(names) != 1:
        listed = ", ".join(found) or "none"
        raise InputError(f"choose the adjacency matrix with --variable; the matrices are: {listed}")
    return from_matrix(found[names[0]], options)
