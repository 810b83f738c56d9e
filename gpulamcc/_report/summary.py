"""A report in a few plain sentences."""

import math

import numpy as np

from gpulamcc._report.findings import FIRM, LOOSE, Findings, numbers_in


def _counted(count: int | np.integer, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def _share(part: float | np.integer, whole: float) -> str:
    """Only all is 100%, and only nothing is 0%."""
    share = part / max(whole, 1)
    return "under 1%" if 0 < share < 0.005 else "over 99%" if 0.995 <= share < 1 else f"{share:.0%}"


def _of_stability(findings: Findings, sizes: np.ndarray) -> list[str]:
    if not findings.run_count:
        return ["Stability was not measured."]
    stability, n = numbers_in(findings.clusters, "stability"), sizes.sum()
    # A vertex that is alone in every run says little about the clusters.
    is_counted = sizes > 1 if (sizes > 1).any() else sizes > 0
    firm, loose = is_counted & (stability >= FIRM), is_counted & (stability <= LOOSE)
    which = " of two or more vertices" * (not is_counted.all())
    of_vertices = numbers_in(findings.vertices, "stability")
    return [
        f"Beside {_counted(findings.run_count, 'run')} of the search, {firm.sum():,} of the "
        f"{_counted(is_counted.sum(), 'cluster')}{which} come back, with "
        f"{_share(sizes[firm].sum(), n)} of the vertices. {loose.sum():,} dissolve, with "
        f"{_share(sizes[loose].sum(), n)}.",
        f"{_share((of_vertices == 1).sum(), n).capitalize()} of the vertices stay with their "
        f"cluster in every run, and {_share((of_vertices <= 0.5).sum(), n)} in half or fewer.",
    ]


def _of_quality(findings: Findings) -> str:
    has_bound = findings.bound_source != "none"
    if findings.modularity is not None and findings.modularity_bound is not None:
        found = f"Modularity at resolution {findings.resolution:g} is {findings.modularity:.4f}"
        limit = (
            f"no clustering has more than {math.ceil(findings.modularity_bound * 1e4) / 1e4:.4f}"
        )
    else:
        at = f" at λ = {findings.lam:g}" * (findings.objective == "lambdacc")
        found = f"The cost{at} is {findings.cost:,.6g}"
        limit = f"no clustering costs less than {findings.lower_bound:,.6g}"
    if findings.optimal:
        return f"{found}, which is proven to be the best possible."
    return f"{found}, and {limit}." if has_bound else f"{found}."


def summary_of(findings: Findings) -> list[str]:
    sizes, n = numbers_in(findings.clusters, "size"), findings.vertices.num_rows
    lines = [
        f"{_counted(len(sizes), 'cluster')} of {_counted(n, 'vertex', 'vertices')}, in a graph of "
        f"{_counted(findings.edge_count, 'edge')}.",
        *(_of_stability(findings, sizes) if n else []),
        _of_quality(findings),
    ]
    if len(sizes) and not findings.clusters["gap"].null_count and not findings.optimal:
        proven = np.count_nonzero(numbers_in(findings.clusters, "gap") == 0)
        lines.append(
            f"Clusters in a component that is proven optimal: {proven:,} of {len(sizes):,}."
        )
    if misplaced := np.count_nonzero(numbers_in(findings.vertices, "margin") < 0):
        lines.append(f"{_counted(misplaced, 'vertex', 'vertices')} would lower the cost by moving.")
    if apart := np.count_nonzero(numbers_in(findings.clusters, "connected") == 0):
        lines.append(f"{_counted(apart, 'cluster is', 'clusters are')} not connected.")
    return lines
