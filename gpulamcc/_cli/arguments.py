"""The command's arguments. This module loads no heavy library, so that --help is quick."""

import argparse
import sys
from collections.abc import Callable, Sequence
from typing import NoReturn

from gpulamcc import __version__
from gpulamcc._core.effort import EFFORTS
from gpulamcc._core.errors import InputError
from gpulamcc._core.settings import (
    BOUNDS,
    COMBINES,
    DEVICES,
    FORMATS,
    LABELING_METHODS,
    METHODS,
    OBJECTIVES,
    PIVOTS,
)

DEFAULT_LAMS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 0.95)
DEFAULT_RESOLUTIONS = (0.25, 0.5, 0.75, 1, 1.5, 2, 4)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: object) -> None:
        # An abbreviation that works today would break when a later flag shares its start.
        super().__init__(allow_abbrev=False, **options)  # type: ignore[arg-type]

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")


def _number(text: str) -> float:
    """0.55 or 11/20."""
    try:
        numerator, slash, denominator = text.partition("/")
        return float(numerator) / float(denominator) if slash else float(text)
    except (ValueError, ZeroDivisionError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number such as 0.5 or 1/3") from None


def _numbers(text: str) -> list[float]:
    return [_number(part) for part in text.split(",") if part.strip()]


def _add_graph(command: argparse.ArgumentParser) -> None:
    command.add_argument("graph", metavar="GRAPH", help="a file, - for standard input, or example:")
    add = command.add_argument_group("reading the graph").add_argument
    add(
        "--weights",
        metavar="COLUMN",
        nargs="?",
        const=True,
        help="use the edges' weights, from this column or attribute",
    )
    add("--no-weights", dest="weights", action="store_const", const=False, help="ignore them")
    add("--combine", choices=COMBINES, help="how to merge the rows of one pair (default max)")
    add("--signed", action="store_const", const=True, help="read negative weights too")
    add("--threshold", type=_number, metavar="X", help="take this off each listed weight")
    add("--format", help=", ".join(FORMATS))
    add("--source", metavar="COLUMN", help="the column of one end, by name or counted from 1")
    add("--target", metavar="COLUMN", help="the column of the other end")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row is a header")
    add("--separator", metavar="CHAR", help="one character, or tab or space")
    add("--comments", metavar="CHARS", help="characters that start a comment line; '' for none")
    add("--encoding", metavar="NAME", help="the text's encoding, such as cp1250")
    add("--variable", metavar="NAME", help="the matrix to take from a .mat, .npz or .h5ad file")
    add(
        "--bipartite",
        action=argparse.BooleanOptionalAction,
        help="whether the two columns hold two kinds of vertices",
    )
    add("--directed", action=argparse.BooleanOptionalAction, help="keep direction, for modularity")
    add(
        "--layer",
        dest="layers",
        action="append",
        metavar="FILE|COLUMN",
        help="for modularity: one more layer, or the column of GRAPH that names the layers",
    )
    add("--layer-weights", type=_numbers, metavar="X,Y", help="one for each layer, in order")
    add("--vertices", metavar="FILE", help="all ids, so that vertices without edges are kept")


def _add_objective(command: argparse.ArgumentParser, *, is_sweep: bool = False) -> None:
    add = command.add_argument
    add("--objective", choices=OBJECTIVES, default="lambdacc", help="default lambdacc")
    if is_sweep:
        for name, usual in (("lam", DEFAULT_LAMS), ("resolution", DEFAULT_RESOLUTIONS)):
            default = f"default {','.join(map(str, usual))}"
            add(f"--{name}s", f"--{name}", type=_numbers, nargs="+", metavar="X", help=default)
        add("--thresholds", type=_numbers, nargs="+", metavar="X", help="sweep over these instead")
    else:
        add(
            "--lam",
            type=_number,
            help="for lambdacc: between 0 and 1 without weights (default 0.5)",
        )
        add("--resolution", type=_number, help="for modularity (default 1)")
    add("--node-weights", metavar="FILE", help="for lambdacc: a table of vertex and weight")


def _add_plot(command: argparse.ArgumentParser, usual: str) -> None:
    command.add_argument(
        "--plot", metavar="FILE", nargs="?", const=usual, help=f"draw it (default {usual})"
    )


def _add_work(
    command: argparse.ArgumentParser, *, one_lam: bool = True, is_timed: bool = True
) -> None:
    add = command.add_argument
    if one_lam:
        add("--certificate", metavar="FILE", help="save the proof of the bound (.npz)")
    add("--seed", type=int, default=0, help="the same seed gives the same result (default 0)")
    add("--device", choices=DEVICES, default="auto", help="default: a GPU if one works")
    add("--threads", type=int, metavar="T", help="CPU threads (default: all allowed cores)")
    if is_timed:
        add("--time-limit", type=float, metavar="SECONDS", help="keep improving for this long")


def _add_effort(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--effort", choices=EFFORTS, default="normal", help="of the search and the bound"
    )


def _add_runs(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--runs", type=int, default=1, metavar="K", help="the consensus of K runs, with stability"
    )


def _add_labels(command: argparse.ArgumentParser, name: str = "labels") -> None:
    add = command.add_argument
    add(name, metavar=name.upper(), help="a table of vertex and cluster, or a column of obs")
    add("--column", help=f"which column of {name.upper()} has the clusters")


def _add_bound_and_cluster(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    _add_effort(command)
    add("--bound", choices=BOUNDS, help="default: what suits the graph and the objective")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")
    add("--shards", type=int, metavar="S", help="with --scheduler: parts to cut the graph into")


def _add_method(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    _add_runs(command)
    add("--method", choices=METHODS, default="auto", help="default auto")
    add("--pivot", choices=PIVOTS, default="random", help="deterministic: the factor always holds")
    add("--eps", type=float, help="with --method lp: solve the LP to within 1 + EPS")


def _add_separations(add: Callable[..., object]) -> None:
    add(
        "--one-per", metavar="GROUPS", help="a table of vertex and group: a cluster has one of each"
    )
    add("--apart", metavar="PAIRS", help="a table of pairs that never share a cluster")


def _add_entities(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("graph", metavar="PAIRS", help="Splink's predictions, or a table of two ids and a score")
    add("records", metavar="RECORDS", nargs="?", help="all records, to keep those without a pair")
    add("--threshold", type=_number, default=0.3, metavar="P", help="default 0.3")
    add("--one-per-source", action="store_true", help="no source has duplicates")
    add("--apart", metavar="PAIRS", help="a table of pairs that are known to differ")
    add("--previous", metavar="FILE", help="earlier entities, whose cluster_id last")
    add("--weights", metavar="COLUMN", help="the column of the scores")
    add("--source", metavar="COLUMN", help="the column of one record's id")
    add("--target", metavar="COLUMN", help="the column of the other's")
    _add_work(command)
    _add_effort(command)
    _add_runs(command)
    add("--bound", choices=BOUNDS, help="none skips the proof")
    add("-o", "--output", metavar="FILE", help="save a row for each record (.csv, .parquet or -)")
    add("--changes", metavar="FILE", help="with --previous: save the entities that have changed")
    add("--review", metavar="FILE", help="save each record's margin, as a table or a page (.html)")


def _add_constraints(command: argparse.ArgumentParser, *, can_start: bool = True) -> None:
    add = command.add_argument_group("shaping the clusters").add_argument
    if can_start:
        add("--initial", metavar="LABELS", help="start from this clustering")
        add("--partial", action="store_true", help="--initial may lack vertices, and have others")
    add("--fixed", metavar="LABELS", help="labels that some vertices must keep to")
    add("--min-size", type=int, metavar="N", help="no cluster has fewer vertices")
    add("--max-size", type=int, metavar="N", help="no cluster has more vertices")
    add("--n-clusters", type=int, metavar="K", help="find this many, and choose the resolution")
    _add_separations(add)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="gpulamcc", description="Cluster a graph, and prove how close to optimal that is."
    )
    parser.add_argument("--version", action="version", version=f"gpulamcc {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary)
        if name not in ("doctor", "entities"):
            _add_graph(added)
        added.add_argument("--json", action="store_true", help="print one JSON object")
        return added

    cluster = command("cluster", "cluster a graph and bound the optimum")
    _add_objective(cluster)
    _add_work(cluster)
    _add_method(cluster)
    _add_bound_and_cluster(cluster)
    _add_constraints(cluster)
    cluster.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="save the labels (.csv, .parquet or -), or the graph with them (.graphml, .gexf)",
    )
    _add_plot(cluster, "clusters.png")

    update = command("update", "bring a clustering up to date, and keep its clusters' names")
    _add_labels(update, "previous")
    _add_objective(update)
    _add_work(update)
    _add_bound_and_cluster(update)
    _add_constraints(update, can_start=False)
    add = update.add_argument
    add("-o", "--output", metavar="FILE", help="save the labels, perhaps in place of PREVIOUS")
    add("--changes", metavar="FILE", help="save the table of the clusters that have changed")

    _add_entities(command("entities", "turn a record linker's scored pairs into entities"))

    levels = command("hierarchy", "cluster the large clusters again and again")
    _add_objective(levels)
    _add_work(levels, is_timed=False)
    _add_effort(levels)
    _add_runs(levels)
    add = levels.add_argument
    add("--max-size", type=int, default=1000, metavar="N", help="split larger ones (default 1000)")
    add("--bound", choices=BOUNDS, help="for the first level")
    add("-o", "--output", metavar="FILE", help="save the labels, a column per level")
    add("--communities", metavar="FILE", help="save a row for each vertex and distinct community")
    add(
        "--previous",
        metavar="FILE",
        help="update this file of -o or --communities, and keep its names",
    )

    label = command("label", "label edges weak and non-edges missing (LambdaSTC)")
    label.add_argument("--lam", type=_number, default=0.5, help="between 0 and 1 (default 0.5)")
    _add_work(label)
    label.add_argument("--method", choices=LABELING_METHODS, default="cover", help="default cover")
    label.add_argument(
        "-o", "--output", metavar="FILE", help="save the pairs (.csv, .parquet or -)"
    )

    certify = command("certify", "bound how far any tool's clustering is from optimal")
    _add_labels(certify)
    _add_objective(certify)
    _add_work(certify)
    _add_bound_and_cluster(certify)
    _add_separations(certify.add_argument)
    _add_plot(certify, "clusters.png")

    explain = command("explain", "tell which clusters of any tool's clustering to trust")
    _add_labels(explain)
    _add_objective(explain)
    _add_work(explain, one_lam=False, is_timed=False)
    _add_effort(explain)
    add = explain.add_argument
    add("--runs", type=int, metavar="K", help="searches to compare with (default 8; 0 for none)")
    add("--bound", choices=BOUNDS, help="default: what suits the graph and the objective")
    add(
        "-o",
        "--output",
        metavar="FILE",
        help="save a page (.html), the vertices' table, or the graph",
    )
    add("--vertex-table", metavar="FILE", help="save the table of the vertices")
    add("--cluster-table", metavar="FILE", help="save the table of the clusters")
    _add_separations(add)

    verify = command("verify", "check a certificate and print the bound that it proves")
    verify.add_argument("certificate", metavar="CERTIFICATE", help="a file from --certificate")
    _add_separations(verify.add_argument)

    sweep = command("sweep", "cluster at many values of lam or of the resolution")
    _add_objective(sweep, is_sweep=True)
    _add_work(sweep, one_lam=False)
    _add_method(sweep)
    _add_bound_and_cluster(sweep)
    _add_plot(sweep, "sweep.png")
    sweep.add_argument("-o", "--output", metavar="FILE", help="save the labels, a column per value")

    info = command("info", "show how a graph is read, and its size")
    info.add_argument("--wedges", action="store_true", help="also count open wedges and triangles")

    convert = command("convert", "write a binary graph, which opens without parsing")
    convert.add_argument("destination", metavar="OUTPUT", nargs="?", help="such as graph.lcc")
    convert.add_argument("-o", "--output", metavar="OUTPUT", help="the same, as a flag")

    command("doctor", "report the devices, and check every kernel on each")
    return parser


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        return _parser().parse_args(arguments)
    except InputError as error:
        flags = [flag for flag in ("--weights", "--plot") if flag in arguments[:-1]]
        if flags and "are required" in str(error):
            raise InputError(f"{error}; {flags[0]} takes the next word, so put it last") from None
        raise
