"""What `explain` returns."""

from dataclasses import dataclass

import pyarrow as pa

from gpulamcc._io.output.atomic import PathLike, replacing
from gpulamcc._io.output.names import check_name
from gpulamcc._public.result import Result
from gpulamcc._report.findings import Findings
from gpulamcc._report.page import short_form, whole_page
from gpulamcc._report.summary import summary_of


def check_report_name(path: PathLike) -> None:
    check_name(path, "a report", (".html", ".htm"))


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """Which clusters and vertices of a clustering can be relied on.

    Attributes
    ----------
    vertices : pyarrow.Table
        vertex, cluster, stability, margin and runner_up.
    clusters : pyarrow.Table
        cluster, size, weight_inside, weight_out, density, conductance, connected, stability,
        nearest, merge_cost and gap.
    """

    _findings: Findings
    _result: Result

    @property
    def vertices(self) -> pa.Table:
        return self._findings.vertices

    @property
    def clusters(self) -> pa.Table:
        return self._findings.clusters

    def save(self, path: PathLike) -> None:
        """Write one HTML page, which needs no network."""
        check_report_name(path)
        page = whole_page(self._findings).encode(errors="replace")
        with replacing(path) as file:
            file.write(page)

    def _repr_html_(self) -> str:
        return short_form(self._findings)

    def __repr__(self) -> str:
        return "\n".join(summary_of(self._findings))
