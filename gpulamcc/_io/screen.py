"""What happens to a user's rows on their way to edges, and the warnings that say so."""

from dataclasses import dataclass, field

import numpy as np

from gpulamcc._core.arrays import run_starts, slices, unordered_keys
from gpulamcc._core.errors import note, warn
from gpulamcc._core.hashing import mix
from gpulamcc._core.weights import FLOOR, ROUNDING
from gpulamcc._io.options import ReadOptions

_ALIKE = 4 * ROUNDING  # as the two halves of a computed matrix are
_COUNTS = ("zeros", "negatives", "rows", "differing_slots", "floored", "total_weight", "balance")


def merged(
    keys: np.ndarray, weights: np.ndarray, combine: str | None
) -> tuple[np.ndarray, np.ndarray, int]:
    """The distinct keys in order, a weight for each, and how many had weights that differ. Those
    whose weight comes out as 0 are left out."""
    keys, weights, differing = _merged(keys, weights, combine)
    if not (is_edge := weights != 0).all():
        keys, weights = keys[is_edge], weights[is_edge]
    return keys, weights, differing


def _merged(
    keys: np.ndarray, weights: np.ndarray, combine: str | None
) -> tuple[np.ndarray, np.ndarray, int]:
    order = np.argsort(keys)
    keys, weights = keys[order], weights[order]
    del order
    if (is_first := run_starts(keys)).all():
        return keys, weights, 0
    heads = np.flatnonzero(is_first)
    if combine in (None, "max"):
        heaviest, lightest = (each.reduceat(weights, heads) for each in (np.maximum, np.minimum))
        return (
            keys[heads],
            heaviest,
            int(np.count_nonzero(heaviest - lightest > _ALIKE * abs(heaviest))),
        )
    # In one order, so that both ends of an edge, and any order of the rows, round alike.
    sums = np.add.reduceat(weights[np.lexsort((weights, keys))], heads)
    return keys[heads], sums / (np.diff(heads, append=len(keys)) if combine == "mean" else 1), 0


@dataclass
class Screen:
    """Takes out the rows that are no edges, sets the loops aside, and at the end says what was
    dropped or changed."""

    options: ReadOptions
    has_ignored_weights: bool = False
    zeros: int = 0
    negatives: int = 0
    rows: int = 0  # those that stay, without the loops
    differing_slots: int = 0
    floored: int = 0
    total_weight: float = 0.0
    balance: int = 0  # 0 if each pair has as many rows in one direction as in the other
    _loops: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)
    _loop_rows: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))  # by vertex

    def edges(
        self, sources: np.ndarray, targets: np.ndarray, values: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Without loops, and with weights only if they are asked for."""
        options, is_loop, is_edge = self.options, sources == targets, np.ones(1, bool)
        if values is not None and options.signed:
            self.negatives += int(np.count_nonzero(values[is_loop] < 0))
            values = values - options.threshold if options.threshold else values
            is_edge = ~is_loop if options.threshold is not None else ~is_loop & (values != 0)
            is_edge |= is_loop & (values > 0)
        elif values is not None:
            self.zeros += int(np.count_nonzero(values == 0))
            self.negatives += int(np.count_nonzero(values < 0))
            self.has_ignored_weights |= bool(((values > 0) & (values != 1)).any())
            is_edge = ~(values <= 0)
        if values is not None and options.wants_weights:
            sizes = abs(values) if options.signed else values
            self.floored += int(np.count_nonzero((sizes > 0) & (sizes < FLOOR)))
            self.total_weight += float(sizes.sum())
        else:
            values = np.ones(len(sources)) if options.gives_weights else None
        if len(loops := np.flatnonzero(is_loop & is_edge)):
            weights = np.ones(len(loops)) if values is None else values[loops]
            self._loops.append((sources[loops], weights))
        if not (kept := ~is_loop & is_edge).all():
            sources, targets = sources[kept], targets[kept]
            values = None if values is None else values[kept]
        self.rows += len(sources)
        for first, end in slices(len(sources), 1 << 18):
            ends = sources[first:end], targets[first:end]
            hashes = mix(mix(unordered_keys(*ends)) >> np.uint64(17)).view(np.int64)
            self.balance += int(hashes.sum()) - 2 * int(hashes @ (ends[0] > ends[1]))
        return sources, targets, values

    def add(self, other: "Screen") -> None:
        for name in _COUNTS:
            setattr(self, name, getattr(self, name) + getattr(other, name))
        self.has_ignored_weights |= other.has_ignored_weights
        self._loops += other._loops

    def loops(self, n: int, share: float = 1.0) -> np.ndarray | None:
        """Each vertex's, merged as the rows of a pair are."""
        if not self._loops:
            return None
        listed, weights = (np.concatenate(each) for each in zip(*self._loops, strict=True))
        vertices, weights, differing = merged(listed, weights, self.options.merging)
        self.differing_slots += 2 * differing
        self._loop_rows = np.bincount(listed)[vertices]
        return np.bincount(vertices, share * weights, n)

    def _repeats(self, m: int, arcs: int | None) -> int:
        """A list that gives every edge once in each direction has none."""
        is_mirrored = arcs is None and self.rows == 2 * m and self.balance % 2**64 == 0
        of_loops = int(np.maximum(self._loop_rows - 1 - (is_mirrored and m > 0), 0).sum())
        return of_loops + (0 if is_mirrored else self.rows - (m if arcs is None else arcs))

    def report(self, m: int, arcs: int | None = None) -> None:
        """`arcs` is the number of distinct ordered pairs, if the rows have a direction."""
        options = self.options
        if self.has_ignored_weights and options.weights is None:
            warn("edge weights are ignored: to use them, set --weights (weights=True)")
        zeros = 0 if options.wants_weights else self.zeros
        if options.signed and self.negatives:
            warn(f"left out {_counted((self.negatives, 'negative self-loop'))}")
        elif signs := _counted((self.negatives, "negative value"), (zeros, "zero value")):
            warn(f"left out {signs}: only a positive value is an edge")
        if self.floored * FLOOR > ROUNDING * self.total_weight:
            warn(
                f"the search cannot tell weights below {FLOOR:.2g} apart, and the bound is weak "
                "for them: multiply all weights by one large number"
            )
        way_out = "choose with --combine max, sum, mean or count"
        if not options.wants_weights:
            way_out = "to weigh a pair by its number of rows, set --combine count"
        if options.signed:  # whose rows are meant to add up, in either direction
            is_mirrored = arcs is None and self.rows == 2 * m > 0 and self.balance % 2**64 == 0
            if is_mirrored and options.combine is None:
                note(
                    "each pair is listed both ways, and weighs the sum: --combine mean halves that"
                )
            return
        if options.combine is None and self.differing_slots:
            pairs = _counted((self.differing_slots // 2, "pair"))
            warn(f"kept the largest weight of {pairs} with several: {way_out}")
        elif options.combine is None and (repeats := self._repeats(m, arcs)):
            warn(f"dropped {_counted((repeats, 'repeated edge'))}: {way_out}")
        if arcs is not None and arcs < 2 * m and options.directed is None:
            is_merged = arcs > m and options.combine is None and not self.differing_slots
            warn(
                "the graph is directed or asymmetric: each edge now counts in both directions"
                + f", and a pair that has both counts once; {way_out}" * is_merged
                + ". For directed modularity, set --directed (read_graph's directed=True)"
            )


def _counted(*counts: tuple[int, str]) -> str:
    return " and ".join(f"{count:,} {what}{'s' * (count > 1)}" for count, what in counts if count)
