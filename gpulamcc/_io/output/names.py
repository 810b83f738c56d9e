"""An output's name must not promise a format that the file does not have."""

import os
from pathlib import Path

from gpulamcc._core.errors import InputError
from gpulamcc._io.output.atomic import PathLike

COMPRESSED = (".gz", ".zst", ".bz2", ".xz")
SEPARATORS = {".csv": ",", ".txt": ",", ".tsv": "\t", ".tab": "\t", ".psv": "|"}
PARQUET, FEATHER = (".parquet", ".pq"), (".feather", ".arrow", ".ipc")
_OTHERS = (
    ".avro .clu .db .dot .duckdb .gdf .gexf .gml .graphml .gt .gv .h5 .h5ad .hdf5 .htm .html .jpg"
    " .json .jsonl .lcc .loom .lz4 .mat .mtx .ndjson .net .npy .npz .ods .orc .pdf .pickle .pkl"
    " .png .pt .rdata .rds .sif .sqlite .svg .tar .tgz .xls .xlsx .xml .yaml .yml .zarr .zip .7z"
)
_KNOWN = {*COMPRESSED, *SEPARATORS, *PARQUET, *FEATHER, *_OTHERS.split()}


def endings_of(path: PathLike) -> tuple[str, str]:
    """Of the format, and of the compression. Either may be empty."""
    name = Path(os.fspath(path).lower())
    if name.suffix in COMPRESSED:
        return Path(name.stem).suffix, name.suffix
    return name.suffix, ""


def check_name(path: PathLike, what: str, allowed: tuple[str, ...]) -> None:
    """An ending that is no known format's promises nothing."""
    ending, compression = endings_of(path)
    if ending in _KNOWN - set(allowed):
        promised = ending
    elif compression and (".csv" not in allowed or ending in _KNOWN - set(SEPARATORS)):
        promised = ending + compression
    else:
        return
    raise InputError(
        f"cannot write {os.fspath(path)}: {what} is not written as {promised}, so end the name in "
        + " or ".join(allowed[:4])
    )


def check_table_name(path: PathLike) -> None:
    check_name(
        path, "a table", (".csv", ".tsv", PARQUET[0], FEATHER[0], *SEPARATORS, *PARQUET, *FEATHER)
    )


def check_certificate_name(path: PathLike) -> None:
    check_name(path, "a certificate", (".npz", ".zip"))
