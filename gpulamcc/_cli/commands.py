"""What each subcommand does."""

import dataclasses
import os
import sys
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from gpulamcc._cli import plots
from gpulamcc._cli.arguments import DEFAULT_LAMS, DEFAULT_RESOLUTIONS
from gpulamcc._cli.doctor import examine_devices
from gpulamcc._cli.messages import Messages
from gpulamcc._cli.outputs import Outputs, names_a_page
from gpulamcc._cli.report import fields_of, show, show_report, show_sweep, sweep_fields
from gpulamcc._core.compatibility import NOT_ON_DASK
from gpulamcc._core.constraints import Constraints
from gpulamcc._core.errors import InputError
from gpulamcc._core.graph import GraphData
from gpulamcc._core.objective import Aim, Objective
from gpulamcc._core.settings import Settings, checked_integer
from gpulamcc._io.by_vertex import column_of_cells
from gpulamcc._io.detection import binary_format
from gpulamcc._io.formats.binary import BinaryFile
from gpulamcc._io.graphs import load_graph
from gpulamcc._io.layer_column import has_column
from gpulamcc._io.layers import load_layers
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.output.atomic import STANDARD_OUTPUT
from gpulamcc._io.output.tables import id_values, write_table
from gpulamcc._io.separations import load_separations
from gpulamcc._io.source import opened
from gpulamcc._proof.certificate import Certificate
from gpulamcc._proof.checker import verified
from gpulamcc._proof.subject import read_subject
from gpulamcc._public import calls, wedge_calls
from gpulamcc._public.explaining import explain
from gpulamcc._public.levels import communities_of
from gpulamcc._public.linking import entities
from gpulamcc._public.request import fields_in
from gpulamcc._public.result import Labeling, Result
from gpulamcc._public.thresholds import sweep_thresholds
from gpulamcc._public.updating import update

_DEFAULTS = dataclasses.asdict(Settings())
_READ_ON_DASK = (
    *("source", "target", "weights", "combine"),
    *("bipartite", "signed", "threshold", "directed"),
)
_KNOBS = ("objective", "lam", "resolution")
_SWEPT = ("lams", "resolutions", "thresholds")
_SHAPING = ("partial", *(field.name for field in dataclasses.fields(Constraints)))


def _first_edges(graph: GraphData, count: int = 3) -> list[list[Any]]:
    """In the order of the ids, each with its weight if it has one."""
    slots = np.arange(min(2 * count, len(graph.indices)))
    rows = np.searchsorted(graph.offsets, slots, "right") - 1
    slots = slots[rows < graph.indices[slots]][:count]
    columns = [
        [np.asarray(graph.ids[at : at + 1]).item() for at in ends]
        for ends in (rows[slots], graph.indices[slots])
    ]
    if graph.weights is not None:
        columns.append([float(str(weight)) for weight in graph.weights[slots]])
    return [list(edge) for edge in zip(*columns, strict=True)]


class Command:
    def __init__(self, parsed: Namespace, messages: Messages) -> None:
        self._given: dict[str, Any] = vars(parsed)
        self._json, self._outputs = parsed.json, Outputs(self._given)
        self._messages = messages
        self._read_seconds: dict[str, float] = {}

    def run(self) -> int:
        status: int | None = getattr(self, f"_{self._given['command']}")()
        return status or 0

    def _report(self, show_it: Callable[[Any, bool], None], fields: Any) -> None:
        """Beside a table on standard output, it goes to standard error."""
        with redirect_stdout(sys.stderr if self._outputs.main is STANDARD_OUTPUT else sys.stdout):
            show_it(fields, self._json)

    def _picked(self, kind: type) -> dict[str, Any]:
        return fields_in(self._given, kind)

    @cached_property
    def _layer_column(self) -> str | None:
        """One --layer that is no file may be a column of GRAPH."""
        names, graph = self._given.get("layers") or [], self._given["graph"]
        if len(names) != 1 or os.path.exists(os.path.expanduser(names[0])) or names[0] == "-":
            return None
        try:
            if graph == "-" or names[0].isdecimal() or has_column(graph, names[0]):
                return str(names[0])
        except InputError:  # reading the graph will tell what is wrong with it
            return None
        raise InputError(f"--layer {names[0]} is no file, and no column of {graph}")

    def _layers(self) -> list[str]:
        """The files: none, or all with GRAPH first."""
        if not (names := self._given.get("layers")) and self._given.get("layer_weights"):
            raise InputError("--layer-weights goes only with --layer")
        return [self._given["graph"], *([] if self._layer_column else names)] if names else []

    def _read(self, proof: Certificate | None = None) -> GraphData:
        started, options = time.monotonic(), self._picked(ReadOptions)
        options["layer"] = self._layer_column
        if proof is None:
            reading = ReadOptions.for_objective(self._given.get("objective"), **options)
        else:
            reading = proof._reading(**options)
        if layers := self._layers():
            given = layers[0] if self._layer_column else layers
            graph = load_layers(given, self._given["layer_weights"], reading)
        elif proof is not None:
            graph = read_subject(self._given["graph"], proof, reading)
        else:
            graph = load_graph(self._given["graph"], reading)
        self._read_seconds = {"read": time.monotonic() - started}
        self._messages.say_held()
        return graph

    def _options(self) -> dict[str, Any]:
        """The call's options, checked before the graph is read."""
        options = self._picked(Settings)
        if "certificate" in options:
            options["certificate"] = options["certificate"] is not None
        own = {"label": "method", "explain": "runs"}.get(self._given["command"])  # other values
        Settings(**{name: value for name, value in options.items() if name != own})
        self._outputs.check(self._layers())
        if self._given.get("plot") is not None:
            plots.check_can_draw(self._given["plot"])
        return options

    def _may_have_weights(self) -> bool:
        """Without reading the graph. A binary one, which may be piped in, brings its own."""
        path = self._given["graph"]
        flags = ("weights", "node_weights", "combine", "signed", "directed", "layers", "thresholds")
        if any(map(self._given.get, flags)) or self._given["threshold"] is not None or path == "-":
            return True
        if not os.path.isfile(path := os.path.expanduser(path)):
            return os.path.exists(path)
        with opened(path) as source:
            return binary_format(source) == "binary"

    def _objective(self, *knobs: str) -> dict[str, Any]:
        given = {name: self._given[name] for name in ("objective", *knobs)}
        aims = Aim.each_of(*given.values()) if "lams" in knobs else [Aim.of(*given.values())]
        if not aims:
            raise InputError("a sweep needs at least one number")
        if given["objective"] == "lambdacc" and not self._may_have_weights():
            for aim in aims:
                Objective.of(aim.value)
        if (node_weights := self._given["node_weights"]) is not None:
            given["node_weights"] = column_of_cells(self._given["graph"], node_weights)
        return given

    @contextmanager
    def _placed(self, options: dict[str, Any]) -> Iterator[tuple[Any, Any, dict[str, Any]]]:
        """The module that does the work, here or on a Dask cluster, its graph and its options."""
        if self._given["scheduler"] is None:
            if self._given["shards"] is not None:
                raise InputError("--shards goes only with --scheduler")
            if options.pop("certificate", False):
                options["certificate_file"] = self._given["certificate"]
            yield calls, self._read(), options
            return
        from gpulamcc import distributed
        from gpulamcc._dask.connection import connect

        if self._given.get("plot") is not None and self._given["command"] != "sweep":
            raise InputError("--plot needs the graph here, so it does not go with --scheduler")
        for name in NOT_ON_DASK:
            if options.pop(name, _DEFAULTS.get(name)) != _DEFAULTS.get(name):
                raise InputError(f"--{name.replace('_', '-')} does not go with --scheduler")
        if self._layers():
            raise InputError("--layer does not go with --scheduler: convert the graph first")
        for name, value in self._picked(ReadOptions).items():
            if name in _READ_ON_DASK:
                options[name] = value
            elif value is not None:
                raise InputError(f"--{name} does not go with --scheduler: convert the graph first")
        with connect(self._given["scheduler"]) as client:
            options |= {"client": client, "shards": self._given["shards"]}
            yield distributed, self._given["graph"], options

    def _finish(self, result: Result | Labeling, graph: Any, n: int) -> None:
        if result.certificate is not None:
            result.certificate.save(self._given["certificate"])
        if self._outputs.main is not None:  # or the table would be made for nothing
            self._outputs.save(result.to_table(), graph)
        fields = fields_of(result, n)
        self._report(show, fields | {"seconds": self._read_seconds | fields["seconds"]})

    def _finish_clustering(self, result: Result, graph: Any) -> None:
        self._finish(result, graph, len(result.labels))
        if self._given["plot"] is not None:
            plots.draw_clusters(
                result, graph, os.path.basename(self._given["graph"]), self._given["plot"]
            )

    def _cluster(self) -> None:
        objective = self._objective("lam", "resolution")
        knobs = {name: objective[name] for name in _KNOBS}
        Constraints(**self._picked(Constraints)).check_with(self._given["method"], **knobs)
        options = self._options() | {name: self._given[name] for name in _SHAPING}
        for name in ("initial", "fixed", "one_per"):
            options[name] = column_of_cells(self._given["graph"], self._given[name])
        with self._placed(options) as (module, graph, options):
            result = module.cluster(graph, **objective, **options)
        self._finish_clustering(result, graph)

    def _update(self) -> None:
        objective = self._objective("lam", "resolution")
        wishes = self._picked(Constraints)
        Constraints(**wishes).check_with("louvain", **{k: objective[k] for k in _KNOBS})
        options = objective | self._options() | wishes | {"column": self._given["column"]}
        for name in ("previous", "fixed", "one_per"):
            options[name] = column_of_cells(self._given["graph"], self._given[name])
        with self._placed(options) as (module, graph, options):
            result = (update if module is calls else module.update)(graph, **options)
        if self._given["changes"] is not None:
            write_table(result.changes, self._given["changes"])
        self._finish(result, graph, len(result.labels))

    def _write_columns(self, prefix: str, results: dict[str, Result]) -> None:
        if self._outputs.main is not None:
            ids = id_values(next(iter(results.values())).ids)
            columns = {f"{prefix}_{name}": result._named_labels for name, result in results.items()}
            stable = {name: r.stability for name, r in results.items() if r.stability is not None}
            columns |= {f"stability_{name}": stability for name, stability in stable.items()}
            write_table(pa.table({"vertex": ids} | columns), self._outputs.main)

    def _hierarchy(self) -> None:
        options = self._objective("lam", "resolution") | self._options()
        max_size = checked_integer("max_size", self._given["max_size"], 1)
        previous = self._given["previous"]
        levels = calls.hierarchy(self._read(), max_size=max_size, previous=previous, **options)
        if self._given["communities"] is not None:
            write_table(communities_of(levels), self._given["communities"])
        if levels[0].certificate is not None:
            levels[0].certificate.save(self._given["certificate"])
        self._write_columns("level", {str(at): level for at, level in enumerate(levels)})
        self._report(
            show_sweep,
            [{"level": at} | fields_of(each, len(each.labels)) for at, each in enumerate(levels)],
        )

    def _label(self) -> None:
        Objective.of(self._given["lam"])
        options, graph = self._options(), self._read()
        self._finish(wedge_calls.label_edges(graph, self._given["lam"], **options), graph, graph.n)

    def _separations(self) -> dict[str, Any]:
        one_per = column_of_cells(self._given["graph"], self._given["one_per"])
        return {"one_per": one_per, "apart": self._given["apart"]}

    def _entities(self) -> None:
        given, options = self._given, self._options()
        if given["changes"] is not None and given["previous"] is None:
            raise InputError("--changes goes only with --previous")
        if given["review"] is not None and given["graph"] == "-":
            raise InputError("--review reads the pairs again: name a file")
        names = ("threshold", "one_per_source", "apart", "previous", "weights", "source", "target")
        result = entities(
            given["graph"], given["records"], **options, **{k: given[k] for k in names}
        )
        self._messages.say_held()
        if given["changes"] is not None:
            write_table(result.changes, given["changes"])
        self._finish(result, None, len(result.labels))
        if given["review"] is not None:
            work = {
                name: options[name] for name in ("seed", "device", "threads", "effort", "bound")
            }
            report = explain(given["graph"], result, **work)
            if names_a_page(given["review"]):
                report.save(given["review"])
            else:
                write_table(report.vertices.sort_by("margin"), given["review"])

    def _certify(self) -> None:
        objective = self._objective("lam", "resolution")
        labels = column_of_cells(self._given["graph"], self._given["labels"])
        with self._placed(self._options() | self._separations()) as (module, graph, options):
            column = self._given["column"]
            result = module.certify(graph, labels, column=column, **objective, **options)
        self._finish_clustering(result, graph)

    def _explain(self) -> None:
        options = self._objective("lam", "resolution") | self._options() | self._separations()
        if options["runs"] is not None:
            checked_integer("runs", options["runs"], 0)
        labels = column_of_cells(self._given["graph"], self._given["labels"])
        report = explain(graph := self._read(), labels, column=self._given["column"], **options)
        if self._outputs.is_page:
            report.save(self._given["output"])
        else:
            self._outputs.save(report.vertices, graph)
        for name, table in (("vertex_table", report.vertices), ("cluster_table", report.clusters)):
            if self._given[name] is not None:
                write_table(table, self._given[name])
        self._report(show_report, report)

    def _verify(self) -> None:
        proof = Certificate._opened(self._given["certificate"])
        graph = self._read(proof)
        proven = verified(graph, proof, load_separations(**self._separations(), ids=graph.ids))
        fields: dict[str, Any] = {"valid": True, "lam": proof.lam, "stars": len(proof.centers)}
        if proof.blocks is not None:
            fields["cells"] = proof.blocks.shape[0]
        if proof.path_shares is not None:
            fields["paths"] = len(proof.path_shares)
        fields |= {"lower_bound": float(proven.cost), "objective": proof.objective}
        for name in ("node_weights", "one_per", "apart"):
            if getattr(proof, name) is not None:
                fields[name] = True
        show(
            fields | {"resolution": proof.resolution, "modularity_bound": proven.modularity},
            self._json,
        )

    def _swept_knobs(self) -> list[Result]:
        objective = self._objective("lams", "resolutions")
        with self._placed(self._options()) as (module, graph, options):
            return list(module.sweep(graph, **objective, **options))

    def _swept_thresholds(self) -> list[Result]:
        given, options = self._given, self._options()
        if given["scheduler"] is not None or given["shards"] is not None or self._layers():
            raise InputError("--thresholds does not go with --scheduler or --layer")
        if not given["thresholds"]:
            raise InputError("a sweep needs at least one number")
        arguments = {name: given[name] for name in ("graph", "objective", *_SWEPT)}
        arguments["node_weights"] = column_of_cells(given["graph"], given["node_weights"])
        results = sweep_thresholds(arguments | options | self._picked(ReadOptions))
        self._messages.say_held()
        return results

    def _sweep(self) -> None:
        given = self._given
        for name in (name for name in _SWEPT if given[name] is not None):
            given[name] = list(dict.fromkeys(value for group in given[name] for value in group))
        if given["thresholds"] is None:
            is_lam = given["objective"] == "lambdacc"
            name, usual = ("lams", DEFAULT_LAMS) if is_lam else ("resolutions", DEFAULT_RESOLUTIONS)
            given[name] = list(usual) if given[name] is None else given[name]
        results = self._swept_knobs() if given["thresholds"] is None else self._swept_thresholds()
        self._write_columns("cluster", {repr(result._knob[1]): result for result in results})
        if given["plot"] is not None:
            plots.draw_sweep(results, os.path.basename(given["graph"]), given["plot"])
        self._report(show_sweep, sweep_fields(results))

    def _info(self) -> None:
        graph = self._read()
        degrees = np.diff(graph.offsets)
        fields = {
            "n": graph.n,
            "m": graph.m,
            "isolated": int(np.count_nonzero(degrees == 0)),
            "self_loops": 0 if graph.loops is None else int(np.count_nonzero(graph.loops)),
            "mean_degree": round(2 * graph.m / max(graph.n, 1), 3),
            "max_degree": int(degrees.max(initial=0)),
            "first_ids": np.asarray(graph.ids[:5]).tolist(),
            "first_edges": _first_edges(graph),
            "weighted": graph.has_own_weights,
            "directed": graph.is_directed,
            "layers": graph.layer_count,
            "signed": graph.is_signed,
            "read_as": self._messages.notes or None,
        }
        show(
            fields | (wedge_calls.count_wedges(graph)._asdict() if self._given["wedges"] else {}),
            self._json,
        )

    def _convert(self) -> None:
        paths = [self._given[name] for name in ("destination", "output") if self._given[name]]
        if len(paths) != 1:
            raise InputError("name one output, as in: gpulamcc convert edges.csv graph.lcc")
        if self._outputs.main is STANDARD_OUTPUT:
            raise InputError("a binary graph cannot go to standard output: name a file")
        self._outputs.check(self._layers())
        if self._layers():
            calls.convert(self._read(), paths[0])
        else:
            calls.convert(self._given["graph"], paths[0], **self._picked(ReadOptions))
        written = BinaryFile.open(os.path.expanduser(paths[0]))
        show({"n": len(written.ids), "m": int(written.offsets[-1]) // 2}, self._json)

    def _doctor(self) -> int:
        report, is_sound = examine_devices()
        show(report, self._json)
        return 0 if is_sound else 1
