"""Gives a result the names of an earlier clustering, and tells what has become of each."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from gpulamcc._algorithms.lineage import Lineage
from gpulamcc._io.previous import Previous
from gpulamcc._public.result import Result

KINDS = ("born", "died", "merged", "split", "changed")


def _changes(previous: Previous, lineage: Lineage, names: pa.Array, sizes: np.ndarray) -> pa.Table:
    before = np.append(previous.sizes, 0)[lineage.predecessors]
    new = np.flatnonzero((lineage.kept != sizes) | (lineage.kept != before))
    is_ended = np.ones(len(previous.sizes) + 1, bool)
    is_ended[lineage.predecessors] = False
    old, is_heir = np.flatnonzero(is_ended[:-1]), lineage.predecessors[new] >= 0
    parents, successors = np.where(is_heir, -1, lineage.parents[new]), lineage.successors[old]
    kinds = np.append(
        np.where(
            is_heir,
            KINDS.index("changed"),
            np.where(parents < 0, KINDS.index("born"), KINDS.index("split")),
        ),
        np.where(successors < 0, KINDS.index("died"), KINDS.index("merged")),
    )
    others = [
        each.take(pa.array(rows, mask=rows < 0))
        for each, rows in ((previous.names, parents), (names, successors))
    ]
    before, size = np.append(before[new], previous.sizes[old]), np.append(sizes[new], 0 * old)
    kept = np.append(lineage.kept[new], 0 * old)
    columns = {
        "cluster": pa.concat_arrays([names.take(new), previous.names.take(old)]),
        "change": pa.array(KINDS).take(kinds),
        "size_before": before,
        "size": size,
        "joined": size - kept,
        "left": before - kept,
        "other": pa.concat_arrays(others),
    }
    return pa.table(columns).take(np.argsort(kinds, kind="stable"))


def named_after(previous: Previous, result: Result) -> Result:
    lineage = Lineage.of(previous.labels, len(previous.sizes), result.labels)
    places, is_fresh = lineage.predecessors.copy(), lineage.predecessors < 0
    places[is_fresh] = len(previous.sizes) + np.arange(count := int(is_fresh.sum()))
    names = pa.concat_arrays([previous.names, previous.fresh_names(count)]).take(places)
    changes = _changes(previous, lineage, names, np.bincount(result.labels))
    return replace(result, _names=names, changes=changes)
