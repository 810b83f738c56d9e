"""Turns a graph's name into a file: generated, downloaded, or found in a folder."""

import hashlib
import os
import shutil
import urllib.request
from pathlib import Path

import gpulamcc as lcc
from bench.generators import GENERATORS, generate
from gpulamcc._io.output.atomic import replacing

SNAP_ADDRESS = "https://snap.stanford.edu/data/"
SNAP = {
    "ca-GrQc": "ca-GrQc.txt.gz",
    "ca-HepPh": "ca-HepPh.txt.gz",
    "cit-HepTh": "cit-HepTh.txt.gz",
    "amazon0601": "amazon0601.txt.gz",
    "roadNet-CA": "roadNet-CA.txt.gz",
    "cit-Patents": "cit-Patents.txt.gz",
    "wiki-topcats": "wiki-topcats.txt.gz",
    "com-LiveJournal": "bigdata/communities/com-lj.ungraph.txt.gz",
}
_WEIGHTED = "pbmc3500 string-yeast astro-ph lesmis_weighted gcide-words brain-voxels"
WEIGHTED = [f"data:{name}" for name in _WEIGHTED.split()]
# SHA-256 by name, in sha256sum's format. A download that is not listed is added.
CHECKSUMS = "SHA256SUMS"


def cache_folder() -> Path:
    folder = Path(os.environ.get("GPULAMCC_CACHE", Path(__file__).parent / "data"))
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def data_folder() -> Path:
    if "GPULAMCC_DATA" not in os.environ:
        raise lcc.InputError("set GPULAMCC_DATA to the folder that holds graphs/ and pace/")
    return Path(os.environ["GPULAMCC_DATA"])


def _check(file: Path, digest: str) -> None:
    listing = file.parent / CHECKSUMS
    lines = listing.read_text().splitlines() if listing.exists() else []
    known = {name: checksum for checksum, name in map(str.split, lines)}
    if file.name not in known:
        with replacing(listing) as out:
            out.write("".join(f"{line}\n" for line in [*lines, f"{digest}  {file.name}"]).encode())
    elif known[file.name] != digest:
        raise lcc.InputError(f"{file.name} does not match its checksum in {listing}")


def download(address: str) -> Path:
    file = cache_folder() / address.rpartition("/")[2]
    if file.exists():
        with open(file, "rb") as cached:
            _check(file, hashlib.file_digest(cached, "sha256").hexdigest())
        return file
    with replacing(file) as out:
        try:
            with urllib.request.urlopen(address, timeout=60) as response:
                shutil.copyfileobj(response, out)
                promised = int(response.headers.get("Content-Length", out.tell()))
        except OSError as error:
            raise lcc.InputError(f"cannot download {address}: {error}") from error
        if promised != out.tell():
            raise lcc.InputError(f"the download of {address} was cut short")
        out.seek(0)
        _check(file, hashlib.file_digest(out, "sha256").hexdigest())  # type: ignore[call-overload]
    return file


def locate(name: str, snap_address: str = SNAP_ADDRESS) -> Path:
    """A path, "snap:NAME", "data:NAME", or a generator's "KIND:EDGES[:SEED]"."""
    kind, _, detail = name.partition(":")
    if kind == "data":
        for path in data_folder().glob(f"*/{detail}.*"):
            return path
        raise lcc.InputError(f"there is no graph {detail} in {data_folder()}")
    if kind != "snap" and kind not in GENERATORS:
        return Path(name)
    path = cache_folder() / f"{name.replace(':', '-')}.lcc"
    if path.exists():
        return path
    if kind == "snap":
        if detail not in SNAP:
            raise lcc.InputError(f"the SNAP graphs are {', '.join(SNAP)}, not {detail!r}")
        lcc.convert(download(snap_address + SNAP[detail]), path)
        return path
    edges, _, seed = detail.partition(":")
    try:
        numbers = int(float(edges)), int(seed or 0)
    except ValueError:
        raise lcc.InputError(f"{name!r} must be like {kind}:1e7 or {kind}:1e7:5") from None
    generate(kind, *numbers, path)
    return path


def as_binary(name: str) -> Path:
    """A graph of the data folder is converted once. Any other file is converted each time."""
    if (source := locate(name)).suffix == ".lcc":
        return source
    path = cache_folder() / f"{'data' if name.startswith('data:') else 'file'}-{source.name}.lcc"
    if not (name.startswith("data:") and path.exists()):
        lcc.convert(source, path, weights=name in WEIGHTED or None)
    return path
