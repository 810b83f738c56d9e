"""A bound's self-contained proof, in memory and on disk."""

import hashlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from typing import Any, Protocol

import numpy as np

from gpulamcc._core.arrays import split_keys
from gpulamcc._core.errors import CertificateError, Error, first_line
from gpulamcc._core.limits import require_memory
from gpulamcc._core.masses import Masses
from gpulamcc._core.objective import Objective
from gpulamcc._core.packing import Packing
from gpulamcc._core.paths import Paths
from gpulamcc._core.separations import Fans, Separations
from gpulamcc._core.spectral import CSR_PARTS, SpectralClaim
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.output.atomic import PathLike
from gpulamcc._io.output.names import check_certificate_name
from gpulamcc._io.source import opened
from gpulamcc._proof.archive import Pieces, read_archive, write_archive

VERSIONS = (1, 2, 3, 4)
STAR_ARRAYS = ("centers", "offsets", "leaves", "edge_share", "pair_share", "leaf_extra")


@dataclass(eq=False)
class Certificate:
    """The proof of a lower bound for one graph and objective. `verify` checks it.

    Star s has the centre `centers[s]` and the leaves `leaves[offsets[s]:offsets[s + 1]]`, as
    vertex positions. Its shares are in units of 1/`scale`. A spectral proof has no stars, but
    `cells`, `blocks`, `diagonal` and paths. docs/certificates.md describes every field.
    """

    version: int
    fingerprint: str = field(repr=False)
    lam: float
    scale: int | float
    centers: np.ndarray = field(repr=False)
    offsets: np.ndarray = field(repr=False)
    leaves: np.ndarray = field(repr=False)
    edge_share: np.ndarray = field(repr=False)
    pair_share: np.ndarray = field(repr=False)
    objective: str = "lambdacc"
    resolution: float | None = None
    node_weights: np.ndarray | None = field(default=None, repr=False)
    leaf_extra: np.ndarray | None = field(default=None, repr=False)
    cells: np.ndarray | None = field(default=None, repr=False)
    blocks: Any = field(default=None, repr=False)
    diagonal: np.ndarray | None = field(default=None, repr=False)
    margin: float | None = field(default=None, repr=False)
    path_offsets: np.ndarray | None = field(default=None, repr=False)
    path_vertices: np.ndarray | None = field(default=None, repr=False)
    path_shares: np.ndarray | None = field(default=None, repr=False)
    one_per: np.ndarray | None = field(default=None, repr=False)
    apart: np.ndarray | None = field(default=None, repr=False)
    fan_centers: np.ndarray | None = field(default=None, repr=False)
    fan_offsets: np.ndarray | None = field(default=None, repr=False)
    fan_leaves: np.ndarray | None = field(default=None, repr=False)
    fan_shares: np.ndarray | None = field(default=None, repr=False)
    entity_threshold: float | None = field(default=None, repr=False)

    def _members(self) -> dict[str, Any]:
        names = _OF_VERSION_1 if self.version == 1 else _NAMES
        members = {name: value for name in names if (value := getattr(self, name)) is not None}
        if "blocks" in members:
            rows = members.pop("blocks").tocsr()
            members |= {f"blocks_{part}": getattr(rows, part) for part in CSR_PARTS}
        return members

    def _reading(self, **options: Any) -> ReadOptions:
        """The user's options, and those that this certificate implies."""
        if options.get("directed") is None and "-directed-" in str(self.fingerprint):
            options["directed"] = True
        return ReadOptions.for_objective(self.objective, **options)

    def save(self, path: PathLike) -> None:
        """Write an .npz file, under exactly this name."""
        check_certificate_name(path)
        write_archive(path, self._members())

    @classmethod
    def load(cls, path: PathLike) -> "Certificate":
        """Read a saved certificate. This does not check what it proves."""
        return cls._read(path, left=())

    @classmethod
    def _opened(cls, path: PathLike) -> "Certificate":
        """For the checker alone: its stars stay in the file."""
        return cls._read(path, left=STAR_ARRAYS)

    @classmethod
    def _read(cls, path: PathLike, left: Collection[str]) -> "Certificate":
        with opened(path) as source, source.plain_file() as plain:
            try:
                return cls(**_fields_in(read_archive(plain, _MEMBERS, left)))
            except Error:
                raise
            except KeyError as error:
                raise CertificateError(f"not a certificate: it has no {error.args[0]}") from error
            except Exception as error:  # zipfile and NumPy fail in many ways
                raise CertificateError(f"not a certificate: {first_line(error)}") from error


_NAMES = [each.name for each in fields(Certificate)]
_OF_VERSION_1 = _NAMES[: _NAMES.index("objective")]
_MEMBERS = [*_NAMES, *(f"blocks_{part}" for part in CSR_PARTS)]
_SCALARS = (*_NAMES[:4], "objective", "resolution", "margin", "entity_threshold")


def _fields_in(arrays: Any) -> dict[str, Any]:
    check_version(version := arrays["version"].item())
    names = [name for name in _NAMES if name in _OF_VERSION_1 or (version > 1 and name in arrays)]
    values = {name: arrays[name].item() if name in _SCALARS else arrays[name] for name in names}
    if "cells" in values:
        from scipy.sparse import csr_array

        rows = tuple(arrays[f"blocks_{part}"] for part in CSR_PARTS)
        values["blocks"] = csr_array(rows, (len(rows[2]) - 1,) * 2)
        values["blocks"].check_format(full_check=True)
    return values


def check_version(version: object) -> None:
    if not isinstance(version, Real) or version not in VERSIONS:
        raise CertificateError(
            f"the certificate has format version {version!r}, "
            f"and this gpulamcc reads up to version {VERSIONS[-1]}"
        )


def require(holds: object, flaw: str) -> None:
    if not holds:
        raise CertificateError(flaw)


def with_hashes(
    fingerprint: str, nodes: np.ndarray | None, loops: np.ndarray | None, parts: Masses | None
) -> str:
    """A graph's fingerprint, and then one for each of these that is there."""
    by_vertex = {"nodes": nodes, "loops": loops}
    if parts is not None:
        is_one_directed = len(parts.values) == parts.paired == 2 and not parts.attracts
        by_vertex["directed" if is_one_directed else f"layers-{parts.paired}"] = parts.values
    for name, values in by_vertex.items():
        if values is not None:
            digest = hashlib.blake2b(np.ascontiguousarray(values, "<f8").data, digest_size=8)
            fingerprint += f"-{name}-{digest.hexdigest()}"
    return fingerprint


def _star_arrays(packing: Packing, has_extras: bool) -> dict[str, Any]:
    chunks = packing.stars
    stars, leaves = (sum(len(getattr(c, name)) for c in chunks) for name in ("sizes", "leaves"))

    def column(name: str, dtype: type, length: int) -> Pieces:
        return Pieces(dtype, length, lambda: (getattr(chunk, name)[:] for chunk in chunks))

    def offsets() -> Iterator[np.ndarray]:
        yield (sums := np.zeros(1, np.int64))
        for chunk in (chunk for chunk in chunks if len(chunk.sizes)):
            yield (sums := sums[-1] + np.cumsum(chunk.sizes[:], dtype=np.int64))

    def extras() -> Iterator[np.ndarray]:
        for chunk in chunks:
            extra = chunk.leaf_extra
            yield np.zeros(len(chunk.leaves), np.int32) if extra is None else extra[:]

    return {
        "centers": column("centers", np.int32, stars),
        "offsets": Pieces(np.int64, stars + 1, offsets),
        "leaves": column("leaves", np.int32, leaves),
        "edge_share": column("edge_share", np.int64, stars),
        "pair_share": column("pair_share", np.int64, stars),
        "leaf_extra": Pieces(np.int32, leaves, extras) if has_extras and chunks else None,
    }


class Packed(Protocol):
    """A bound's packing of cycles, and the fans beside it."""

    @property
    def paths(self) -> Paths | None: ...

    @property
    def fans(self) -> Fans | None: ...


def certificate_of(
    packing: Packing,
    claim: SpectralClaim | None,
    fingerprint: str,
    objective: Objective,
    packed: Packed | None = None,
) -> Certificate:
    draft = draft_of(packing, claim, fingerprint, objective, packed)
    parts = {name: part for name in STAR_ARRAYS if (part := getattr(draft, name)) is not None}
    sizes = (part.length * np.dtype(part.dtype).itemsize for part in parts.values())
    require_memory(sum(sizes), "a certificate that does not go to certificate_file")
    return replace(draft, **{name: part.joined() for name, part in parts.items()})


def _of_separations(separations: Separations, fans: Fans | None) -> dict[str, Any]:
    pairs = np.stack(split_keys(separations.pairs), axis=1)
    found = {"one_per": separations.groups, "apart": pairs if len(pairs) else None}
    return found | {f"fan_{name}": part for name, part in (fans._asdict() if fans else {}).items()}


def draft_of(
    packing: Packing,
    claim: SpectralClaim | None,
    fingerprint: str,
    objective: Objective,
    packed: Packed | None = None,
) -> Certificate:
    """In the first version that holds it. Its stars are in pieces: it can only be saved."""
    node_weights = objective.masses if objective.resolution is None else None
    version = 1 if objective.is_plain and claim is None else 2
    spectral = claim._asdict() if claim else {}
    paths, separated = spectral.pop("paths", packed and packed.paths), {}
    if objective.separations is not None and packed is not None and packed.paths is not None:
        separated = _of_separations(objective.separations, packed.fans)
    is_new = objective.loops is not None or objective.is_signed or objective.lam == 0
    version = 3 if is_new or paths or objective.strength_parts else version
    is_signed_modularity = objective.resolution is not None and (
        objective.is_signed or objective.attracts
    )
    return Certificate(
        4 if separated or is_signed_modularity else version,
        with_hashes(fingerprint, node_weights, objective.loops, objective.strength_parts),
        float(objective.lam),
        int(packing.scale) if objective.is_plain else float(packing.scale),
        objective=objective.name,
        resolution=objective.resolution,
        node_weights=None if node_weights is None else node_weights.copy(),
        **_star_arrays(packing, has_extras=not objective.is_plain),
        **spectral,
        **separated,
        **{f"path_{name}": part for name, part in (paths._asdict() if paths else {}).items()},
    )
