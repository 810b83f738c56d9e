"""The options that many calls share are described once, and put into each call's docstring."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

_Call = TypeVar("_Call", bound=Callable[..., Any])

_BY_VERTEX = "A sequence in the order of the graph's ids, a dict or Series by id, or a file"
_OPTIONS = {
    "graph": "A Graph, a path, a list of edges, or a graph, matrix or table of another library.",
    "labels": f"A clustering. {_BY_VERTEX}, or a list of sets of ids.",
    "column": "The column with the clusters, if `labels` is a table of many.",
    "objective": '"lambdacc", "modularity", or "correlation" for a signed graph.',
    "lam": 'For "lambdacc": the density that a cluster must pass, 0.5 by default. It is the '
    "resolution of CPM, and lies between 0 and 1 unless there are weights.",
    "resolution": 'For "modularity", 1 by default. A larger one gives smaller clusters.',
    "lams": 'For "lambdacc": the values of lam.',
    "resolutions": 'For "modularity": the resolutions.',
    "weights": "True to use the edges' weights, or the name of their column or attribute. False "
    "ignores them without a warning.",
    "combine": 'How the rows of one pair merge: "max", "sum", "mean" or "count".',
    "node_weights": f'For "lambdacc": a pair repels by lam times their product. {_BY_VERTEX}.',
    "signed": "True to read negative weights too. Modularity is then that of Gómez et al. (2009).",
    "threshold": "Is taken off each listed weight, so that lower scores count against a pair.",
    "thresholds": "Values of `threshold`, in place of lams or resolutions, or beside one of those.",
    "vertices": "All ids, so that vertices without edges are kept: a list, a table or a file.",
    "layer": "The column that names each edge's layer, for modularity.",
    "one_per": "Groups for some or all vertices, in any form of `fixed`. A cluster has at most one "
    "vertex of each.",
    "apart": "Pairs of ids that never share a cluster: a list, a table or a file.",
    "method": '"auto" searches locally, and for lam >= 0.5 also guarantees a factor of 6. '
    '"louvain" only searches. "exact" solves small graphs. "cfp", "lp", "lp-triangle" and '
    '"lp-full" are those of Bengali and Veldt (2023).',
    "effort": '"quick", "normal" or "thorough": the work of the search and of the bound. Thorough '
    "takes about ten times as long as normal. Unlike time_limit, it is reproducible.",
    "runs": "Above 1, the result is the consensus of this many searches, and has `stability`. "
    "Eight are usual.",
    "seed": "The same graph, options and seed give the same result on every device.",
    "device": '"cuda", "cpu", or "auto" for a GPU if one works.',
    "threads": "CPU threads; by default all cores that the process may use.",
    "time_limit": "Seconds. The work is cut short, or goes on improving, until then.",
    "bound": '"stars", "wedges", "spectral", "cycles", or "none" to skip the proof. By default, '
    "what suits the graph and the objective.",
    "certificate": "True keeps the proof of the bound on the result, for `verify`.",
    "certificate_file": "A path that the proof is written to as it is made, to save memory.",
    "initial": "A clustering to start from, in any form of `certify`'s labels.",
    "partial": "True lets `initial` lack vertices, which start alone, and have unknown ones.",
    "fixed": "Labels for some vertices: equal ones stay together, and different ones apart.",
    "min_size": "No cluster has fewer vertices, if it can be helped.",
    "max_size": "No cluster has more vertices.",
    "n_clusters": "Find this many clusters, and choose lam or the resolution for that.",
    "pivot": '"deterministic" makes the factor of the paper\'s methods hold on every run, and not '
    "only on average.",
    "eps": 'With method "lp": solve the LP only to within 1 + eps.',
    "format": 'Such as "edges", "matrix", "mtx" or "graphml", if the content leaves it in doubt.',
    "source": "The column of one end of the edges, by name or counted from 1.",
    "target": "The column of the other end.",
    "header": "Whether the first row names the columns.",
    "separator": 'One character, or "tab" or "space".',
    "comments": "The characters that start a comment line.",
    "encoding": "Of a text file.",
    "variable": "The matrix to take from a .mat, .npz or .h5ad file.",
    "bipartite": "Whether the two columns, or rows and columns, are two kinds of vertices.",
    "directed": "True keeps the direction, for modularity.",
    "options": "Those of `read_graph`.",
    "client": "A Dask client; by default the current one.",
    "shards": "The number of parts that the graph is cut into, and so the most workers.",
    "refused": "The options that Dask does not take raise an error that says so.",
}


OF_A_RESULT = {
    "objective": '"lambdacc", "modularity" or "correlation". By default that of the Result that is '
    'given, with its lam or resolution, or else "lambdacc".',
}


OF_AN_UPDATE = {
    "previous": "The earlier clustering: a Result, or labels by id, as a dict, table or file. Its "
    "names may be numbers or text.",
    "column": "The column with the clusters, if `previous` is a table of many.",
    "effort": '"quick" refines fewer of the clusters that have changed, and "thorough" refines '
    "all. It sets the work of the bound too.",
}


def _section(title: str, entries: list[tuple[str, str]]) -> str:
    lines = (
        f"{head}\n{textwrap.indent(textwrap.fill(text, 84), '    ')}" for head, text in entries
    )
    return "\n".join([title, "-" * len(title), *lines])


def documented(returns: str | None, /, **own: str) -> Callable[[_Call], _Call]:
    """Completes a docstring that has a description and examples, in NumPy's form. `own` describes
    the parameters that the call alone has, or means differently."""

    def complete(call: _Call) -> _Call:
        if call.__doc__ is None:  # under python -OO
            return call
        description, prompt, examples = inspect.cleandoc(call.__doc__).partition("\n\n>>> ")
        signature, described = inspect.signature(call), _OPTIONS | own
        parameters = [
            (
                str(each.replace(annotation=each.empty)).replace("=", " : default ", 1),
                described[name],
            )
            for name, each in signature.parameters.items()
        ]
        parts = [description, _section("Parameters", parameters)]
        if returns is not None:
            parts.append(_section("Returns", [returns.partition(": ")[::2]]))
        call.__doc__ = "\n\n".join([*parts, f"Examples\n--------\n{prompt.lstrip()}{examples}"])
        return call

    return complete
