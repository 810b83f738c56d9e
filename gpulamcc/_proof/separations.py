"""Checks what a certificate says of `one_per` and `apart`, and its fans."""

import numpy as np

from gpulamcc._core.arrays import pair_keys, sorted_distinct, split_keys, unordered_keys
from gpulamcc._core.separations import Fans, Separations
from gpulamcc._proof.certificate import Certificate, require
from gpulamcc._proof.prices import check_flat

LARGEST_SHARE = 1e100


def checked_separations(proof: Certificate, n: int) -> Separations | None:
    groups, apart, pairs = proof.one_per, proof.apart, np.empty(0, np.int64)
    if groups is None and apart is None:
        return None
    require(proof.version >= 4, "one_per and apart need version 4")
    if groups is not None:
        check_flat(groups, "one_per", "iu", n, least=-1)
        require(int(groups.max(initial=0)) < 2**31, "one_per has a group past 2^31")
    if apart is not None:
        require(isinstance(apart, np.ndarray) and apart.shape[1:] == (2,), "apart is not pairs")
        check_flat(apart.ravel(), "apart", "iu")
        require(int(apart.max(initial=0)) < max(n, 1), "a vertex of apart is not in the graph")
        require((apart[:, 0] != apart[:, 1]).all(), "apart pairs a vertex with itself")
        pairs = sorted_distinct(unordered_keys(*apart.astype(np.int32).T))
    return Separations(None if groups is None else groups.astype(np.int32), pairs)


def checked_fans(proof: Certificate, separations: Separations | None, n: int) -> Fans | None:
    centers, offsets = proof.fan_centers, proof.fan_offsets
    leaves, shares = proof.fan_leaves, proof.fan_shares
    if centers is None and offsets is None and leaves is None and shares is None:
        return None
    groups = separations and separations.groups
    require(groups is not None, "fans need one_per")
    check_flat(centers, "fan_centers", "iu")
    check_flat(leaves, "fan_leaves", "iu")
    assert centers is not None and leaves is not None and isinstance(groups, np.ndarray)
    check_flat(offsets, "fan_offsets", "iu", len(centers) + 1)
    check_flat(shares, "fan_shares", "iuf", len(leaves))
    assert offsets is not None and shares is not None
    is_ordered = (
        offsets[0] == 0 and offsets[-1] == len(leaves) and (offsets[1:] > offsets[:-1]).all()
    )
    require(is_ordered, "fan_offsets do not divide the leaves")
    highest = max(int(each.max(initial=0)) for each in (centers, leaves))
    require(highest < max(n, 1), "a fan's vertex is not in the graph")
    fans = Fans(
        centers.astype(np.int32),
        offsets.astype(np.int64),
        leaves.astype(np.int32),
        shares.astype(float),
    )
    require(
        ((fans.shares >= 0) & (fans.shares <= LARGEST_SHARE)).all(), "a fan's share is out of range"
    )
    owners = np.arange(len(centers), dtype=np.int32).repeat(np.diff(fans.offsets))
    own = groups[fans.leaves]
    require(
        ((own >= 0) & (own == own[fans.offsets[owners]])).all(),
        "a fan's leaves are not of one group",
    )
    require(
        len(sorted_distinct(pair_keys(owners, fans.leaves))) == len(leaves),
        "a fan has a leaf twice",
    )
    require((fans.leaves != fans.centers[owners]).all(), "a fan's centre is its own leaf")
    return fans


def check_implied(claimed: Separations, given: Separations) -> None:
    """Each pair that the certificate takes for forbidden must be."""
    flaw = "the certificate keeps vertices apart that this one_per and apart do not"
    require(given.forbid(*split_keys(claimed.pairs)).all(), flaw)
    if claimed.groups is not None:
        members, groups = Separations(claimed.groups).holdings
        own = np.full(len(members), -1) if given.groups is None else given.groups[members]
        is_same = len(np.unique(groups)) == len(np.unique(pair_keys(groups, own + 1)))
        require(is_same and (own >= 0).all(), flaw)
