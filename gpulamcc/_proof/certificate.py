"""A star packing as a self-contained proof, in memory and on disk."""

import zipfile
from dataclasses import dataclass, field, fields

import numpy as np

from gpulamcc._core.arrays import running_sums
from gpulamcc._core.errors import CertificateError, Error, first_line
from gpulamcc._core.limits import require_memory
from gpulamcc._core.packing import Packing
from gpulamcc._io.atomic import PathLike, replacing
from gpulamcc._io.source import opened

VERSION = 1


@dataclass(eq=False)
class Certificate:
    """Stars whose shares prove a lower bound for one graph and λ. `verify` checks it.

    Star s has the centre `centers[s]` and the leaves `leaves[offsets[s]:offsets[s + 1]]`, as
    vertex positions. Its shares are in units of 1/`scale`.
    """

    version: int
    fingerprint: str = field(repr=False)
    lam: float
    scale: int
    centers: np.ndarray = field(repr=False)
    offsets: np.ndarray = field(repr=False)
    leaves: np.ndarray = field(repr=False)
    edge_share: np.ndarray = field(repr=False)
    pair_share: np.ndarray = field(repr=False)

    def save(self, path: PathLike) -> None:
        """Write an .npz file, under exactly this name."""
        with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
            for name in _NAMES:
                # np.savez would stamp the time on it, and equal runs must give equal bytes.
                with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                    np.lib.format.write_array(
                        member, np.asarray(getattr(self, name)), allow_pickle=False
                    )

    @classmethod
    def load(cls, path: PathLike) -> "Certificate":
        """Read a saved certificate. This does not check what it proves."""
        with opened(path) as source, source.plain_file() as plain:
            try:
                with zipfile.ZipFile(plain) as archive:
                    size = sum(member.file_size for member in archive.infolist())
                require_memory(size, "the certificate")
                with np.load(plain, allow_pickle=False) as arrays:
                    check_version(arrays["version"].item())
                    values = {name: arrays[name] for name in _NAMES}
                scalars = {name: values[name].item() for name in _NAMES[:4]}
            except Error:
                raise
            except Exception as error:  # zipfile and NumPy fail in many ways
                raise CertificateError(f"not a certificate: {first_line(error)}") from error
            return cls(**values | scalars)


_NAMES = [each.name for each in fields(Certificate)]


def check_version(version: object) -> None:
    if version != VERSION:
        raise CertificateError(
            f"the certificate has format version {version!r}, "
            f"and this gpulamcc reads version {VERSION}"
        )


def certificate_of(packing: Packing, fingerprint: str, lam: float) -> Certificate:
    def gathered(name: str, dtype: type) -> np.ndarray:
        parts = [getattr(chunk, name) for chunk in packing.stars]
        return np.concatenate([np.empty(0, dtype), *parts], dtype=dtype)

    byte_count = sum(36 * len(chunk.sizes) + 4 * len(chunk.leaves) for chunk in packing.stars)
    require_memory(byte_count, "the certificate")
    return Certificate(
        VERSION,
        fingerprint,
        lam,
        packing.scale,
        gathered("centers", np.int32),
        running_sums(gathered("sizes", np.int32)),
        gathered("leaves", np.int32),
        gathered("edge_share", np.int64),
        gathered("pair_share", np.int64),
    )
