"""The files that a command writes: checked before the work, and then written."""

import os
import sys
from typing import Any

import pyarrow as pa

from gpulamcc._core.errors import InputError
from gpulamcc._core.graph import GraphData
from gpulamcc._io.output.atomic import STANDARD_OUTPUT, check_writable
from gpulamcc._io.output.drawings import is_drawing, write_drawing
from gpulamcc._io.output.names import check_certificate_name, check_table_name, endings_of
from gpulamcc._io.output.tables import write_table
from gpulamcc._public.report import check_report_name

_INPUTS = (
    "graph",
    "labels",
    "previous",
    "initial",
    "fixed",
    "node_weights",
    "vertices",
    "records",
    "one_per",
    "apart",
)
_OUTPUTS = (
    "output",
    "destination",
    "certificate",
    "plot",
    "vertex_table",
    "cluster_table",
    "review",
    "changes",
    "communities",
)
# Only labels may replace the labels that they improve on.
_MAY_REPLACE = {"output": ("initial", "previous"), "communities": ("previous",)}
_WRITES_DRAWINGS = ("cluster", "update", "explain")


def names_a_page(path: str) -> bool:
    return endings_of(path)[0] in (".html", ".htm")


class Outputs:
    def __init__(self, given: dict[str, Any]) -> None:
        self._given = given
        self.main: str | None = (
            STANDARD_OUTPUT if given.get("output") == "-" else given.get("output")
        )

    @property
    def is_page(self) -> bool:
        return self._given["command"] == "explain" and names_a_page(self.main or "")

    def check(self, layers: list[str]) -> None:
        """Outputs must be writable, and must not replace an input or one another."""
        named = {name: self._given.get(name) for name in (*_INPUTS, *_OUTPUTS)}
        named |= {f"layer {at}": path for at, path in enumerate(layers)}
        paths = {
            name: os.path.realpath(os.path.expanduser(path))
            for name, path in named.items()
            if path is not None and (name, path) != ("output", "-")
        }
        if self.main is STANDARD_OUTPUT and sys.stdout is None:
            raise InputError("cannot write to standard output: it is closed")
        for name in (name for name in _OUTPUTS if name in paths):
            others, path = paths.keys() - {name, *_MAY_REPLACE.get(name, ())}, self._given[name]
            if any(paths[other] == paths[name] for other in others):
                raise InputError(f"cannot write {path}: the command already uses that file")
            self._check_name(name, path)
            check_writable(path)

    def _check_name(self, option: str, path: str) -> None:
        command = self._given["command"]
        if option == "certificate":
            check_certificate_name(path)
        elif (option == "output" and self.is_page) or (option == "review" and names_a_page(path)):
            check_report_name(path)
        elif option == "output" and command in _WRITES_DRAWINGS and is_drawing(path):
            if self._given.get("scheduler") is not None:
                raise InputError(f"{path} needs the graph here, so it does not go with --scheduler")
        elif option != "plot" and command != "convert":
            check_table_name(path)

    def save(self, table: pa.Table, graph: GraphData) -> None:
        """As the main output, if there is one."""
        if self.main is not None and is_drawing(self.main):
            write_drawing(graph, table, self.main)
        elif self.main is not None:
            write_table(table, self.main)
