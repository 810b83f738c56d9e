"""All randomness: hashes of a seed and an index, the same on every device."""

import hashlib

import numpy as np


def salt(*parts: float | str) -> int:
    """64 bits that follow from a seed, a purpose and any counters."""
    text = " ".join(map(str, parts)).encode()
    return int.from_bytes(hashlib.blake2b(text, digest_size=8).digest(), "little")


def mix(values: np.ndarray) -> np.ndarray:
    """The kernels' mix(), on an array."""
    mixed = values.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    mixed ^= mixed >> np.uint64(32)
    mixed *= np.uint64(0xD6E8FEB86659FD93)
    return mixed
