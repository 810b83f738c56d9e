"""Checks a certificate with NumPy and SciPy alone."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from gpulamcc._core.errors import Error, TooLargeError, warn
from gpulamcc._core.graph import GraphData
from gpulamcc._core.limits import amount, available_memory
from gpulamcc._core.separations import Separations
from gpulamcc._proof.certificate import Certificate, check_version, require
from gpulamcc._proof.paths import checked_paths, packing_bound
from gpulamcc._proof.prices import Prices
from gpulamcc._proof.separations import check_implied, checked_fans, checked_separations
from gpulamcc._proof.stars import star_bound


class Proven(NamedTuple):
    cost: Fraction
    modularity: float | None
    separations: Separations | None  # it holds for the clusterings that keep to these


def proven_bounds(graph: GraphData, proof: Certificate) -> Proven:
    try:
        return _proven_bounds(graph, proof)
    except (MemoryError, RuntimeError) as error:
        # Under `ulimit -v`, a thread's stack may be what does not fit.
        if isinstance(error, Error) or not (
            isinstance(error, MemoryError) or "thread" in str(error)
        ):
            raise
        raise TooLargeError(
            f"checking the certificate ran out of memory, with {amount(available_memory())} left"
        ) from error


def verified(graph: GraphData, proof: Certificate, given: Separations | None) -> Proven:
    """For a user, who must know of any condition that the bound rests on."""
    proven = proven_bounds(graph, proof)
    if proven.separations is not None and given is not None:
        check_implied(proven.separations, given)
    elif proven.separations is not None:
        warn(
            "the bound holds for the clusterings that keep to the certificate's one_per and apart: "
            "give yours, to have them compared"
        )
    return proven


def _proven_bounds(graph: GraphData, proof: Certificate) -> Proven:
    check_version(proof.version)
    prices = Prices.of(graph, proof)
    is_spectral = any(part is not None for part in (proof.cells, proof.blocks, proof.diagonal))
    is_simple = prices.is_plain and not is_spectral and proof.leaf_extra is None
    require(proof.version > 1 or is_simple, "version 1 holds only stars, and no weights")
    bound = star_bound(prices, proof)
    with np.errstate(all="ignore"):
        separations = checked_separations(proof, graph.n)
        paths = checked_paths(proof, graph.n, separations)
        fans = checked_fans(proof, separations, graph.n)
    is_packing = paths is not None and not is_spectral
    require(
        separations is None or is_packing, "one_per and apart count only in a packing of cycles"
    )
    if paths is not None and not is_spectral:
        require(
            len(proof.centers) == 0, "paths without a spectral claim cannot have stars beside them"
        )
        with np.errstate(all="ignore"):
            bound = packing_bound(prices, paths, separations, fans)
    if is_spectral:
        from gpulamcc._proof.spectrum import spectral_bound

        bound += spectral_bound(prices, proof, paths)
    bound = max(bound - prices.floor_allowance, Fraction(0))
    return Proven(bound, prices.modularity_bound(bound), separations)
