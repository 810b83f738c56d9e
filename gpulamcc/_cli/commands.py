"""What each subcommand does."""

import dataclasses
import os
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa

from gpulamcc._cli import plot
from gpulamcc._cli.doctor import examine_devices
from gpulamcc._cli.report import fields_of, show, show_sweep
from gpulamcc._core.errors import InputError
from gpulamcc._core.graph import Graph
from gpulamcc._core.settings import Settings
from gpulamcc._io.atomic import check_writable
from gpulamcc._io.binary import BinaryFile
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.tables_out import id_values, write_table
from gpulamcc._proof.certificate import Certificate
from gpulamcc._public import calls
from gpulamcc._public.result import Labeling, Result
from gpulamcc._public.solving import objectives_of

_DEFAULTS = dataclasses.asdict(Settings())


class Command:
    def __init__(self, parsed: Namespace, release_warnings: Callable[[], None]) -> None:
        self._given: dict[str, Any] = vars(parsed)
        self._json = parsed.json
        self._release_warnings = release_warnings
        self._read_seconds: dict[str, float] = {}

    def run(self) -> int:
        return getattr(self, f"_{self._given['command']}")() or 0

    def _picked(self, kind: type) -> dict[str, Any]:
        """The arguments that are fields of this dataclass."""
        names = (field.name for field in dataclasses.fields(kind))
        return {name: self._given[name] for name in names if name in self._given}

    def _read(self) -> Graph:
        started = time.monotonic()
        graph = calls.read_graph(self._given["graph"], **self._picked(ReadOptions))
        self._read_seconds = {"read": time.monotonic() - started}
        self._release_warnings()
        return graph

    def _check_outputs(self, *names: str) -> None:
        """Outputs must be writable, and must not replace an input or one another. Only labels
        may replace the labels that they improve on."""
        paths = {
            name: os.path.realpath(os.path.expanduser(path))
            for name in ("graph", "labels", "initial", *names)
            if (path := self._given.get(name)) is not None
        }
        for name in (name for name in names if name in paths):
            others = paths.keys() - {name, "initial" if name == "output" else name}
            if any(paths[other] == paths[name] for other in others):
                path = self._given[name]
                raise InputError(f"cannot write {path}: the command already uses that file")
            check_writable(self._given[name])

    def _options(self) -> dict[str, Any]:
        """The call's options, checked before the graph is read."""
        options = self._picked(Settings)
        if "certificate" in options:
            options["certificate"] = options["certificate"] is not None
        is_labeling = self._given["command"] == "label"  # whose methods are others
        Settings(**{k: v for k, v in options.items() if not (is_labeling and k == "method")})
        objectives_of([self._given.get("lam", 0.5)])
        self._check_outputs("output", "certificate", "plot")
        return options

    @contextmanager
    def _placed(self, options: dict[str, Any]) -> Iterator[tuple[Any, Any, dict[str, Any]]]:
        """The module that does the work, here or on a Dask cluster, its graph and its options."""
        if self._given["scheduler"] is None:
            if self._given["shards"] is not None:
                raise InputError("--shards goes only with --scheduler")
            yield calls, self._read(), options
            return
        from gpulamcc import distributed
        from gpulamcc._dask.connection import connect

        for name in ("method", "pivot", "eps", "time_limit", "initial"):
            if options.pop(name, _DEFAULTS.get(name)) != _DEFAULTS.get(name):
                raise InputError(f"--{name.replace('_', '-')} does not go with --scheduler")
        for name, value in self._picked(ReadOptions).items():
            if name in ("source", "target"):
                options[name] = value
            elif value is not None:
                raise InputError(f"--{name} does not go with --scheduler: convert the graph first")
        with connect(self._given["scheduler"]) as client:
            options |= {"client": client, "shards": self._given["shards"]}
            yield distributed, self._given["graph"], options

    def _finish(self, result: Result | Labeling, n: int) -> None:
        if self._given.get("output") is not None:
            result.save(self._given["output"])
        if result.certificate is not None:
            result.certificate.save(self._given["certificate"])
        fields = fields_of(result, n)
        show(fields | {"seconds": self._read_seconds | fields["seconds"]}, self._json)

    def _cluster(self) -> None:
        options = self._options() | {"initial": self._given["initial"]}
        with self._placed(options) as (module, graph, options):
            result = module.cluster(graph, self._given["lam"], **options)
        self._finish(result, len(result.labels))

    def _label(self) -> None:
        options, graph = self._options(), self._read()
        self._finish(calls.label_edges(graph, self._given["lam"], **options), graph.n)

    def _certify(self) -> None:
        with self._placed(self._options()) as (module, graph, options):
            result = module.certify(graph, self._given["labels"], self._given["lam"], **options)
        self._finish(result, len(result.labels))

    def _verify(self) -> None:
        certificate = Certificate.load(self._given["certificate"])
        bound = calls.verify(self._read(), certificate)
        stars = len(certificate.centers)
        show(
            {"valid": True, "lam": certificate.lam, "stars": stars, "lower_bound": bound},
            self._json,
        )

    def _sweep(self) -> None:
        lams = list(dict.fromkeys(lam for group in self._given["lams"] for lam in group))
        if not objectives_of(lams):
            raise InputError("--lams needs at least one number")
        if self._given["plot"] is not None:
            plot.check_can_draw(self._given["plot"])
        with self._placed(self._options()) as (module, graph, options):
            results: list[Result] = module.sweep(graph, lams, **options)
        if self._given["output"] is not None:
            columns = {f"cluster_{result.lam!r}": result.labels for result in results}
            write_table(
                pa.table({"vertex": id_values(results[0].ids)} | columns), self._given["output"]
            )
        if self._given["plot"] is not None:
            plot.draw_sweep(results, os.path.basename(self._given["graph"]), self._given["plot"])
        show_sweep([fields_of(result, len(result.labels)) for result in results], self._json)

    def _info(self) -> None:
        graph = self._read()
        degrees = np.diff(graph.offsets)
        fields = {
            "n": graph.n,
            "m": graph.m,
            "isolated": int(np.count_nonzero(degrees == 0)),
            "mean_degree": round(2 * graph.m / max(graph.n, 1), 3),
            "max_degree": int(degrees.max(initial=0)),
            "first_ids": np.asarray(graph._ids[:5]).tolist(),
        }
        show(
            fields | (calls.count_wedges(graph)._asdict() if self._given["wedges"] else {}),
            self._json,
        )

    def _convert(self) -> None:
        paths = [self._given[name] for name in ("destination", "output") if self._given[name]]
        if len(paths) != 1:
            raise InputError("name one output, as in: gpulamcc convert edges.csv graph.lcc")
        self._check_outputs("destination", "output")
        calls.convert(self._given["graph"], paths[0], **self._picked(ReadOptions))
        written = BinaryFile.open(os.path.expanduser(paths[0]))
        show({"n": len(written.ids), "m": int(written.offsets[-1]) // 2}, self._json)

    def _doctor(self) -> int:
        report, is_sound = examine_devices()
        show(report, self._json)
        return 0 if is_sound else 1
