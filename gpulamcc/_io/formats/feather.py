"""Arrow's own files: Feather, and its streams."""

import pyarrow as pa

from gpulamcc._core.graph import GraphData
from gpulamcc._io.objects.frames import from_table
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import Source, parsing_as


def feather_table(source: Source) -> pa.Table:
    from pyarrow import feather

    with source.plain_file() as path, parsing_as("Feather"):
        if source.head(4) == b"\xff\xff\xff\xff":
            table = pa.ipc.open_stream(path).read_all()
        else:
            table = feather.read_table(path, memory_map=False)
        table.validate(full=True)
        return table


def read_feather(source: Source, options: ReadOptions) -> GraphData:
    return from_table(feather_table(source), options)
