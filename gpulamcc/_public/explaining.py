"""`explain`: from a clustering to its report."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from gpulamcc._algorithms.agreement import agreement_among, stability_of
from gpulamcc._algorithms.auto import prove
from gpulamcc._algorithms.clusterings import evaluate
from gpulamcc._algorithms.explaining import PACKINGS, Explainer, Weights, fresh_runs
from gpulamcc._algorithms.outcome import Outcome
from gpulamcc._core.graph import GraphData
from gpulamcc._core.graph_face import Graph
from gpulamcc._core.settings import checked_integer
from gpulamcc._io.by_vertex import column_of_cells
from gpulamcc._io.labels import load_named_labels
from gpulamcc._io.output.tables import id_values, name_values
from gpulamcc._public.calls import Weights as WeightsOption
from gpulamcc._public.docstrings import OF_A_RESULT, documented
from gpulamcc._public.linking import Entities
from gpulamcc._public.problem import Problem
from gpulamcc._public.report import Report
from gpulamcc._public.request import Request
from gpulamcc._public.result import Result, aim_like
from gpulamcc._public.solving import result_of, start_run
from gpulamcc._report.findings import MOST_ON_MAP, Findings

_USUAL_RUNS = 8


def _numbers(values: np.ndarray | None, length: int) -> pa.Array:
    """With null for NaN."""
    return pa.nulls(length, pa.float64()) if values is None else pa.array(values, from_pandas=True)


def _named(names: pa.Array, clusters: np.ndarray) -> pa.Array:
    return names.take(pa.array(clusters, mask=clusters < 0))


def _shares(parts: np.ndarray, wholes: np.ndarray) -> np.ndarray:
    return np.asarray(np.divide(parts, wholes, np.full(len(parts), np.nan), where=wholes > 0))


def _shape(sizes: np.ndarray, weights: Weights) -> dict[str, Any]:
    smaller_side = np.minimum(weights.volume, weights.volume.sum() - weights.volume)
    return {
        "size": sizes,
        "weight_inside": weights.inside,
        "weight_out": weights.outside,
        "density": _numbers(_shares(weights.inside, sizes * (sizes - 1) / 2), len(sizes)),
        "conductance": _numbers(_shares(weights.boundary, smaller_side).clip(0, 1), len(sizes)),
    }


@documented(
    "Report: The Arrow tables `vertices` and `clusters`, and `save` for a page to look at.",
    runs="Fresh searches to compare with, for the stability; 0 skips that. By default 8, or those "
    "that a consensus was made of.",
    **OF_A_RESULT,
)
def explain(
    graph: Any,
    labels: Any,
    lam: float | None = None,
    *,
    objective: str | None = None,
    resolution: float | None = None,
    weights: WeightsOption = None,
    combine: str | None = None,
    node_weights: Any = None,
    signed: bool | None = None,
    threshold: float | None = None,
    vertices: Any = None,
    runs: int | None = None,
    seed: int = 0,
    device: str = "auto",
    threads: int | None = None,
    effort: str = "normal",
    bound: str | None = None,
    column: str | int | None = None,
    one_per: Any = None,
    apart: Any = None,
) -> Report:
    """Tell which clusters and vertices can be relied on, for a result or any tool's labels.

    With a result of `entities`, pass the same pairs and no other option.

    Stability is how well other runs of the search agree. A vertex's margin is what its cheapest
    move would add to the cost. A cluster's gap is the most that any clustering could gain in its
    component, and is known if the bound is one of stars, wedges or cycles.

    >>> edges = [(1, 2), (2, 3), (1, 3), (3, 4), (4, 5), (5, 6), (4, 6)]
    >>> report = explain(edges, ["a", "a", "a", "b", "b", "b"], lam=0.25)
    >>> report.clusters.select(["cluster", "stability", "nearest", "merge_cost"]).to_pylist()[0]
    {'cluster': 'a', 'stability': 1.0, 'nearest': 'b', 'merge_cost': 1.25}
    """
    objective, lam, resolution = aim_like(labels, objective, lam, resolution)
    request = Request.of(locals() | {"runs": 1})
    count = None if runs is None else checked_integer("runs", runs, 0)
    given, settings = column_of_cells(graph, labels), request.settings
    one_per, records = column_of_cells(graph, one_per), {}
    if isinstance(given, Entities) and not isinstance(graph, Graph | GraphData):
        problem, records = given._problem(graph, request.reading), given._records.columns()
        bound = bound or "cycles"
    else:
        problem = Problem.read(graph, request, node_weights)
    ids, n = problem.graph.ids, problem.graph.n
    labels, names = load_named_labels(given, ids, column)
    run, names = start_run(problem.graph, settings), name_values(names)
    if one_per is not None or apart is not None:
        problem = replace(problem, labels=labels).kept_apart(one_per, apart)
    goal = problem.objective(run, request.aim)
    clustering = evaluate(run, goal, labels)
    proven = prove(run, goal, clustering, bound_kind=bound, record=True)
    result = result_of(run, goal, settings, Outcome(clustering, proven), "explain")

    others = None
    if isinstance(given, Result) and given._is_for(result):
        others = given._runs if count is None and np.array_equal(given.ids, ids) else None
    elif isinstance(given, Result) and given._edge_count == problem.graph.m:
        given._warn_of_other_weights(result._objective)
    if others is None and count != 0:
        with run.phase("runs"):
            others = fresh_runs(run, goal, count or _USUAL_RUNS)
    of_vertices, of_clusters = stability_of(labels, others) if others else (None, None)

    explainer, has_gaps = (
        Explainer(run, goal, labels),
        proven.source in PACKINGS and not goal.attracts,
    )
    moves, merges, sizes = explainer.moves(), explainer.merges(), explainer.sizes
    sums = explainer.weights(with_attraction=has_gaps)
    of_each = {
        "vertex": id_values(problem.graph.id_array),
        "cluster": names.take(labels),
        "stability": _numbers(of_vertices, n),
        "margin": _numbers(moves.costs, n),
        "runner_up": _named(names, moves.targets),
    }
    clusters = {"cluster": names} | _shape(sizes, sums)
    clusters |= {
        "connected": explainer.are_connected(),
        "stability": _numbers(of_clusters, len(sizes)),
        "nearest": _named(names, merges.targets),
        "merge_cost": _numbers(merges.costs, len(sizes)),
        "gap": _numbers(explainer.gaps(sums, proven) if has_gaps else None, len(sizes)),
    }
    largest = np.argsort(-sizes, kind="stable")[:MOST_ON_MAP]
    findings = Findings(
        pa.table(of_each | records),
        pa.table(clusters),
        largest,
        explainer.links_among(largest),
        run_count=len(others or ()),
        agreement=agreement_among(others) if others and len(others) > 1 else None,
        edge_count=problem.graph.m,
        **{name: getattr(result, name) for name in Findings.OF_THE_RESULT},
    )
    return Report(findings, result)
